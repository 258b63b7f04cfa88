"""Clock times and dates, as seconds."""

import re
import warnings

import numpy as np
import pandas as pd

from .._checks import FloatArray
from ._columns import option

_DAY = 86_400.0
_DURATION = r"(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?"
_MINUTES = r"\d+:\d\d\.\d+"
_DATE = r"^(\d\d?)[./-](\d\d?)[./-](\d{4}|\d\d)\b"
_HAS_DATE_OR_CLOCK = r".*(\d:\d\d|\d[./-]\d+[./-]\d|\d{4}\b.*[A-Za-z]{3}|[A-Za-z]{3}.*\d{4}).*"


def seconds(column: pd.Series) -> tuple[FloatArray, str]:
    """Return the seconds since the earliest entry, NaN for an empty one, and that entry."""
    codes, entries = pd.factorize(column)
    if column.dtype.kind in "mM":
        elapsed = _since_first(pd.Series(entries))
    else:
        texts = pd.Series([str(entry).strip() for entry in entries], dtype=object)
        elapsed = _parsed(texts.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True))
    return np.append(elapsed, np.nan)[codes], str(entries[elapsed.argmin()])


def _parsed(texts: pd.Series) -> FloatArray:
    if texts.str.fullmatch(_MINUTES).any():
        texts = texts.str.replace(r"^(\d+:\d\d(\.\d+)?)$", r"0:\1", regex=True)
    if texts.str.fullmatch(r"\d+:\d\d").all():
        raise ValueError(
            f"the time {texts[0]!r} is ambiguous: it may be hours and minutes, or minutes and "
            f"seconds. Write it as h:mm:ss, or choose another column with {option('time')}"
        )
    if texts.str.fullmatch(_DURATION).all():
        return _over_midnight(_since_first(pd.to_timedelta(texts)))
    if not texts.str.match(_DATE).any():
        dates = _dates(texts)
        if dates.isna().any():
            raise _no_time(texts[dates.isna().idxmax()])
        elapsed = _since_first(dates)
        return _over_midnight(elapsed) if texts.str.match(r"\d+:").all() else elapsed
    readings = [_dates(_year_first(texts, day)) for day in (1, 2)]
    possible = [_since_first(dates) for dates in readings if dates.notna().all()]
    if not possible:
        raise _no_time(texts[min(readings, key=lambda dates: dates.isna().sum()).isna().idxmax()])
    if not np.array_equal(possible[0], possible[-1]):
        raise ValueError(
            f"dates such as {texts[0]!r} are ambiguous: the day or the month may come first. "
            f"Write them as 2024-06-03, or choose another column with {option('time')}"
        )
    return possible[0]


def _year_first(texts: pd.Series, day: int) -> pd.Series:
    def rewritten(date: re.Match[str]) -> str:
        return f"{date[3].rjust(3, '0').rjust(4, '2')}-{date[3 - day]:0>2}-{date[day]:0>2}"

    # pandas would swap a month above 12 for the day.
    texts = texts.str.replace(_DATE, rewritten, regex=True)
    return texts.where(texts.str.match(r"\d{4}-(0\d|1[012])"), "")


def _dates(texts: pd.Series) -> pd.Series:
    dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    if dates.isna().any():
        texts = texts.where(texts.str.fullmatch(_HAS_DATE_OR_CLOCK), "")
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(texts, format="mixed", utc=True, errors="coerce")
    return dates


def _since_first(times: pd.Series) -> FloatArray:
    return np.asarray((times - times.min()) / pd.Timedelta(seconds=1), np.float64)


def _over_midnight(elapsed: FloatArray) -> FloatArray:
    """Take a clock that pauses for most of a day to have passed midnight instead."""
    ordered = np.sort(elapsed)
    pauses = np.diff(ordered)
    if len(pauses) == 0 or ordered[-1] >= _DAY or pauses.max() < 0.75 * _DAY:
        return elapsed
    wrapped: FloatArray = ((elapsed - ordered[pauses.argmax() + 1]) % _DAY).round(9)
    return wrapped


def _no_time(text: str) -> ValueError:
    return ValueError(
        f"the time {text[:40]!r} is not a number, a clock time or a date. Correct it, or choose "
        f"another column with {option('time')}"
    )
