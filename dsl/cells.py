"""Numbers and dates as they are written in the cells of a table."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache

_PLAIN = re.compile(r"[-+]?(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][-+]?\d++)?")
_NUMBER = re.compile(r"([-+]?) ?(\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|[\d.,]*\d[.,]?)([eE][-+]?\d+)?( ?%)?")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_UNMISTAKABLE = re.compile(r"(?![-+]?[1-9]\d{0,2}\.\d{3}(?!\d))" + _PLAIN.pattern)  # not `1.234`
_MISSING = frozenset(["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "..", "...", "-", "--", ":"])
_OTHER = {".": ",", ",": "."}

ORDERS = ("day_first", "month_first", "year_first")
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MONTH_NAMED = {name[:length]: k for k, name in enumerate(_MONTHS, 1) for length in (3, 4, 9)}
_MONTH = f"(?:{'|'.join(_MONTH_NAMED)})"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_CLOCK = (
    r"(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|(?P<offset>[-+]\d\d(?::?\d\d)?))?)?"
)
_DATE_FORMS = tuple(
    re.compile(_WEEKDAY + form + _CLOCK)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<middle>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
        rf"{_DAY}\.?[-/ ]*(?P<month>{_MONTH})\.?[-/, ]*(?P<year>\d{{4}}|\d\d)",
        rf"(?P<month>{_MONTH})\.?[-/ ]+{_DAY}[-/, ]+(?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[-/ ](?P<month>{_MONTH})[-/ ]{_DAY}",
        r"(?P<year>\d{4})[- ]?w(?P<week>\d\d?)(?:-(?P<weekday>\d))?",
        r"(?P<year>(?:19|20)\d\d)[-m](?P<month>0[1-9]|1[0-2])",
        rf"(?P<month>{_MONTH})[- ](?P<year>\d{{4}})",
    )
)
_LAST_SHORT_YEAR = 68  # of this century, as in POSIX


class BadDate(ValueError):
    """Its arguments are the message and the position of the date at fault."""


def is_number(text: str) -> bool:
    if _PLAIN.fullmatch(text):
        return True
    match = _NUMBER.fullmatch(text) if len(text) < 400 else None
    return match is not None and bool(_marks(match[2]))


def is_marked_number(text: str) -> bool:
    """Such as `<5`, `12*` or `$3`."""
    bare = text.strip("<>=≤≥~≈$£€*†‡() ")
    return bare != text and is_number(bare)


def is_date(text: str) -> bool:
    """By its form: `2020-02-30` is one."""
    return _date_parts(text) is not None or (text[4:5] == "-" and _iso_moment(text) is not None)


def is_value(text: str) -> bool:
    return is_number(text) or is_date(text)


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def is_word(text: str) -> bool:
    return not is_missing(text) and not is_value(text)


def numbers_in(text: str) -> list[int]:
    return list(map(int, re.findall(r"\d{1,9}", text)))


def is_compact_date(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text))


def _marks(digits: str) -> str:
    """The decimal marks under which `digits` is a number."""

    def fits(mark: str) -> bool:
        whole, _, fraction = digits.replace(" ", "").replace("'", "").partition(mark)
        return (not fraction or fraction.isdigit()) and (
            not whole or whole.isdigit() or bool(_GROUPED[_OTHER[mark]].fullmatch(whole))
        )

    return "".join(filter(fits, ".,"))


def decimal_marks(texts: Iterable[str]) -> frozenset[str]:
    """The decimal marks that some cell leaves no doubt about."""
    found: set[str] = set()
    for text in texts:
        if any(mark in text and mark not in found for mark in ".,") and is_number(text):
            marks = _marks(match[2]) if (match := _NUMBER.fullmatch(text)) else "."
            found.update(marks if len(marks) == 1 else "")
    return frozenset(found)


def plain_number(text: str) -> float | None:
    """The number, if it is written as a program would write it, and is the same under either decimal mark."""
    return _finite(float(text), text) if _UNMISTAKABLE.fullmatch(text) else None


def number(text: str, known_marks: frozenset[str], delimiter: str) -> float:
    """Raises ValueError with the cause. `1,234` and `1.234` are read as the rest of their table shows."""
    if not text:
        raise ValueError("a value is missing")
    if known_marks == {"."} and _PLAIN.fullmatch(text):
        return _finite(float(text), text)
    if not is_number(text) or not (match := _NUMBER.fullmatch(text)):
        raise ValueError(f"`{text[:40]}` is not a number")
    sign, digits, exponent, percent = match.groups("")
    marks = _marks(digits)
    if len(marks) == 2 and (written := next((mark for mark in ".," if mark in digits), "")):
        usual = "," if delimiter == ";" else "."
        if len(known_marks) != 1 and (known_marks or written != usual):
            raise ValueError(f"in `{text}`, `{written}` could mark decimals or thousands; write no thousands separator")
        marks = next(iter(known_marks), usual)
    plain = re.sub(rf"[ '{_OTHER[marks[0]]}]", "", digits).replace(",", ".")
    return _finite(float(sign + plain + exponent) / (100 if percent else 1), text)


def _finite(value: float, text: str) -> float:
    if not math.isfinite(value):
        raise ValueError(f"`{text[:40]}` is too large")
    return value


def days(first: datetime, moment: datetime) -> float:
    return (moment - first).total_seconds() / 86400


def moments(texts: Sequence[str], words: Collection[str] = (), others: Iterable[str] = ()) -> tuple[datetime, ...]:
    """Dates of one form. The `words` may include one of ORDERS. If not, `others` from the same column may settle it.

    Times with a zone are all put on the clock of the earliest, so that its midnight stays midnight.
    """
    told = [order for order in ORDERS if order in words]
    parts = _date_parts(texts[0])
    has_order = parts is not None and "first" in parts.re.groupindex
    orders = told or list(ORDERS[: 2 if has_order else 1])
    readings = {order: _read_all(texts, order) for order in orders}
    whole = [order for order in orders if len(readings[order]) == len(texts)]
    if not whole:
        at = max(map(len, readings.values()))
        like = "a date like those above it" if at else "a date such as 2020-12-31"
        raise BadDate(f"`{texts[at][:40]}` is neither a number nor {like}", at)
    if parts and readings[whole[0]] != readings[whole[-1]] and parts["mark"] != ".":
        dated = [text for text in others if _form(text) == _form(texts[0])]
        whole = [order for order in whole if all(_moment(text, order) for text in dated)]
        if len(whole) != 1:
            advice = "add `day_first` or `month_first` to `table(...)`"
            raise BadDate(f"dates like `{texts[0]}` could have the day or the month first; {advice}", 0)
    found = readings[whole[0]]
    offset = min(found).utcoffset() or timedelta()
    try:
        return tuple(moment.replace(tzinfo=UTC) + (offset - (moment.utcoffset() or timedelta())) for moment in found)
    except OverflowError:
        raise BadDate(f"the dates from `{texts[0]}` on are out of range", 0) from None


def has_short_year(text: str) -> bool:
    parts = _date_parts(text)
    return parts is not None and len(parts["year"]) == 2


@lru_cache(maxsize=1 << 12)
def _date_parts(text: str) -> re.Match[str] | None:
    if not 6 <= len(text) <= 60:
        return None
    lowered = text.lower()
    return next(filter(None, (form.fullmatch(lowered) for form in _DATE_FORMS)), None)


def _form(text: str) -> tuple[re.Pattern[str], str | None] | None:
    parts = _date_parts(text)
    return (parts.re, parts.groupdict().get("mark")) if parts else None


def _read_all(texts: Sequence[str], order: str) -> list[datetime]:
    """Up to the first that is no date, or has another form. A spreadsheet that takes some dates with the day and the
    month swapped, and leaves the rest as text, gives itself away by such a mixture."""
    found, form = [], _form(texts[0])
    starts_as_iso = _iso_moment(texts[0]) is not None
    for text in texts:
        moment = _iso_moment(text) if starts_as_iso else None
        if moment is None and _form(text) == form:
            moment = _moment(text, order)
        if moment is None:
            break
        found.append(moment)
    return found


def _iso_moment(text: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _moment(text: str, order: str) -> datetime | None:
    if match := _date_parts(text):
        parts = {name: part for name, part in match.groupdict().items() if part}
        with suppress(ValueError, OverflowError):
            return datetime.combine(_day(parts, order), _time_of_day(parts))
    return None


def _day(parts: dict[str, str], order: str) -> date:
    year, month, day = parts["year"], parts.get("month", ""), parts.get("day", "1")
    if "week" in parts:
        return date.fromisocalendar(int(year), int(parts["week"]), int(parts.get("weekday", 1)))
    if "first" in parts:
        day, month = parts["first"], parts["middle"]
        if order == "month_first":
            day, month = month, day
        elif order == "year_first":
            day, year = year, day
    century = 0 if len(year) == 4 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    return date(century + int(year), _MONTH_NAMED.get(month) or int(month), int(day))


def _time_of_day(parts: dict[str, str]) -> time:
    hour = int(parts.get("hour", 0))
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    second, microsecond = divmod(round(float(parts.get("second", 0)) * 1e6), 1_000_000)
    zone = time.fromisoformat("00:00" + parts.get("offset", "Z")).tzinfo
    return time(hour, int(parts.get("minute", 0)), second, microsecond, zone)
