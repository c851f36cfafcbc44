"""Picks out the differential equations of a text, and gathers them into systems."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from sdec.paper.alphabet import TIME, D, Symbol
from sdec.paper.lexemes import Lexeme, lexemes_of
from sdec.paper.notes import Refusal
from sdec.paper.statements import Statement
from sdec.paper.tokens import Kind, text_of
from sdec.paper.words import Vocabulary

MOST_WORDS_WITHIN = 3  # of prose, between the equations of one system
FARTHEST_PART = 800  # characters, between equations that are stated one at a time
LONGEST_LEFT_SIDE = 60
PROOF_WORDS = ("Theorem", "Lemma", "Proposition", "Proof", "Lyapunov")


class Form(Enum):
    DERIVATIVE = auto()  # dS/dt, or a dot
    PRIME = auto()
    DIFFERENTIAL = auto()  # dS
    RELATIVE = auto()  # dS/S
    LOGARITHMIC = auto()  # d ln S
    BARE = auto()  # S, though the right side has a dt
    UNREADABLE = auto()


@dataclass(frozen=True)
class Equation:
    variable: Symbol
    form: Form
    statement: Statement
    typed: str = ""  # the variable's letters, if it has several and they are not marked as one name
    follows_prose: bool = False  # and is taken to belong with the equations before that


System = tuple[Equation, ...]

# In the shape of a left side, X is a symbol and its `(t)`, F is \frac, and l is a logarithm.
_FORMS = (
    (
        r"F\{d(X|\(X\))\}\{dt\}|d(X|\(X\))/?dt|F\{d\}\{dt\}(X|\(X\))|d/dt(X|\(X\))|\(d/dt\)X|\(dX\)/(dt|\(dt\))|\(dX/dt\)",
        Form.DERIVATIVE,
    ),
    (r"dX|d\(X\)", Form.DIFFERENTIAL),
    (r"F\{dX\}\{X\}|dX/X", Form.RELATIVE),
    (r"dl(X|\(X\))|d\(l(X|\(X\))\)", Form.LOGARITHMIC),
)
_LOOKS_LIKE_DERIVATIVE = re.compile(r"\\d?dot|\u0307|[d∂]\}?[tτ]|^\{?d.|^[{}^]*C?[{}]*_?\{?0?\}?D[_^]")
_IS_NO_DERIVATIVE = re.compile(r"d[a-z]{2,}.*|d_.*|[^(]*\([^(),]*,[^(),]*\)")  # a name, or a measure such as N(dt, du)


def find_systems(statements: Sequence[Statement], vocabulary: Vocabulary) -> list[System]:
    runs: list[list[Equation]] = []
    words = MOST_WORDS_WITHIN + 1
    for statement in statements:
        if equation := _equation(statement, vocabulary):
            if words > MOST_WORDS_WITHIN or _starts_again(runs[-1], equation):
                runs.append([])
            runs[-1].append(equation)
            words = 0
        words += statement.words_after
    systems = _with_parts_joined([tuple(run) for run in runs])
    return [system for system in systems if not _is_doubtful(system)] or systems


def _starts_again(run: Sequence[Equation], equation: Equation) -> bool:
    """A second equation for a variable starts another system, unless it is a slip within one display."""
    if equation.form is Form.UNREADABLE or all(other.variable != equation.variable for other in run):
        return False
    is_new_display = any(token.kind in (Kind.EDGE, Kind.PROSE) for token in run[-1].statement.rest)
    return is_new_display or (equation.variable == run[0].variable and len(run) > 1)


def _with_parts_joined(systems: Sequence[System]) -> list[System]:
    """Some papers give each equation in a sentence of its own, or each population in a display of its own."""
    joined: list[System] = []
    for before, system in zip([(), *systems], systems, strict=False):
        if joined and _belong_together(joined[-1], system, is_one_at_a_time=len(before) == 1):
            joined[-1] += (replace(system[0], follows_prose=True), *system[1:])
        else:
            joined.append(system)
    return joined


def _belong_together(first: System, second: System, is_one_at_a_time: bool) -> bool:
    if second[0].statement.offset - first[-1].statement.end > FARTHEST_PART or len(first) > 100:
        return False
    if {one.variable.without_time() for one in first} & {one.variable.without_time() for one in second}:
        return False
    if _is_doubtful(first) or _is_doubtful(second):
        return False
    if any(token.text in PROOF_WORDS for token in first[-1].statement.rest):
        return False
    return _mentions(first, second) or (_mentions(second, first) and (is_one_at_a_time or len(second) > 1))


def _mentions(user: System, owner: System) -> bool:
    text = " ".join(text_of(equation.statement.sides[1]) for equation in user).translate(str.maketrans("", "", "{}_"))
    return any(equation.variable.base + equation.variable.without_time().subscript in text for equation in owner)


def _is_doubtful(system: System) -> bool:
    """Whether it is more likely a step in a proof, or a remark on notation."""
    readable = [equation for equation in system if equation.form is not Form.UNREADABLE]
    if any(equation.form is Form.DERIVATIVE or _has_dt(equation.statement) for equation in readable):
        return False
    return len(readable) < 2 or not _mentions(system, system)


def _has_dt(statement: Statement) -> bool:
    text = text_of(statement.sides[1]).replace("{d}", "d")
    return bool(re.search(r"(?<![{/])dt(?![a-z])", text)) and "∫" not in text.partition("dt")[0]


def _equation(statement: Statement, vocabulary: Vocabulary) -> Equation | None:
    left = statement.sides[0]
    if statement.relation != "=" or not left or len(left) > LONGEST_LEFT_SIDE:
        return None
    try:
        shape, symbols = _shape(lexemes_of(left, vocabulary, [], is_left=True))
    except Refusal:
        shape, symbols = "", []
    form = next((form for pattern, form in _FORMS if re.fullmatch(pattern, shape)), None)
    if shape == "X" or form is Form.DIFFERENTIAL:
        return _with_marks_read(statement, symbols[0], is_differential=form is not None)
    if form and len(set(symbols)) == 1:
        return Equation(symbols[0], form, statement, _typed(statement, symbols[0]))
    if _LOOKS_LIKE_DERIVATIVE.search(text_of(left)) and not _IS_NO_DERIVATIVE.fullmatch(text_of(left)):
        return None if shape.count("d") == 2 and shape.endswith("dX") else Equation(D, Form.UNREADABLE, statement)
    return None


def _with_marks_read(statement: Statement, symbol: Symbol, is_differential: bool) -> Equation | None:
    equation = Equation(symbol, Form.DERIVATIVE, statement, _typed(statement, symbol))
    has_letters = any(token.kind in (Kind.WORD, Kind.NAME) for token in statement.sides[1])
    if is_differential and symbol.subscript.endswith("dt"):
        return replace(equation, variable=symbol._replace(subscript=symbol.subscript[:-2].rstrip("_")))
    if is_differential:
        is_name = not has_letters or (symbol.base.islower() and len(symbol.base) > 1 and not _has_dt(statement))
        return None if is_name else replace(equation, form=Form.DIFFERENTIAL)
    if "ddot" in symbol.accent or (symbol.primes > 1 and symbol.base.isascii()):
        return replace(equation, form=Form.UNREADABLE)
    if symbol.accent.endswith("dot"):
        return replace(equation, variable=symbol._replace(accent=symbol.accent[:-3].rstrip("_")))
    is_of_time = text_of(statement.sides[0]).endswith("(t)")
    if symbol.primes and (is_of_time or (has_letters and symbol.base.isascii())):
        return replace(equation, variable=symbol._replace(primes=0), form=Form.PRIME)
    return replace(equation, form=Form.BARE) if _has_dt(statement) else None


def _typed(statement: Statement, symbol: Symbol) -> str:
    if len(symbol.base) > 1:
        return symbol.base
    typed = symbol.base + symbol.subscript
    return typed if symbol.subscript and typed in text_of(statement.sides[0]) else ""


def _shape(lexemes: Sequence[Lexeme]) -> tuple[str, list[Symbol]]:
    """A left side in a few characters, and its symbols. A superscript there is a label."""
    shape = ""
    symbols: list[Symbol] = []
    position = 0
    while position < len(lexemes):
        lexeme = lexemes[position]
        position += 1
        if lexeme.terminal == "CARET" and shape.endswith("X"):
            end = next(index for index in range(position, len(lexemes)) if lexemes[index].value == "}")
            label = "".join(str(part.value) for part in lexemes[position + 1 : end])
            if not label.isalnum():
                return "", []
            symbols[-1] = symbols[-1]._replace(label=label)
            position = end + 1
        elif not isinstance(lexeme.value, Symbol):
            shape += "F" if lexeme.terminal == "FRACTION" else lexeme.value[:1].replace("[", "(").replace("]", ")")
        elif lexeme.value == TIME or (lexeme.value == D and not shape.endswith("d")):
            shape += lexeme.value.base
        else:
            shape += "X"
            symbols.append(lexeme.value)
    return shape.replace("X(t)", "X"), symbols
