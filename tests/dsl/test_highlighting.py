from helpers import ROOT
from pygments.lexers import get_lexer_for_filename
from pygments.token import Token

from sdec.dsl.highlighting import textmate_grammar


def test_pygments_finds_the_lexer_and_it_knows_keywords_by_their_place():
    tokens = get_lexer_for_filename("m.sde").get_tokens('param state = 1e-3 "a # b"\ncount: S -> I @ exp(t)  # c')
    assert {(kind, text) for kind, text in tokens} >= {
        (Token.Keyword.Declaration, "param"),
        (Token.Name, "state"),
        (Token.Literal.Number, "1e-3"),
        (Token.Literal.String.Double, '"a # b"'),
        (Token.Name.Label, "count"),
        (Token.Operator, "->"),
        (Token.Name.Builtin, "exp"),
        (Token.Comment.Single, "# c"),
    }


def test_the_textmate_grammar_is_current():
    assert (ROOT / "docs/sde.tmLanguage.json").read_text().strip() == textmate_grammar()
