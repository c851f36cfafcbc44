"""The stages that take a text to its systems of equations, still unread."""

from collections.abc import Sequence
from dataclasses import dataclass

from sdec.dsl.source import Source
from sdec.paper.alphabet import SPELLING
from sdec.paper.layout import lay_out
from sdec.paper.macros import expand
from sdec.paper.notes import Refusal
from sdec.paper.prose import Prose
from sdec.paper.statements import Statement, find_statements
from sdec.paper.systems import System, find_systems
from sdec.paper.tables import statements_in_tables
from sdec.paper.tokens import Kind, Token, tokenize
from sdec.paper.words import Vocabulary

LONGEST_TEXT = 1_000_000  # characters
MOST_SYSTEMS = 200


@dataclass(frozen=True)
class Document:
    source: Source
    systems: Sequence[System]
    others: Sequence[Statement]  # the statements that are in no system
    vocabulary: Vocabulary
    prose: Prose


def read_document(source: Source) -> Document:
    if len(source.text) > LONGEST_TEXT:
        raise Refusal(LONGEST_TEXT, "the text is longer than a million characters; keep the part that has the system")
    tokens = lay_out(expand(tokenize(source.text, is_tex=source.name.lower().endswith(".tex"))))
    statements = find_statements(tokens)
    systems = find_systems(statements, _style(statements))
    if len(systems) > MOST_SYSTEMS:
        raise Refusal(
            systems[MOST_SYSTEMS][0].statement.offset, "the text has too many systems; keep the part that is wanted"
        )
    equations = [equation.statement for system in systems for equation in system]
    taken = set(map(id, equations))
    others = [statement for statement in statements if id(statement) not in taken]
    prose = Prose(source.text, tokens, [range(statement.offset, statement.end + 1) for statement in equations])
    return Document(source, systems, [*others, *statements_in_tables(tokens)], _style(equations), prose)


def _style(statements: Sequence[Statement]) -> Vocabulary:
    formulas = [side for statement in statements for side in statement.sides]
    has_greek = any(letter in SPELLING for side in formulas for token in side for letter in token.text)
    return Vocabulary(is_code=any(map(_has_star_for_product, formulas)), has_greek=has_greek)


def _has_star_for_product(tokens: Sequence[Token]) -> bool:
    pairs = zip(tokens, tokens[1:], strict=False)
    return any(
        one.is_sign("*") and one.is_plain and (after.kind is Kind.WORD or after.is_sign("(")) for one, after in pairs
    )
