"""Highlighting for `.sde`: a Pygments lexer, and the same rules as a TextMate grammar.

python -m sdec.dsl.highlighting > docs/sde.tmLanguage.json
"""

import json

from pygments.lexer import RegexLexer
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text

from sdec.dsl.statements import KEYWORDS

_FUNCTIONS = (
    "exp expm1 log ln log1p log10 log2 logit logistic sqrt pow abs sign min max floor ceil round mod "
    "sin cos tan asin acos atan sinh cosh tanh if sum table at_trigger"
)

# In order of precedence: a pattern that both engines read alike, Pygments' token, and TextMate's scope.
_RULES = (
    (r"#.*", Comment.Single, "comment.line.number-sign"),
    (r'"(?:\\.|[^"\\\n])*"', String.Double, "string.quoted.double"),
    (rf"^[ \t]*(?:{'|'.join(KEYWORDS)})\b(?![ \t]*(?:->|:))", Keyword.Declaration, "keyword.control"),
    (r"^[ \t]*[^\W\d][\w']*(?=[ \t]*:)", Name.Label, "entity.name.tag"),
    (r"\b(?:for|in|from|to|step|by|and|or|not|after|lasting|priority|initially)\b", Keyword, "keyword.other"),
    (rf"\b(?:{'|'.join(_FUNCTIONS.split())})(?=\()", Name.Builtin, "support.function"),
    (r"\bd?t\b(?!')", Name.Builtin.Pseudo, "constant.language"),
    (r"[^\W\d][\w']*", Name, "variable.other"),
    (r"\.\.|->|[-+*/^=<>!@~→≤≥≠−]", Operator, "keyword.operator"),
    (r"(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][-+]?\d+)?", Number, "constant.numeric"),
    (r"[\[\](),:]", Punctuation, "punctuation"),
)


class SdeLexer(RegexLexer):
    name = "sdec"
    aliases = ["sde", "sdec"]
    filenames = ["*.sde"]
    tokens = {"root": [*((pattern, token) for pattern, token, _ in _RULES), (r"\n|.", Text)]}


def textmate_grammar() -> str:
    patterns = [{"match": pattern, "name": f"{scope}.sde"} for pattern, _, scope in _RULES]
    return json.dumps({"name": "sdec", "scopeName": "source.sde", "fileTypes": ["sde"], "patterns": patterns}, indent=2)


if __name__ == "__main__":
    print(textmate_grammar())
