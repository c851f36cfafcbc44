"""The expressions in a statement, with each word looked up, and names that were run together taken apart."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from sdec.dsl.slips.tokens import OPENING, Statement, Token, Tokens
from sdec.dsl.slips.vocabulary import PROCESSES, VALUES, VARIABLES, Vocabulary
from sdec.dsl.slips.words import Place, Split, meanings_of

JOINING_WORDS = (
    "for",
    "in",
    "and",
    "or",
    "not",
    "to",
    "step",
    "by",
    "from",
    "after",
    "lasting",
    "priority",
    "initially",
)
POWER = ("^", "**")

_DECLARATIONS = ("param", "compartment", "state", "let", "poisson", "random", "scenario", "correlate")
_MAY_DRAW = ("param", "compartment", "state", "random", "at", "every", "when", "unknown")
_BETWEEN_TERMS = ("+", "-", "/", ",", "=", "+=", "-=", "@", ":", "<", ">", "<=", ">=")
_WHOLLY_EXPRESSIONS = ("assume", "lyapunov", "time", "at", "every", "when", "perturb")


@dataclass(frozen=True)
class Formula:
    """A word in an expression has the kind `value`, `differential`, `function`, `euler` or `unknown`. What is no part
    of an expression has the kind `other`. `guesses` has the possible meanings of unknown words, by offset."""

    statement: Statement
    tokens: Tokens
    vocabulary: Vocabulary
    guesses: dict[int, tuple[Split, ...]]

    def kind_of(self, token: Token) -> str:
        return self.vocabulary.kind(token.meaning)

    def is_variable(self, token: Token) -> bool:
        return self.kind_of(token) in VARIABLES

    def opens(self, at: int) -> bool:
        token = self.tokens[at]
        return token.kind == "sign" and token.text in OPENING and at in self.tokens.partners

    def starts_operand(self, at: int) -> bool:
        token = self.tokens[at]
        if token.kind == "function":
            return self.opens(at + 1)
        if token.kind == "sign":
            return token.text == "(" and self.opens(at)
        return token.kind in ("value", "differential", "number", "euler")

    def atom_end(self, at: int) -> int:
        """The position after the operand at `at`, with its subscripts and arguments."""
        tokens = self.tokens
        if self.opens(at):
            return tokens.after(at)
        if tokens[at].kind == "number":
            return at + 1
        end = tokens.after_name(at)
        is_called = tokens[at].kind in ("function", "unknown") or self.is_of_time(at, end)
        return tokens.after(end) if tokens[end].text == "(" and is_called else end

    def is_of_time(self, at: int, bracket: int) -> bool:
        """Whether the name at `at` is followed by `(t)` or `(t - tau)`, and may vary in time."""
        if self.tokens[bracket].text != "(" or self.tokens[bracket + 1].text != "t":
            return False
        return self.kind_of(self.tokens[at]) != "param" and self.tokens[bracket + 2].text in (")", "-", "+", "⁻")

    def exponent_start(self, power: int) -> int:
        """The position after the `^` at `power` and any signs."""
        at = power + 1
        while self.tokens[at].text in ("+", "-"):
            at += 1
        return at

    def factor_end(self, at: int) -> int:
        """The position after the operand at `at` and its exponents."""
        end = self.atom_end(at)
        while self.tokens[end].kind == "superscript" or self.tokens[end].text in POWER:
            is_raised = self.tokens[end].kind == "superscript"
            end = end + 1 if is_raised else self.atom_end(self.exponent_start(end))
        return min(end, len(self.tokens))


def formula_of(statement: Statement, vocabulary: Vocabulary) -> Formula:
    tokens = statement.tokens
    in_expressions = _in_expressions(statement, vocabulary)
    loop_variables = {tokens[at + 1].text for at, token in enumerate(tokens) if token.text == "for"}
    looked_up: list[Token] = []
    guesses = {}
    subscripts_end = 0
    for at, token in enumerate(tokens):
        if token.text == "[" and looked_up and _takes_subscripts(looked_up[-1], vocabulary):
            subscripts_end = tokens.after(at)
        if at not in in_expressions or at < subscripts_end:
            looked_up.append(token._replace(kind="other"))
        elif token.kind != "word":
            looked_up.append(token)
        elif kind := _known_kind(token.text, tokens[at + 1].text, loop_variables, vocabulary):
            looked_up.append(token._replace(kind=kind, meaning=token.text))
        elif _may_be_differential(statement, at, vocabulary):
            looked_up.append(token._replace(kind="unknown"))
        else:
            splits, certain = meanings_of(token.text, _place(statement, at), vocabulary)
            if certain and not _may_be_subscript(splits[0], tokens, at) and not _may_be_law(statement, at):
                looked_up += _taken_apart(token, splits[0])
            else:
                looked_up.append(token._replace(kind="unknown"))
                guesses[token.start] = splits
    return Formula(statement, Tokens(looked_up), vocabulary, guesses)


def _may_be_subscript(split: Split, tokens: Tokens, at: int) -> bool:
    """In `gammaI*I` and `(mu + gammaI)*I`, a rate that was never declared is likelier than a square."""
    if len(split) != 2 or not split[1].text.isupper():
        return False
    while at >= 0:
        level = [other for other in range(len(tokens)) if tokens.enclosing[other] == tokens.enclosing[at]]
        for side in ([other for other in level if other > at], [other for other in reversed(level) if other < at]):
            factors = takewhile(lambda text: text not in _BETWEEN_TERMS, (tokens[other].text for other in side))
            if split[1].text in factors:
                return True
        at = tokens.enclosing[at]
    return False


def _may_be_law(statement: Statement, at: int) -> bool:
    return statement.tokens[at].text == "Exp" and statement.form in _MAY_DRAW


def _taken_apart(word: Token, split: Split) -> Iterator[Token]:
    start = word.start
    for piece in split:
        yield Token(piece.kind, piece.text, start, start + len(piece.text), piece.meaning)
        start += len(piece.text)


def _takes_subscripts(token: Token, vocabulary: Vocabulary) -> bool:
    name = token.meaning[1:] if token.kind == "differential" else token.meaning
    return name in vocabulary.stratified or vocabulary.kind(name) == "label"


def _known_kind(word: str, following: str, loop_variables: set[str], vocabulary: Vocabulary) -> str:
    if word in JOINING_WORDS:
        return "other"
    if vocabulary.kind(word) in VALUES and not (following == "(" and word in vocabulary.functions):
        return "value"
    if word in loop_variables or word in ("t", "pi"):
        return "value"
    if word in vocabulary.functions:
        return "function"
    if word == "dt" or (word[0] == "d" and vocabulary.kind(word[1:]) in PROCESSES):
        return "differential"
    return "other" if word in vocabulary.kinds or word in ("inf", "oo") else ""


def _place(statement: Statement, at: int) -> Place:
    tokens = statement.tokens
    has_differentials = statement.form == "perturb" or (statement.form == "equation" and not statement.is_derivative)
    is_angle = False
    bracket = tokens.enclosing[at]
    while bracket >= 0 and not is_angle:
        is_angle = tokens[bracket - 1].text.lower().endswith(("sin", "cos", "tan"))
        bracket = tokens.enclosing[bracket]
    following = "(" if tokens[at + 1].text in OPENING else tokens[at + 1].text
    factor_before = tokens[at - 2 if tokens[at - 1].text == "*" else at - 1]
    return Place(following, has_differentials, is_angle, follows_number=factor_before.text == "2")


def _may_be_differential(statement: Statement, at: int, vocabulary: Vocabulary) -> bool:
    """Beside a rate `d`, `dS` is `d*S` in a rate or inside `(...)dt`, but not in `dN/dt = dS + dI` or `dS/dt`."""
    tokens = statement.tokens
    word = tokens[at].text
    if word[0] != "d" or vocabulary.kind(word[1:]) not in VARIABLES:
        return False
    rest = "".join(token.text for token in tokens.between(at + 1, at + 6))
    if rest.removeprefix("(t)").startswith("/dt"):
        return True
    if statement.form != "equation":
        return False
    if statement.is_derivative:
        is_whole_term = tokens[at - 1].text in ("=", "+", "-", "(") and tokens[at + 1].text in ("", "+", "-", ")")
        return is_whole_term and word != tokens[0].text
    end = tokens.after(tokens.enclosing[at]) if tokens.enclosing[at] >= 0 else at + 1
    return "dt" not in (tokens[end].text, tokens[end + 1].text if tokens[end].text == "*" else "")


def _in_expressions(statement: Statement, vocabulary: Vocabulary) -> set[int]:
    tokens, form = statement.tokens, statement.form
    if form in _WHOLLY_EXPRESSIONS:
        first = 1
    elif form in ("flow", "switch"):
        first = min(tokens.outermost("@"), default=len(tokens)) + 1
    elif form in _DECLARATIONS or form == "equation" or vocabulary.assignments(statement):
        first = min(tokens.outermost("=", "+=", "-=", "@", "~"), default=len(tokens)) + 1
    else:
        return set()
    positions = set(range(first, len(tokens)))
    for at in range(first, len(tokens)):
        token = tokens[at]
        after_name = tokens.after_name(at) if token.kind == "word" else at
        if tokens[after_name].text == "(" and tokens[after_name + 3].text == "=":
            after_name += 3
        if token.kind == "word" and tokens[after_name].text in ("=", "~", "@") and _may_be_target(statement, at):
            positions -= set(range(at, after_name))
        elif token.text == "table" and tokens[at + 1].text == "(":
            positions -= set(range(at, tokens.after(at + 1)))
        elif token.text == "for":
            positions -= {at + 1, at + 3}
        elif token.text == "~" and tokens[at + 1].kind == "word":
            positions.discard(at + 1)
    return positions


def _may_be_target(statement: Statement, at: int) -> bool:
    return statement.tokens.enclosing[at] < 0 and statement.form not in ("flow", "switch", "assume", "lyapunov")
