"""Events as programs write them: `S -= 100`, `when I = 100`, and a date in quotes."""

import re
from collections.abc import Iterator

from sdec.dsl.slips.slip import Change, Slip, inserted, mended
from sdec.dsl.slips.tokens import Statement
from sdec.dsl.slips.vocabulary import EVENTS, Vocabulary


def updates(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    """`S -= a + b` is `S = S - (a + b)`."""
    tokens, colons = statement.tokens, statement.tokens.outermost(":")
    if statement.form not in EVENTS or not colons:
        return
    for item in statement.items(colons[0] + 1):
        after = tokens.after_name(item.start)
        update = re.match(r"([-+*/])= *", statement.plain[tokens[after].start :]) if after < item.stop else None
        loops = [at for at in tokens.outermost("for") if at in item]
        last = min([*loops, item.stop]) - 1
        if not update or tokens[item.start].kind != "word" or tokens[last].text.endswith("="):
            continue
        name = statement.text[tokens[item.start].start : tokens[after - 1].end]
        start = tokens[after].start + update.end()
        is_one_term = update[1] == "+" or start == tokens[last].start
        gap = "" if not tokens.touches_previous(after) else " "
        sign = f" {update[1]} " if update[1] in "+-" else update[1]
        opening = Change(tokens[after].start, start, f"{gap}= {name}{sign}{'' if is_one_term else '('}")
        closing = () if is_one_term else (inserted(tokens[last].end, ")"),)
        yield mended("an event gives the new value in full", opening, *closing)


def equalities(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    """A path may step over a level without ever being at it."""
    tokens = statement.tokens
    colon = min(tokens.outermost(":"), default=0)
    for at in tokens.outermost("=") if statement.form == "when" else ():
        if at < colon and tokens[at + 1].text not in ("<", ">") and tokens[at - 1].text != "~":
            readings = ((tokens[at].becomes(">="),), (tokens[at].becomes("<="),))
            yield Slip(tokens[at].start, "a condition says from which side its level is reached", readings)


def quoted_dates(statement: Statement, vocabulary: Vocabulary) -> Iterator[Slip]:
    for token in statement.tokens if statement.form in (*EVENTS, "time") else ():
        if date := re.fullmatch(r'"(\d{4}-\d\d-\d\d)"', statement.text[token.start : token.end]):
            yield mended("a date has no quotes", token.becomes(date[1]))
