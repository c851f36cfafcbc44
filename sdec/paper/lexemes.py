"""Joins a formula's tokens into what the grammar reads: whole symbols, and arguments in brackets."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sdec.paper import words
from sdec.paper.alphabet import ACCENT_COMMANDS, COMBINING_ACCENTS, FUNCTIONS, GREEK, TIME, D, Symbol
from sdec.paper.notes import Note, Refusal
from sdec.paper.tokens import Kind, Token, closing, text_of
from sdec.paper.words import Vocabulary

LONGEST_FORMULA = 5000  # in tokens
LONGEST_RUN = 100

_OPERANDS = (Kind.WORD, Kind.NUMBER)
_TERMINALS = {"+": "SIGN", "-": "SIGN", "·": "JOIN", "*": "JOIN", "∗": "JOIN", "/": "JOIN", "∘": "JOIN", ",": "COMMA"}
_TERMINALS |= dict.fromkeys("([⦃", "OPEN") | dict.fromkeys(")]⦄", "CLOSE")
_LABELS = {"∗": "star", "*": "star", "∗∗": "star2", "^": "star2", "+": "plus", "-": "minus", "†": "dagger", "0": "0"}
_LABELS |= {"∞": "inf"}
_UNREADABLE = {
    "∑": "a sum over an index cannot be converted; write out its terms, or write the model with strata",
    "…": "the terms that these dots stand for must be written out",
    "∂": "a partial derivative cannot be converted",
    "\\begin": "a matrix or a formula by cases cannot be converted; put a symbol here, and define it with `if`",
}


class Lexeme(NamedTuple):
    terminal: str
    token: Token
    value: Symbol | str = ""
    starts_row: bool = False


def lexemes_of(
    tokens: Sequence[Token], vocabulary: Vocabulary, notes: list[Note], is_left: bool = False
) -> list[Lexeme]:
    if len(tokens) > LONGEST_FORMULA:
        raise Refusal(tokens[0].offset, "this formula is too long")
    return _Joiner(tokens, vocabulary, notes, is_left).run()


def _with_runs(tokens: Sequence[Token]) -> list[Token]:
    """In pasted text, letters and the digits among them are one run."""
    joined: list[Token] = []
    for token in tokens:
        is_part = token.kind in (Kind.WORD, Kind.NUMBER) and token.text.isalnum() and not token.is_spaced
        if is_part and token.is_plain and joined and joined[-1].kind is Kind.WORD:
            joined[-1] = joined[-1]._replace(text=joined[-1].text + token.text)
        else:
            joined.append(token)
        if len(joined[-1].text) > LONGEST_RUN:
            raise Refusal(token.offset, "this name or number is too long")
    return joined


class _Joiner:
    def __init__(self, tokens: Sequence[Token], vocabulary: Vocabulary, notes: list[Note], is_left: bool) -> None:
        self._tokens, self._position = _with_runs(tokens), 0
        self._vocabulary, self._notes, self._is_left = vocabulary, notes, is_left
        self._done: list[Lexeme] = []
        self._starts_row = False
        self._open_bars = 0

    def run(self) -> list[Lexeme]:
        while self._position < len(self._tokens):
            token = self._tokens[self._position]
            self._position += 1
            if token.kind is Kind.BREAK:
                self._starts_row = True
            elif token.kind in (Kind.WORD, Kind.NAME):
                self._word(token)
            elif token.kind is Kind.NUMBER:
                self._number(token)
            elif token.command:
                self._command(token)
            else:
                self._sign(token)
        return self._done

    def _add(self, terminal: str, token: Token, value: Symbol | str = "") -> None:
        self._done.append(Lexeme(terminal, token, value or token.text, self._starts_row))
        self._starts_row = False

    def _peek(self, ahead: int = 0) -> Token:
        position = self._position + ahead
        return self._tokens[position] if position < len(self._tokens) else Token(Kind.EDGE, "", 0, True)

    def _inner(self, tokens: Sequence[Token]) -> list[Lexeme]:
        return _Joiner(tokens, self._vocabulary, self._notes, self._is_left).run()

    def _add_group(self, tokens: Sequence[Token], owner: Token) -> None:
        self._add("OPEN", owner, "{")
        self._done += self._inner(tokens)
        self._add("CLOSE", owner, "}")

    def _take(self, length: int) -> list[Token]:
        """The first characters of the next token."""
        token = self._tokens[self._position]
        if length < len(token.text):
            rest = token.text[length:]
            kind = Kind.NUMBER if rest[0] in "0123456789." else Kind.WORD
            self._tokens[self._position] = token._replace(kind=kind, text=rest, is_spaced=False)
        else:
            self._position += 1
        return [token._replace(text=token.text[:length])]

    def _argument(self, owner: Token) -> Sequence[Token]:
        """As TeX takes one: what is in braces, or one character."""
        token = self._peek()
        if token.is_sign("{") or (token.is_plain and token.is_sign("(")):
            start, end = self._position, closing(self._tokens, self._position, "{}" if token.text == "{" else "()")
            self._position = end + 1
            return self._tokens[start + 1 : end]
        if token.kind is Kind.EDGE:
            raise Refusal(owner.offset, f"nothing follows `{owner.text}`")
        if token.command in ACCENT_COMMANDS:
            self._position += 1
            return [token, token._replace(kind=Kind.SIGN, text="{"), *self._argument(token), Token(Kind.SIGN, "}", 0)]
        if token.kind is Kind.NUMBER and not token.text.isdigit():
            raise Refusal(token.offset, f"`{token.text}` needs braces here")
        return self._take(1 if token.kind in (Kind.WORD, Kind.NUMBER) else len(token.text))

    def _script(self, mark: Token) -> Sequence[Token]:
        """Outside LaTeX, a subscript or a power needs no braces to be longer than a character."""
        token = self._peek()
        if token.kind is Kind.NUMBER:
            if len(token.text) > 1 and not token.is_plain:
                self._notes.append(
                    Note(token.offset, f"`{mark.text}{token.text}` lacks braces, and is read as if it had them")
                )
            taken = self._take(len(token.text))
            if self._vocabulary.is_code and self._peek().kind is Kind.WORD and not self._peek().is_spaced:
                taken += self._take(len(self._peek().text))
            return taken
        if (
            token.is_plain
            and token.is_sign("-")
            and mark.text == "^"
            and self._peek(1).kind in (Kind.NUMBER, Kind.WORD)
        ):
            self._position += 1
            if self._peek().kind is Kind.WORD and len(self._peek().text) > 1 and not self._vocabulary.is_code:
                raise Refusal(token.offset, "it is not clear where this power ends; put it in brackets")
            return [token, *self._take(len(self._peek().text))]
        if token.is_plain and token.kind is Kind.WORD:
            if self._vocabulary.is_code or token.text in GREEK or (self._is_left and mark.text == "_"):
                return self._take(len(token.text))
            lower = re.match(r"[a-z0-9]+?(?=d[tBW]|[^a-z0-9]|$)", token.text)
            return self._take(lower.end() if lower else 1)
        return self._argument(mark)

    def _word(self, token: Token) -> None:
        if self._is_left:
            pieces = words.on_the_left(token, self._vocabulary)
        else:
            pieces = words.split(token, self._vocabulary, self._peek().is_sign("(", "[", "⦃", "{"), self._notes)
        for piece in pieces:
            is_upright_d = token.kind is Kind.NAME and piece == D
            self._add("SYMBOL" if isinstance(piece, Symbol) else "FUNCTION", token, piece)
            if not is_upright_d:
                self._done[-1] = self._done[-1]._replace(token=token._replace(kind=Kind.WORD))
            token = token._replace(is_spaced=False)
        is_lost_power = token.is_plain and self._peek().is_sign("-") and not self._peek().is_spaced
        if is_lost_power and pieces[-1] == Symbol("e") and pieces[-1] not in self._vocabulary.variables:
            self._lowered_exponential(token)

    def _lowered_exponential(self, e: Token) -> None:
        """Only a survival factor such as `e-μτ` shows where its power ends."""
        power = re.match(r"[^A-Z]{1,3}?τ[0-9]?", self._peek(1).text)
        if power is None:
            message = "`e-` may be an exponential whose power has come down, or e minus something"
            raise Refusal(e.offset, f"{message}; write `exp(-...)` or `e - ...`")
        self._notes.append(Note(e.offset, f"`e-{power.group()}` is read as exp(-{power.group()})"))
        self._add("CARET", e)
        self._add_group([*self._take(1), *self._take(power.end())], e)

    def _number(self, token: Token) -> None:
        if self._is_subscript(token):
            self._subscript(token, [token])
            message = f"a digit after a space is read as a subscript, as in {self._done[-1].value}"
            self._notes.append(Note(token.offset, f"{message}, not as a power or a factor"))
            return
        self._add("NUMBER", token)
        is_scale = token.is_plain and len(self._done) > 1 and self._done[-2].value == "·"
        sign, digits = self._peek(), self._peek(1)
        if token.is_plain and token.text == "10" and sign.is_sign("-") and digits.kind is Kind.NUMBER:
            if is_scale or not (sign.is_spaced or digits.is_spaced):
                self._notes.append(Note(token.offset, f"`10-{digits.text}` is read as the power 10^-{digits.text}"))
                self._position += 2
                self._add("CARET", sign)
                self._add_group([sign, digits], sign)
        elif is_scale and re.fullmatch("10[1-9]", token.text):
            raise Refusal(token.offset, f"`{token.text}` may be that number, or 10^{token.text[2]}")

    def _is_subscript(self, number: Token) -> bool:
        """Some PDF files put a space before each. `β 1 + a` is as likely a fraction that has lost its bar."""
        owner = self._done[-1].value if self._done else ""
        if not isinstance(owner, Symbol) or owner.subscript or not number.is_plain or self._starts_row:
            return False
        if len(number.text) > 1 or owner in (TIME, D) or self._vocabulary.is_code:
            return False
        if self._is_left or owner._replace(subscript=number.text) in self._vocabulary.variables:
            return True
        return owner not in self._vocabulary.variables and not (number.text == "1" and self._peek().is_sign("+"))

    def _command(self, token: Token) -> None:
        name = token.command
        if name in ("frac", "dfrac", "tfrac", "cfrac"):
            self._add("FRACTION", token)
            self._add_group(self._argument(token), token)
            self._add_group(self._argument(token), token)
        elif name == "sqrt":
            self._root(token)
        elif name in FUNCTIONS:
            self._add("FUNCTION", token, FUNCTIONS[name])
        elif name in ACCENT_COMMANDS:
            inside = self._inner(self._argument(token))
            if not inside or not isinstance(inside[0].value, Symbol) or len(inside) not in (1, 4):
                raise Refusal(token.offset, f"`{token.text}` can be read only over one symbol")
            self._add("SYMBOL", token, inside[0].value)
            self._accent(ACCENT_COMMANDS[name], token)
            self._done += inside[1:]
        else:
            unknown = f"`{token.text}` is not known here; if it is a macro, paste its definition too"
            raise Refusal(token.offset, _UNREADABLE.get(token.text.partition("{")[0], unknown))

    def _root(self, token: Token) -> None:
        degree: Sequence[Token] = ()
        if self._peek().is_sign("["):
            start, self._position = self._position, closing(self._tokens, self._position, "[]") + 1
            degree = self._tokens[start + 1 : self._position - 1]
        if not degree:
            self._add("ROOT", token)
        self._add_group(self._argument(token), token)
        if degree:
            self._add("CARET", token)
            one, over = token._replace(kind=Kind.NUMBER, text="1"), token._replace(kind=Kind.SIGN, text="/")
            self._add_group([one, over, *degree], token)

    def _sign(self, token: Token) -> None:
        sign = token.text
        follows_symbol = bool(self._done) and self._done[-1].terminal == "SYMBOL"
        if sign == "{" and not token.is_plain:
            self._braces(token)
        elif sign in "{}" and token.is_plain:
            self._add("OPEN" if sign == "{" else "CLOSE", token, "⦃" if sign == "{" else "⦄")
        elif sign == "_":
            self._subscript(token, self._script(token))
        elif sign == "^":
            self._superscript(token, self._script(token))
        elif sign == "'":
            self._add_primes(token, 1)
        elif sign in COMBINING_ACCENTS:
            self._accent(COMBINING_ACCENTS[sign], token)
        elif sign == "-" and follows_symbol and self._done[-1].value == TIME and self._peek().is_sign(")"):
            pass  # the limit from the left, which is how a model reads every jump
        elif sign in "*∗" and follows_symbol and self._is_at_end_of_factor():
            self._superscript(token, [token])
        elif sign == "-" and self._done and self._done[-1].value == "*" and self._peek().kind in _OPERANDS:
            self._add_group([token, token._replace(kind=Kind.NUMBER, text="1")], token)
            self._add("JOIN", token, "*")
        elif sign == "|":
            self._bar(token)
        elif sign == "√":
            self._add("FUNCTION", token, "sqrt")
        elif sign == "∫":
            self._add("INTEGRAL", token)
            while self._peek().is_sign("_", "^"):
                self._position += 1
                self._position += self._peek().command == "mathbb"
                self._argument(token)
        elif sign in _TERMINALS:
            if sign == "∗" and follows_symbol and token.is_plain and not token.is_spaced:
                self._notes.append(
                    Note(token.offset, "`∗` is read as a product, not as a star on the symbol before it")
                )
            self._add(_TERMINALS[sign], token)
        else:
            raise Refusal(token.offset, _UNREADABLE.get(sign, f"`{sign}` has no meaning in a formula"))

    def _is_at_end_of_factor(self) -> bool:
        following = self._peek()
        is_signed_factor = following.is_sign("-") and not following.is_spaced and self._vocabulary.is_code
        return (following.kind is Kind.EDGE or following.is_sign("+", "-", ")", "]", "/")) and not is_signed_factor

    def _braces(self, token: Token) -> None:
        """Braces print nothing, so `{a + b}c` is a + bc. Only `\\over` gives them a meaning."""
        self._position -= 1
        start, end = self._position, closing(self._tokens, self._position)
        inside = self._tokens[start + 1 : end]
        depth = 0
        for position, inner in enumerate(inside):
            depth += inner.is_sign("{") - inner.is_sign("}")
            if inner.command == "over" and depth == 0:
                self._add("FRACTION", token)
                self._add_group(inside[:position], token)
                self._add_group(inside[position + 1 :], token)
                self._position = end + 1
                return
        self._tokens[start : end + 1] = inside

    def _bar(self, token: Token) -> None:
        if self._open_bars and self._done[-1].terminal in ("SYMBOL", "NUMBER", "CLOSE"):
            self._open_bars -= 1
            self._add("CLOSE", token, ")")
        else:
            self._open_bars += 1
            self._add("FUNCTION", token, "abs")
            self._add("OPEN", token, "(")

    def _owner(self) -> int | None:
        """Where the symbol is that a mark belongs to. A power may stand between them, as in `σ^2_1`."""
        position = len(self._done) - 1
        if position >= 0 and self._done[position].value == "}":
            power = self._done[position].token
            while position >= 0 and not (
                self._done[position].terminal == "CARET" and self._done[position].token == power
            ):
                position -= 1
            position -= 1
        return position if position >= 0 and self._done[position].terminal == "SYMBOL" else None

    def _symbol_before(self, mark: Token) -> tuple[int, Symbol]:
        position = self._owner()
        symbol = None if position is None else self._done[position].value
        if position is None or not isinstance(symbol, Symbol):
            raise Refusal(mark.offset, f"this `{mark.text}` belongs to no symbol")
        return position, symbol

    def _put(self, position: int, symbol: Symbol) -> None:
        self._done[position] = self._done[position]._replace(value=symbol)

    def _accent(self, accent: str, token: Token) -> None:
        position, symbol = self._symbol_before(token)
        self._put(position, symbol._replace(accent="_".join(filter(None, (symbol.accent, accent)))))

    def _add_primes(self, token: Token, count: int) -> None:
        position, symbol = self._symbol_before(token)
        self._put(position, symbol._replace(primes=symbol.primes + count))

    def _subscript(self, mark: Token, script: Sequence[Token]) -> None:
        text = text_of([token for token in script if not token.is_sign("{", "}")])
        if self._done and self._done[-1].value == "log" and text in ("2", "10", "e"):
            self._done[-1] = self._done[-1]._replace(value="log" + text.strip("e"))
            return
        position, symbol = self._symbol_before(mark)
        if re.match(r"t-.", text):
            self._add("OPEN", mark, "(")
            self._done += self._inner(script)
            self._add("CLOSE", mark, ")")
            return
        text = re.sub(r"^t\^?-$", "t", text).replace("\\", "").replace("∞", "inf").replace("∗", "star")
        text = re.sub(r"[,_→]+", "_", text).strip("_")
        if not re.fullmatch(r"\w+", text):
            raise Refusal(mark.offset, f"the subscript `{text}` cannot be part of a name")
        self._put(position, symbol._replace(subscript="_".join(filter(None, (symbol.subscript, text)))))

    def _superscript(self, mark: Token, script: Sequence[Token]) -> None:
        bare = [token for token in script if not token.is_sign("{", "}")]
        text = text_of(bare)
        owner = self._owner()
        is_upright = len(bare) == 1 and (bare[0].kind is Kind.NAME or bare[0].command in ("max", "min"))
        if text and set(text) == {"'"}:
            self._add_primes(mark, len(text))
        elif owner is not None and self._done[owner].value == TIME and text == "-":
            pass
        elif owner is not None and (
            text in _LABELS or is_upright or re.fullmatch(r"\(\w\)", text) and not mark.is_plain
        ):
            position, symbol = self._symbol_before(mark)
            self._put(position, symbol._replace(label=symbol.label + _LABELS.get(text, text.strip("()\\"))))
        else:
            self._add("CARET", mark)
            self._add_group(script, mark)
