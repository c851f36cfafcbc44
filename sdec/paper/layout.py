"""Takes the typesetting out of LaTeX, and leaves mathematics, prose, and marks for the ends of rows and displays."""

from collections.abc import Sequence
from contextlib import suppress

from sdec.paper.alphabet import FUNCTIONS, LETTER_COMMANDS
from sdec.paper.lines import COMMON_WORDS, read_line
from sdec.paper.notes import Refusal
from sdec.paper.tokens import Kind, Token, argument, as_letter, closing, text_of

MOST_UNCLOSED = 100  # braces that are passed over, as a fault in the prose is no fault in the equations

_DISPLAYS = {"equation", "align", "eqnarray", "gather", "multline", "flalign", "alignat", "displaymath", "math"}
_DISPLAYS |= {"IEEEeqnarray", "dmath", "numcases", "subnumcases", "empheq"}
_FRAMES = {"cases", "dcases", "rcases", "aligned", "alignedat", "gathered", "split", "array", "matrix", "multlined"}
_WITH_ARGUMENT = {"array", "alignat", "alignedat", "IEEEeqnarray", "numcases", "subnumcases", "empheq", "tabular"}
_SKIPPED = {"comment", "verbatim", "lstlisting", "thebibliography", "tikzpicture"}

_SIZES = {size + side for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r", "m")} | {"left", "right"}
_IGNORED = {"nonumber", "notag", "displaystyle", "textstyle", "scriptstyle", "limits", "nolimits", "it", "bf", "mathop"}
_IGNORED |= {"mathbf", "boldsymbol", "bm", "pmb", "ensuremath", "xspace", "hfill", "noindent"}
_IGNORED |= {"small", "footnotesize", "allowdisplaybreaks", "displaybreak", "boxed", "smash", "lefteqn", "protect"}
_IGNORED |= {"mathrel", "mathbin", "mathord", "hline", "toprule", "midrule", "bottomrule", "/", "relax"}
_IGNORED |= {"IEEEnonumber", "IEEEyesnumber", "IEEEyessubnumber"}
_SPACES = {",", ";", ":", "!", " ", ">", "thinspace", "enspace", "medspace", "thickspace"}
_IGNORED_WITH_ARGUMENT = {"label", "hspace", "vspace", "phantom", "hphantom", "vphantom", "color", "noalign"}
_TEXT = {"text", "textrm", "mbox", "hbox", "textit", "textnormal", "textup", "textbf"}
_NAMING = {"mathrm", "operatorname", "rm", "mathit", "mathsf"}
_SIGNS = {"cdot": "·", "times": "·", "ast": "∗", "star": "∗", "circ": "∘", "prime": "'", "div": "/", "dagger": "†"}
_SIGNS |= {"{": "⦃", "}": "⦄", "lbrace": "⦃", "rbrace": "⦄", "lbrack": "[", "rbrack": "]", "%": "%", "_": "_"}
_SIGNS |= {"vert": "|", "lvert": "|", "rvert": "|", "int": "∫", "sum": "∑", "partial": "∂", "infty": "∞"}
_SIGNS |= dict.fromkeys(("equiv", "coloneqq", "triangleq", "doteq"), "=")
_SIGNS |= dict.fromkeys(("le", "leq", "leqslant"), "≤") | dict.fromkeys(("ge", "geq", "geqslant"), "≥")
_SIGNS |= {"in": "∈", "ne": "≠", "neq": "≠", "approx": "≈", "sim": "∼", "to": "→", "rightarrow": "→", "mapsto": "→"}
_SIGNS |= {"forall": ",", "lt": "<", "gt": ">"}
_SAME_SIGNS = {":=": "=", "≡": "=", "≔": "=", "->": "→", "<=": "≤", ">=": "≥", "⩽": "≤", "⩾": "≥", "**": "^", "∀": ","}


def lay_out(tokens: Sequence[Token]) -> list[Token]:
    return _Layout(tokens).run()


class _Layout:
    def __init__(self, tokens: Sequence[Token]) -> None:
        self._tokens, self._position = tokens, 0
        self._done: list[Token] = []
        self._line: list[Token] = []  # what has been met outside mathematics, since the last line or formula
        self._open: list[str] = []  # the delimiters and environments of the mathematics at hand
        self._is_spaced = False
        self._has_latex = False
        self._unclosed = 0

    def run(self) -> list[Token]:
        while self._position < len(self._tokens):
            token = self._tokens[self._position]
            self._position += 1
            if token.kind is Kind.NEWLINE:
                self._newline(token)
            elif token.is_sign("$"):
                self._dollar(token)
            elif token.command:
                self._has_latex = True
                self._command(token)
            elif token.is_sign("&"):
                self._add(token._replace(kind=Kind.GAP))
            elif token.is_sign("~"):
                self._is_spaced = True
            else:
                self._add(token._replace(text=_SAME_SIGNS.get(token.text, token.text)))
        self._end_line()
        return self._done

    def _add(self, token: Token) -> None:
        if self._is_spaced:
            token, self._is_spaced = token._replace(is_spaced=True), False
        (self._done if self._open else self._line).append(token)

    def _end_line(self) -> None:
        self._done += read_line(self._line, is_plain=not self._has_latex)
        self._line, self._has_latex = [], False

    def _mark(self, kind: Kind, token: Token) -> None:
        self._end_line()
        self._done.append(token._replace(kind=kind))

    def _next_is(self, *texts: str) -> bool:
        return self._position < len(self._tokens) and self._tokens[self._position].text in texts

    def _argument(self) -> Sequence[Token]:
        self._position += self._next_is("*")
        try:
            found, self._position = argument(self._tokens, self._position)
        except Refusal:
            self._unclosed += 1
            if self._unclosed > MOST_UNCLOSED:
                raise
            return ()
        return found

    def _skip_option(self) -> None:
        if self._next_is("["):
            with suppress(Refusal):
                self._position = closing(self._tokens, self._position, "[]") + 1

    def _newline(self, token: Token) -> None:
        if self._open[:1] == ["$"] and self._next_is("\n"):
            self._open = []
        self._mark(Kind.GAP if self._open else Kind.BREAK, token)

    def _dollar(self, token: Token) -> None:
        delimiter = "$"
        if self._next_is("$") and not self._tokens[self._position].is_spaced and self._open[:1] != ["$"]:
            delimiter, self._position = "$$", self._position + 1
        if not self._open:
            self._enter(delimiter, token)
        elif delimiter in self._open:
            self._leave(delimiter, token)

    def _enter(self, name: str, token: Token) -> None:
        self._mark(Kind.BREAK if self._open else Kind.EDGE, token)
        self._open.append(name)

    def _leave(self, name: str, token: Token) -> None:
        if name in self._open:
            while self._open.pop() != name:
                pass
        self._mark(Kind.BREAK if self._open else Kind.EDGE, token)

    def _command(self, token: Token) -> None:
        name = token.command
        if name in ("begin", "end"):
            self._environment(token, text_of(self._argument()).rstrip("*"))
        elif name in ("[", "("):
            self._enter(name, token)
        elif name in ("]", ")"):
            self._leave("[" if name == "]" else "(", token)
        elif name in ("\\", "cr", "newline"):
            self._end_row(token)
        elif name in ("quad", "qquad", "eqno"):
            self._add(token._replace(kind=Kind.GAP))
        elif name == "tag":
            self._add(token._replace(kind=Kind.LABEL, text=text_of(self._argument())))
        elif name in ("intertext", "shortintertext"):
            self._add(token._replace(kind=Kind.PROSE, text=" ".join(word.text for word in self._argument())))
        elif name in _TEXT or name in _NAMING:
            self._upright(token)
        elif name in _SIZES:
            self._position += self._next_is(".")
        elif name in _IGNORED_WITH_ARGUMENT:
            self._argument()
        elif name in _SPACES:
            self._is_spaced = True
        elif name in LETTER_COMMANDS:
            self._add(as_letter(token))
        elif name in ("dots", "ldots", "cdots"):
            self._add(token._replace(kind=Kind.SIGN, text="…"))
        elif name in _SIGNS:
            self._add(token._replace(kind=Kind.SIGN, text=_SIGNS[name]))
        elif name == "iffalse":
            self._skip_to("\\fi")
        elif name not in _IGNORED:
            self._add(token)

    def _end_row(self, token: Token) -> None:
        """`\\\\[2pt]` gives a space, but `\\\\ [a + b]` goes on with the formula."""
        self._position += self._next_is("*")
        ahead = text_of(self._tokens[self._position : self._position + 5])
        if any(f"{unit}]" in ahead for unit in ("pt", "mm", "cm", "em", "ex", "in", "jot", "skip")):
            self._skip_option()
        self._mark(Kind.BREAK, token)

    def _skip_to(self, text: str) -> None:
        while self._position < len(self._tokens):
            self._position += 1
            if text_of(self._tokens[self._position - 1 : self._position + 3]).startswith(text):
                return

    def _environment(self, token: Token, name: str) -> None:
        is_mathematics = name in _DISPLAYS or name in _FRAMES
        if token.command == "end":
            if name == "document":
                self._position = len(self._tokens)
            if is_mathematics:
                self._leave(name, token)
            return
        if name in ("theorem", "lemma", "proposition", "proof") and not self._open:
            self._add(token._replace(kind=Kind.PROSE, text=name.capitalize()))
        if name in _SKIPPED:
            self._skip_to(f"\\end{{{name}}}")
        if name in _WITH_ARGUMENT or (self._next_is("[") and self._is_placement()):
            self._skip_option()
        if name in _WITH_ARGUMENT and self._next_is("{"):
            self._argument()
        before = self._done if self._open else self._line
        while before and (before[-1].is_sign("⦃") or before[-1].kind is Kind.GAP):
            before.pop()
        is_piecewise = name.endswith("cases") or name == "array"
        is_operand = bool(before) and before[-1].is_sign("=", "+", "-", "·")
        if (is_piecewise and is_operand) or (self._open and not is_mathematics):
            self._add(token._replace(text=f"\\begin{{{name}}}"))
        if is_mathematics:
            self._enter(name, token)

    def _is_placement(self) -> bool:
        return text_of(self._tokens[self._position : self._position + 3]) in ("[t]", "[b]", "[c]")

    def _upright(self, token: Token) -> None:
        """Upright text is the d of a differential, a name, prose, or a formula in another font."""
        start = self._position
        inside = [as_letter(part) for part in self._argument()]
        words = [word for word in inside if word.kind is Kind.WORD]
        before = self._done if self._open else self._line
        is_script = any(earlier.is_sign("_", "^") for earlier in before[-2:])
        is_text = token.command in _TEXT
        is_apart = bool(inside) and (inside[0].is_spaced or inside[0].is_sign("("))
        is_apart |= bool(before) and "quad" in before[-1].text
        has_words = any(len(word.text) > 2 and word.text.islower() for word in words)
        is_sentence = (is_text and has_words and (is_apart or len(words) > 1)) or text_of(words) in COMMON_WORDS
        if is_sentence and not is_script and text_of(words) not in FUNCTIONS:
            self._add(token._replace(kind=Kind.PROSE, text=" ".join(part.text for part in inside)))
        elif is_script and len(inside) > 1 and words and text_of(inside).isalnum():
            self._add(token._replace(kind=Kind.NAME, text=text_of(inside)))
        elif len(inside) == 1 and words and not (token.command == "mathit" and len(words[0].text) == 1):
            self._add(words[0]._replace(kind=Kind.NAME, is_spaced=token.is_spaced))
        else:
            self._position = start
