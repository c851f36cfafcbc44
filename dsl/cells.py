"""Numbers and dates as they are written in the cells of a table."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from datetime import UTC, datetime

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_NUMBER = re.compile(r"([-+]?) ?(\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|[\d.,]*\d[.,]?)([eE][-+]?\d+)?( ?%)?")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", ".", "..", "-"})
_OTHER = {".": ",", ",": "."}
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}(\b|T)|\d{1,2}[- ][A-Za-z]{3,9}[- ,]+\d\d|[A-Za-z]{3,9} \d{1,2},? \d{4}"
    r"|\d{1,2}[A-Za-z]{3}\d{4}$|\d{4}-W\d\d|(19|20)\d\d-(0[1-9]|1[0-2])$"
)
_DAY_FORMATS = (
    *("%Y/%m/%d", "%Y-%m-%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d%b%Y", "%Y-%m"),
    *(f"{a}{s}{b}{s}{year}" for a, b in (("%d", "%m"), ("%m", "%d")) for s in "/-" for year in ("%Y", "%y")),
    *(f"%d{s}{month}{s}{year}" for month in ("%b", "%B") for s in " -" for year in ("%Y", "%y")),
    *(f"{month} %d{comma} %Y" for month in ("%b", "%B") for comma in (",", "")),
)
_CLOCK_FORMATS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")


class BadDate(ValueError):
    """Its arguments are the message and the position of the date at fault."""


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or (len(text) < 400 and (match := _NUMBER.fullmatch(text)) and _marks(match[2])))


def is_date(text: str) -> bool:
    return bool(_DATE.match(text)) and not is_number(text)


def is_value(text: str) -> bool:
    return is_number(text) or is_date(text)


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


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


def moments(texts: Sequence[str], words: Collection[str] = ()) -> tuple[datetime, ...]:
    """Dates in one format. Among the `words` may be "day_first" or "month_first"."""
    barred = tuple(start for word, start in (("day_first", "%m"), ("month_first", "%d")) if word in words)
    allowed = [day for day in _DAY_FORMATS if not day.startswith(barred) or "%m" not in day]
    formats = ["iso", *(day + clock for day in allowed for clock in _CLOCK_FORMATS)]
    readings = [_read_all(texts, form) for form in formats if _read(texts[0], form)]
    whole = {tuple(reading) for reading in readings if len(reading) == len(texts)}
    if not whole:
        at = max(map(len, readings), default=0)
        raise BadDate(f"`{texts[at][:40]}` is neither a number nor a date like those above it", at)
    if len(whole) > 1:
        advice = "add `day_first` or `month_first` to `table(...)`"
        raise BadDate(f"dates like `{texts[0]}` could have the day or the month first; {advice}", 0)
    return whole.pop()


def _read_all(texts: Sequence[str], form: str) -> list[datetime]:
    found = []
    for text in texts:
        if (moment := _read(text, form)) is None:
            break
        found.append(moment)
    return found


def _read(text: str, form: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text) if form == "iso" else datetime.strptime(text, form)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
