"""Dates in a model's text. The grammar reads `2020-03-23` as two subtractions, so here they are put together again."""

import re
from dataclasses import replace
from datetime import UTC, datetime

from sdec.dsl import syntax
from sdec.dsl.diagnostics import Fault

_DATE = re.compile(r"([12]\d{3})-(\d\d?)-(\d\d?)")
_OTHER_DATE = re.compile(r"[12]\d{3}/\d\d?/\d\d?|\d\d?([-/])\d\d?\1[12]\d{3}|\d\d/\d\d/\d\d")


def with_dates(node: syntax.Chain) -> syntax.Expression:
    """A sum in which each date is one operand; or that date, if it is the whole. Raises Fault for 2020-02-30."""
    operands, operators = list(node.operands), list(node.operators)
    k = 0
    while k + 2 < len(operands):
        if operators[k : k + 2] == ["-", "-"] and (date := _date_of(operands[k : k + 3])):
            operands[k : k + 3], operators[k : k + 2] = [date], []
        k += 1
    return replace(node, operands=tuple(operands), operators=tuple(operators)) if operators else operands[0]


def _date_of(parts: list[syntax.Expression]) -> syntax.Date | None:
    """Three numbers, with nothing between them but the signs."""
    text = "-".join(part.text if isinstance(part, syntax.Number) else "" for part in parts)
    span = parts[0].span.to(parts[-1].span)
    return syntax.Date(span, text) if _DATE.fullmatch(text) and span.end - span.start == len(text) else None


def moment_of(node: syntax.Date) -> datetime:
    year, month, day = map(int, node.text.split("-"))
    try:
        return datetime(year, month, day, tzinfo=UTC)
    except ValueError:
        raise Fault("E027", node.span, f"there is no date {node.text}", "dates are written year-month-day") from None


def is_recent(node: syntax.Date) -> bool:
    return "1800" < node.text < "2200"


def is_near(node: syntax.Date, moment: datetime) -> bool:
    return abs(int(node.text[:4]) - moment.year) < 200


def first_date(node: syntax.Expression) -> syntax.Date | None:
    """The first date in a sum."""
    whole = with_dates(node) if isinstance(node, syntax.Chain) else node
    return next((part for part in getattr(whole, "operands", [whole]) if isinstance(part, syntax.Date)), None)


def written_otherwise(node: syntax.Chain) -> bool:
    """Whether three numbers look like a date in another form, such as 23/03/2020, 2020/03/23 or 23-03-2020."""
    if len(node.operands) != 3 or not all(isinstance(part, syntax.Number) for part in node.operands):
        return False
    first, second, third = (getattr(part, "text", "") for part in node.operands)
    text = f"{first}{node.operators[0]}{second}{node.operators[1]}{third}"
    return node.span.end - node.span.start == len(text) and bool(_OTHER_DATE.fullmatch(text))
