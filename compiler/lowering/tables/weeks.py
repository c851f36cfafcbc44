"""Dates from a year and a week's number. ISO weeks start on Monday, and the CDC's MMWR weeks on Sunday."""

from collections.abc import Callable, Collection
from datetime import date, timedelta

from sdec.compiler.lowering.tables.call import Reading

_FIRST_WEEKDAY = {"iso": 0, "mmwr": 6}

Week = tuple[int, int]  # the year and the number


def week_form(found: Reading, heading: str, weeks: Collection[Week], has_calendar: bool) -> Callable[[str, str], str]:
    """What writes a week as a date. The call or the heading says which weeks they are, or else a week 53 may."""
    told = [kind for kind in _FIRST_WEEKDAY if f"{kind}_weeks" in found.request.words]
    headed = [kind for kind in _FIRST_WEEKDAY if kind in heading.casefold()]
    possible = [kind for kind in _FIRST_WEEKDAY if all(_exists(week, kind) for week in weeks)]
    kind, *rivals = told or headed or possible or ["iso"]
    shifts = {_start(week, "iso") - _start(week, "mmwr") for week in weeks}
    if rivals and (has_calendar or len(shifts) > 1):
        found.doubt("the weeks are taken as ISO weeks, from Monday", "add `iso_weeks` or `mmwr_weeks` to `table(...)`")
    found.said.append(f"{kind.upper()} weeks")

    def form(year: str, number: str) -> str:
        week = as_week(year, number)
        return str(_start(week, kind)) if week and _exists(week, kind) else f"week {number} of {year}"

    return form


def as_week(year: str, number: str) -> Week | None:
    is_week = year.isdecimal() and number.isdecimal() and len(year) == 4 and len(number) <= 2
    return (int(year), int(number)) if is_week and 1000 < int(year) < 9990 else None


def _start(week: Week, kind: str) -> date:
    """Week 1 is the one that has the 4th of January."""
    year, number = week
    fourth = date(year, 1, 4)
    return fourth - timedelta((fourth.weekday() - _FIRST_WEEKDAY[kind]) % 7) + timedelta(weeks=number - 1)


def _exists(week: Week, kind: str) -> bool:
    return week[1] >= 1 and _start(week, kind) < _start((week[0] + 1, 1), kind)
