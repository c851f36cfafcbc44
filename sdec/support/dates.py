"""Between times in days and dates, for a model with a calendar."""

import datetime

import numpy as np

from sdec.dsl.diagnostics import Error

Moment = float | str | datetime.date | np.datetime64  # a time, or a date

_SECONDS_A_DAY = 86400


def as_time(name: str, moment: Moment, first: datetime.datetime | None) -> object:
    """A date as days since `first`. Anything else is left for the caller to check."""
    if not isinstance(moment, (str, datetime.date, np.datetime64)):
        return moment
    try:
        date = datetime.datetime.fromisoformat(str(moment))
    except ValueError:
        raise Error(f"`{name}` must be a number, or a date such as 2020-06-30, not {moment!r}") from None
    if first is None:
        raise Error(f"`{name}` is a date, but the model has no calendar; start its `time` at a date")
    return (date.replace(tzinfo=first.tzinfo) - first).total_seconds() / _SECONDS_A_DAY


def dates_of(first_date: str, times: np.ndarray) -> np.ndarray:
    """In days if they are all whole, and otherwise in seconds."""
    seconds = np.round(np.asarray(times) * _SECONDS_A_DAY).astype(np.int64)
    dates = np.datetime64(first_date, "s") + seconds
    return dates if np.any(seconds % _SECONDS_A_DAY) else dates.astype("datetime64[D]")


def time_text(first_date: str | None, time: float) -> str:
    """With the day on which it falls, if there is a calendar."""
    if first_date is None:
        return f"{time:g}"
    return f"{time:g} ({dates_of(first_date, np.floor(time + 1e-9))})"
