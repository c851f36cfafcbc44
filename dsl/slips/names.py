"""Names and functions in another spelling, and words with several meanings."""

import unicodedata
from collections.abc import Iterator

from sdec.dsl.slips.formulas import POWER, Formula
from sdec.dsl.slips.slip import Change, Slip, mended
from sdec.dsl.slips.spellings import is_factor, mistyped_function, near_miss
from sdec.dsl.slips.tokens import Token
from sdec.dsl.slips.vocabulary import PROCESSES, VALUES, VARIABLES, sides
from sdec.dsl.slips.words import MOST_COMPARED, Split

_LOOKED_UP = ("value", "differential", "function", "euler")


def respellings(formula: Formula) -> Iterator[Slip]:
    """A part of a word waits until it is a word of its own."""
    tokens = formula.tokens
    for at, token in enumerate(tokens):
        if token.kind not in _LOOKED_UP or token.meaning == token.text:
            continue
        following = at + 1 + (tokens[at + 1].kind == "superscript")
        is_joined = tokens.touches_previous(at) and tokens[at - 1].kind in (*_LOOKED_UP, "superscript")
        if not is_joined and not (tokens.touches_previous(following) and tokens[following].kind in _LOOKED_UP):
            yield mended(f"`{token.text}` is written `{token.meaning}`", token.becomes(token.meaning))


def targets(formula: Formula) -> Iterator[Slip]:
    """Names in another spelling outside the expressions: in a flow's sides, an equation's left side, an event."""
    statement, vocabulary = formula.statement, formula.vocabulary
    tokens = statement.tokens
    places = [(tokens[at], "") for at in sides(statement)]
    if statement.form == "equation" and not vocabulary.assignments(statement):
        places.append((tokens[0], "d"))
    elif statement.form in ("at", "every", "when", "scenario"):
        places += [(tokens[at - 1], "") for at in tokens.outermost("=") if tokens[at - 1].kind == "word"]
    elif statement.form in ("infected", "correlate"):
        end = min(tokens.outermost("="), default=len(tokens))
        places += [(tokens[at], "") for at in range(1, end) if tokens[at].kind == "word" and tokens.enclosing[at] < 0]
    for token, prefix in places:
        word = token.text.removeprefix(prefix)
        names = vocabulary.respelled(word)
        if len(names) == 1 and names != [word]:
            yield mended(f"`{word}` is written `{names[0]}`", token.becomes(prefix + names[0]))


def unknown_words(formula: Formula) -> Iterator[Slip]:
    tokens, vocabulary = formula.tokens, formula.vocabulary
    for at, token in enumerate(tokens):
        if token.kind != "unknown" or token.start not in formula.guesses:
            continue
        if token.text == "Exp":
            yield Slip(token.start, "the function is `exp(x)`, and the law is `exponential(mean)`")
        elif token.text == "LOG":
            readings = ((token.becomes("ln"),), (token.becomes("log10"),))
            yield Slip(token.start, "`LOG` may be to base e or to base 10", readings)
        elif splits := formula.guesses[token.start]:
            yield _guessed(token, splits, tokens[at - 1].text in ("/", *POWER))
        elif tokens[at + 1].text == "(" and (function := mistyped_function(token.text, vocabulary.functions)):
            yield mended(f"did you mean `{function}`?", token.becomes(function), certain=False)
        elif vocabulary.kind(stem := token.text.removesuffix("_tau")) in VARIABLES:
            yield Slip(token.start, f"declare it; or for a delay, write `{stem}(t - tau)`")
        elif tokens[at + 1].text != "(" or tokens[at + 2].text == "t":
            names = [name for name, kind in vocabulary.kinds.items() if kind in VALUES]
            names += [f"d{name}" for name, kind in vocabulary.kinds.items() if kind in PROCESSES]
            if name := near_miss(token.text, names):
                yield mended(f"did you mean `{name}`?", token.becomes(name), certain=False)
            elif factors := [name for name in names[:MOST_COMPARED] if is_factor(name, token.text)]:
                yield _partly_known(token, max(factors, key=len))


def _partly_known(word: Token, name: str) -> Slip:
    if word.text.removeprefix(name) in ("2", "3"):
        return mended(
            f"`{word.text}` may be a power, or a name to declare",
            word.becomes(f"{name}^{word.text[-1]}"),
            certain=False,
        )
    if word.text.removeprefix(name).isdigit():
        return Slip(word.start, f"declare it, unless it is `{name}`")
    return Slip(word.start, f"declare it; or if it is a product with `{name}`, write the `*` and declare each factor")


def _guessed(word: Token, splits: tuple[Split, ...], may_be_grouped: bool) -> Slip:
    readings: list[tuple[Change, ...]] = []
    for split in splits:
        product = _written_out(split)
        if may_be_grouped and "*" in product and split[-1].kind in ("value", "superscript"):
            readings.append((word.becomes(f"({product})"),))
        readings.append((word.becomes(product),))
    if len(readings) > 1:
        note = f"`{word.text}` can be read in more than one way"
    elif len(splits[0]) == 1:
        note = f"did you mean `{splits[0][0].meaning}`?"
    else:
        note = f"`{word.text}` may be a product, or a name to declare"
    return Slip(word.start, note, tuple(readings))


def _written_out(split: Split) -> str:
    text = ""
    for piece in split:
        if piece.kind == "superscript":
            text += "^" + unicodedata.normalize("NFKC", piece.text)
        else:
            text += f"*{piece.meaning}" if text else piece.meaning
    return text
