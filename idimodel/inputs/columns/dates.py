"""Read dates, and date text, as days since 1970."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from idimodel.exceptions import IDIError
from idimodel.inputs.columns.vectors import Vector
from idimodel.text.levels import spelling
from idimodel.text.numerals import means_no_number
from idimodel.text.wording import as_term, quoted

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}

_EPOCH = datetime.datetime(1970, 1, 1)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelt: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelt in (name, name[:3], name[:4])
}
_CLOCK = (
    r"(?:[t :]\s*(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r"\s*(?P<half>am|pm)?\s*(?:z|utc|[+-]\d\d:?\d\d)?)?"
)
_FORMS = [
    re.compile(form + _CLOCK, re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)[-/. ]{0,2}(?P<month>[a-z]{3,9})[-/., ]{0,2}(?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})[-/. ]{1,2}(?P<day>\d\d?)[-/, ]{1,2}(?P<year>\d{4})",
        r"(?P<first>\d\d?)[-/.](?P<next>\d\d?)[-/.](?P<year>\d{4})",
    )
]
_DATE_LIKE = re.compile(r"\d{1,4}([-/.])(\d\d?|[a-z]{3,9})\1\d{1,4}\b|\d\d[a-z]{3}\d\d\b", re.ASCII)


def days_since_epoch(moment: datetime.date) -> float:
    """Count the days to a date, or to a time as its own wall clock shows it."""
    days = float(moment.toordinal() - _EPOCH.toordinal())
    if not isinstance(moment, datetime.datetime):
        return days
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6
    return days + seconds / 86_400


def date_label(days: float) -> str:
    """Write a day since 1970 as year-month-day."""
    return str(np.datetime64(int(days), "D")) if abs(days) < 1e15 else f"{days:g}"


def _match(text: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(spelling(text)) for form in _FORMS)), None)


def looks_like_dates(vector: Vector) -> bool:
    """Whether a column is text of which some is written like a date."""
    return vector.has_levels and any(
        _DATE_LIKE.match(spelling(level)) or _match(level) for level in vector.levels[:100]
    )


def _days(match: re.Match[str] | None, *, day_first: bool) -> float:
    if match is None:
        return np.nan
    parts = match.groupdict()
    if "first" in parts:
        day, month = (parts["first"], parts["next"])[:: 1 if day_first else -1]
    else:
        day, month = parts["day"], parts["month"]
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    try:
        month_number = _MONTHS.get(month) or int(month)
        moment = datetime.datetime(
            int(parts["year"]), month_number, int(day), hour, int(parts["minute"] or 0)
        )
    except ValueError:
        return np.nan
    return days_since_epoch(moment) + float(parts["second"] or 0) / 86_400


def _days_by_format(text: str, layout: str) -> float:
    try:
        return days_since_epoch(datetime.datetime.strptime(text.strip(), layout))
    except (ValueError, re.error):
        return np.nan


def _unread(levels: Sequence[str], days: Sequence[float]) -> list[str]:
    return [level for level, day in zip(levels, days, strict=True) if np.isnan(day)]


def parse_dates(vector: Vector, layout: str | None = None) -> Vector:
    """Read date text, by a `strptime` layout or else only where one reading is possible."""
    vector = vector.drop_unused()
    vector = vector.with_levels([text for text in vector.levels if not means_no_number(text)])
    levels = vector.levels
    fix = f'state the layout, as in as.Date({as_term(vector.name or "x")}, "%d/%m/%Y")'
    if layout is not None:
        readings = [[_days_by_format(level, layout) for level in levels]]
        fix = f'check the layout "{layout}"'
    else:
        matches = [_match(level) for level in levels]
        readings = [[_days(match, day_first=way) for match in matches] for way in (True, False)]
    possible = [days for days in readings if not _unread(levels, days)]
    if not possible:
        unread = min((_unread(levels, days) for days in readings), key=len)
        raise IDIError(
            f"`{vector.name}` has text that cannot be read as a date: {quoted(unread, 5)}. "
            "Dates need a day, a month and a four-digit year, in one order. Correct them, or "
            f"{fix}."
        )
    if possible[0] != possible[-1]:
        raise IDIError(
            f"The dates in `{vector.name}` are ambiguous: {quoted(levels, 3)} could be day/month "
            f"or month/day. Write them as year-month-day, or {fix}."
        )
    return Vector("date", vector.by_level(possible[0]), vector.name)
