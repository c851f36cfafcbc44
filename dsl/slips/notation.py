"""Operators, brackets and powers as papers and other languages write them."""

import re
import unicodedata
from collections.abc import Iterator

from sdec.dsl.slips.formulas import POWER, Formula
from sdec.dsl.slips.slip import Change, Slip, inserted, mended
from sdec.dsl.slips.spellings import function_for

_OPERATORS = {
    **dict.fromkeys(("&&", "&", "∧", "AND"), "and"),
    **dict.fromkeys(("||", "∨", "OR"), "or"),
    **{".*": "*", "./": "/", ".^": "^", "∙": "*", "•": "*", "⁢": "*", "⩽": "<=", "⩾": ">=", "≦": "<=", "≧": ">="},
    **{"½": "(1/2)", "⅓": "(1/3)", "¼": "(1/4)"},
}
_PAIRS = {"=>": ">=", "=<": "<=", "~=": "!=", "<>": "!="}
_MODULES = r"(?<![\w.])(?:np|numpy|math|Math|sp|sympy|jnp|torch|base|std|(?:scipy\.)?special)(?:\.|::)(\w+)"


def operators(formula: Formula) -> Iterator[Slip]:
    tokens, plain = formula.tokens, formula.statement.plain
    has_comparison = bool(re.search("[<>≤≥]|[=!]=", plain))
    for at, token in enumerate(tokens):
        pair = plain[token.start : token.start + 2]
        if token.kind == "sign" and pair in _PAIRS and plain[token.start - 1] not in "<>=":
            yield mended(f"`{pair}` is written `{_PAIRS[pair]}`", Change(token.start, token.start + 2, _PAIRS[pair]))
        elif token.kind in ("other", "value", "string"):
            continue
        elif token.text in _OPERATORS or (token.text == "|" and has_comparison and plain.count("|") == 1):
            new = _OPERATORS.get(token.text, "or")
            yield mended(f"`{token.text}` is written `{new}`", token.becomes(_spaced(formula, at, new)))
        elif token.text in ("∘", "○", "◦"):
            note = f"`{token.text}` is written `*`, in a model with the line `calculus stratonovich`"
            if re.search(r"(?im)^calculus +stratonovich", formula.vocabulary.text):
                yield mended(note, token.becomes("*"))
            else:
                yield Slip(token.start, note)
        elif token.text.lower() in ("?", "else", "then"):
            yield Slip(token.start, "a choice is written `if(condition, a, b)`")
        elif token.text == "mod" and not formula.opens(at + 1):
            yield Slip(token.start, "a remainder is written `mod(a, b)`")
        elif token.text == "!" and formula.starts_operand(at + 1):
            is_whole = tokens[formula.atom_end(at + 1)].text in (")", ",", ":", "", "and", "or", "&&", "||")
            yield mended("`!` is written `not`", token.becomes("not "), certain=is_whole)


def _spaced(formula: Formula, at: int, operator: str) -> str:
    if not operator.isalpha():
        return operator
    before = " " if formula.tokens.touches_previous(at) else ""
    after = " " if formula.tokens.touches_previous(at + 1) else ""
    return before + operator + after


def modules(formula: Formula) -> Iterator[Slip]:
    """`np.exp` and `math.pi`."""
    vocabulary = formula.vocabulary
    for match in re.finditer(_MODULES, formula.statement.plain):
        word = match.group(1)
        name = word.lower() if word.lower() in ("pi", "e") else function_for(word, vocabulary.functions)
        if name in vocabulary.kinds:
            yield Slip(match.start(), f"this model gives `{name}` a meaning of its own: rename that")
        elif name:
            is_power = formula.statement.plain[match.end() :].lstrip().startswith(POWER)
            new = "exp(1)" if name == "e" and not is_power else name
            yield mended(f"`{match.group()}` is written `{new}`", Change(*match.span(), new))


def brackets(formula: Formula) -> Iterator[Slip]:
    tokens = formula.tokens
    for at, token in enumerate(tokens):
        if not formula.opens(at) or token.text == "(":
            continue
        closing = tokens[tokens.partners[at]]
        if token.text + closing.text in ("[]", "{}") and _groups_terms(formula, at):
            yield mended("terms are grouped with round brackets", token.becomes("("), closing.becomes(")"))


def _groups_terms(formula: Formula, opening: int) -> bool:
    tokens = formula.tokens
    before, inside = tokens[opening - 1], tokens.inside(opening)
    if before.kind == "function":
        return True
    if not inside or before.text == "in" or "," in tokens.directly_inside(opening) or before.kind == "unknown":
        return False
    if before.kind in ("value", "differential"):
        is_sum = bool({"+", "-"} & set(tokens.directly_inside(opening)))
        has_name = any(token.kind == "unknown" or formula.kind_of(token) for token in inside)
        has_variable = any(formula.is_variable(token) for token in inside)
        return inside[0].text != "t" and (has_variable or (is_sum and has_name))
    outermost = opening
    while tokens[tokens.enclosing[outermost]].text == "[" and tokens[outermost - 1].text in ("[", ","):
        outermost = tokens.enclosing[outermost]
    is_list = tokens[outermost - 1].text == "=" and tokens[outermost - 2].text == "]"
    is_numbers = len(inside) > 1 and all(token.kind == "number" for token in inside)
    return not is_numbers and not (is_list and formula.statement.form not in ("equation", "let"))


def arguments_of_time(formula: Formula) -> Iterator[Slip]:
    """`dB(t)`, `S[a](t)`, `S²(t)`, and `I(t-)` for the value just before a jump."""
    tokens = formula.tokens
    for at, token in enumerate(tokens):
        opening = tokens.after_name(at)
        if tokens[opening].kind == "superscript":
            opening += 1
        elif tokens[opening].text in POWER and tokens[opening + 1].kind == "number":
            opening += 2
        if tokens[opening].text != "(" or not formula.opens(opening):
            continue
        argument = "".join(part.text for part in tokens.inside(opening)[:4])
        dropped = Change(tokens[opening - 1].end, tokens[tokens.partners[opening]].end, "")
        is_variable = token.kind == "value" and formula.is_variable(token)
        if argument == "t" and (token.kind == "differential" or (is_variable and opening > at + 1)):
            is_joined = tokens.touches_previous(opening + 3) and tokens[opening + 3].kind != "sign"
            yield mended("the `(t)` is left out here", dropped._replace(text=" " if is_joined else ""))
        elif is_variable and argument in ("t-", "t⁻", "t^-"):
            change = Change(tokens[opening + 1].end, tokens[tokens.partners[opening]].start, "")
            yield mended("a jump always reads the state just before it", change)


def subscripts(formula: Formula) -> Iterator[Slip]:
    """`S(a)` for `S[a]`."""
    tokens, vocabulary = formula.tokens, formula.vocabulary
    for at, token in enumerate(tokens):
        is_stratified = token.kind == "value" and token.meaning in vocabulary.stratified
        if is_stratified and tokens[at + 1].text == "(" and formula.opens(at + 1):
            names = [part.text for part in tokens.inside(at + 1) if part.text != ","]
            certain = all(
                f"for {name} " in formula.statement.plain or vocabulary.kind(name) == "label" for name in names
            )
            changes = tokens[at + 1].becomes("["), tokens[tokens.partners[at + 1]].becomes("]")
            if "t" not in names:
                yield mended("subscripts go in square brackets", *changes, certain=certain)


def delays(formula: Formula) -> Iterator[Slip]:
    """`I[t - tau]` and `delay(I, tau)`."""
    tokens, note = formula.tokens, "a delay is written `I(t - tau)`"
    for at, token in enumerate(tokens):
        if not formula.opens(at + 1):
            continue
        first, second, lag = tokens[at + 2], tokens[at + 3], tokens.inside(at + 1)[2:]
        opening, closing = tokens[at + 1], tokens[tokens.partners[at + 1]]
        is_plain = formula.is_variable(token) and token.meaning not in formula.vocabulary.stratified
        if is_plain and (opening.text, first.text, second.text) == ("[", "t", "-"):
            yield mended(note, opening.becomes("("), closing.becomes(")"))
        elif token.kind == "unknown" and token.text.lower() == "delay":
            if formula.is_variable(first) and second.text == "," and len(lag) == 1:
                yield mended(note, Change(token.start, lag[0].start, f"{first.text}(t - "))
            else:
                yield Slip(token.start, note)


def superscripts(formula: Formula) -> Iterator[Slip]:
    """One that has a factor after it waits for its `*`, since `S^2I` is less clear than `S²I`."""
    tokens = formula.tokens
    for at, token in enumerate(tokens):
        base = tokens[at - 1]
        if token.kind != "superscript" or not (base.kind in ("value", "number") or base.text in (")", "]")):
            continue
        if formula.starts_operand(at + 1) or tokens[at + 1].kind == "unknown" or tokens[at + 1].text in POWER:
            continue
        exponent = unicodedata.normalize("NFKC", token.text).replace("−", "-")
        power = f"^({exponent})" if exponent[0] == "-" else f"^{exponent}"
        name = base.text if base.kind == "value" else ""
        yield mended(f"`{name}{token.text}` is written `{name}{power}`", token.becomes(power))


def exponentials(formula: Formula) -> Iterator[Slip]:
    tokens, note = formula.tokens, "the exponential is written `exp(...)`"
    for at, token in enumerate(tokens):
        if token.kind != "euler":
            continue
        start = formula.exponent_start(at + 1)
        if not formula.starts_operand(start) or (tokens.touches_previous(at) and tokens[at - 1].kind != "sign"):
            continue
        end = formula.factor_end(start)
        opening = Change(token.start, tokens[at + 2].start, "exp(")
        if tokens[at + 2].text == "(" and end == tokens.after(at + 2):
            yield mended(note, opening._replace(text="exp"))
        elif formula.starts_operand(end) or tokens[end].kind == "unknown":
            continue
        elif start > at + 2 and tokens[end].text in ("*", "/") and tokens[end + 1].kind != "differential":
            longer = end
            while tokens[longer].text in ("*", "/") and formula.starts_operand(longer + 1):
                if tokens[longer + 1].kind == "differential":
                    break
                longer = formula.factor_end(longer + 1)
            readings = tuple((opening, inserted(tokens[stop - 1].end, ")")) for stop in (longer, end))
            yield Slip(token.start, f"{note}, and it is not clear where the exponent ends", readings)
        else:
            yield mended(note, opening, inserted(tokens[end - 1].end, ")"))


def bare_functions(formula: Formula) -> Iterator[Slip]:
    """`ln S` and `√x`."""
    tokens = formula.tokens
    for at, token in enumerate(tokens):
        is_root = token.kind == "sign" and token.text == "√"
        if not (is_root or token.kind == "function") or not formula.starts_operand(at + 1):
            continue
        if token.meaning in ("if", "sum", "min", "max", "mod", "pow"):
            continue
        name = "sqrt" if is_root else token.meaning
        if is_root and tokens.touches_previous(at) and tokens[at - 1].kind != "sign":
            name = f" {name}"
        if tokens[at + 1].text == "(":
            if is_root:
                yield mended("`√` is written `sqrt`", token.becomes(name))
            continue
        end = formula.atom_end(at + 1)
        is_alone = tokens[end].text in ("", ")", ",", "+", "-") or tokens[end].kind == "differential"
        opening = Change(token.start, tokens[at + 1].start, f"{name}(")
        longer = end
        while formula.starts_operand(factor := longer + (tokens[longer].text == "*")):
            if tokens[factor].kind == "differential":
                break
            longer = formula.factor_end(factor)
        readings = tuple((opening, inserted(tokens[stop - 1].end, ")")) for stop in dict.fromkeys((longer, end)))
        yield Slip(token.start, "a function's argument goes in round brackets", readings, is_alone)
