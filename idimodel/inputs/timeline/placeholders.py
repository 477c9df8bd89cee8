"""Notice dates such as 9999-12-31, which a database holds where it has no real date."""

import datetime

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.inputs.columns.dates import DAYS_IN, date_label, days_since_epoch
from idimodel.inputs.columns.roles import Roles
from idimodel.inputs.columns.vectors import Vector
from idimodel.text.wording import as_term, count, listing, see_rows

# A date is apart from the rest if no other is this near. One that rows share needs less.
_APART, _APART_IF_SHARED = 30 * DAYS_IN["years"], 5 * DAYS_IN["years"]
_MOST_PLACEHOLDERS = 3
_STANDS_OUT = 1.5  # times the longest other follow-up
_IF_NOTHING = "Make it missing if it means that nothing happened."
_LATEST_DAY_ZERO = days_since_epoch(datetime.date(1904, 1, 1))  # of spreadsheets and databases


def doubts_about_placeholders(roles: Roles) -> list[str]:
    """Note future dates far beyond all others, and origins at a database's day zero."""
    origin = None if roles.origin is None else roles.origin.date
    dates = {vector.name: vector for vector in roles.times if vector.kind == "date"}
    if origin is None or not dates:
        return []
    notes = []
    last = _last_real_day([origin, *dates.values()])
    for vector in dates.values():
        if (marked := vector.values >= last + 1).any():
            fix = _closing(vector, last) if vector.name == roles.time.name else _IF_NOTHING
            notes.append(_note(roles, vector, marked, "after", fix))
    early = origin.values <= _LATEST_DAY_ZERO
    later = origin.values[origin.values > _LATEST_DAY_ZERO]
    if early.any() and len(later) and later.min() - origin.values[early].max() > _APART:
        fix = "Make it missing if it means that the date is unknown."
        notes.append(_note(roles, origin, early, "before", fix))
    return notes


def doubts_about_subtracted_dates(roles: Roles, columns: list[Vector]) -> list[str]:
    """Note placeholders among the `columns` from which a length of follow-up was computed."""
    time, dates = roles.time, [vector for vector in columns if vector.kind == "date"]
    if time.kind not in ("number", "duration") or not dates:
        return []
    notes, last = [], _last_real_day(dates)
    for vector in dates:
        marked = (vector.values >= last + 1) & ~time.missing
        others = time.values[~marked & ~time.missing]
        # Unless those rows stand out, the formula has already dealt with the placeholder.
        if marked.any() and time.values[marked].min() > _STANDS_OUT * others.max(initial=0):
            notes.append(_note(roles, vector, marked, "after", _closing(vector, last)))
    return notes


def _closing(dates: Vector, last: float) -> str:
    return (
        "If it means that follow-up goes on, give the date last seen. For one closing date, write "
        f'pmin({as_term(dates.name)}, as.Date("{date_label(last)}")), with that date in place of '
        "this latest real one."
    )


def _last_real_day(dates: list[Vector]) -> float:
    """Return the day before the first long gap among the last few days, or else infinity."""
    today = days_since_epoch(datetime.date.today())
    if not any((vector.values > today).any() for vector in dates):
        return np.inf
    values: Floats = np.floor(np.concatenate([vector.values for vector in dates]))
    days, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    days, counts = days[-_MOST_PLACEHOLDERS - 1 :], counts[-_MOST_PLACEHOLDERS - 1 :]
    # Only after real dates is a shared one suspect: a simulated study may close in the future.
    needed = np.where((counts[1:] > 1) & (days[:-1] <= today), _APART_IF_SHARED, _APART)
    is_apart = (days[1:] > today) & (np.diff(days) > needed)
    return float(days[is_apart.argmax()]) if is_apart.any() else np.inf


def _note(roles: Roles, dates: Vector, marked: Bools, side: str, fix: str) -> str:
    days = listing([date_label(day) for day in np.unique(np.floor(dates.values[marked]))[:4]], 3)
    return (
        f"`{dates.name}` is {days} in {count(int(marked.sum()), 'row')}, long {side} every other "
        f"date. That looks like a placeholder, but is analysed as a real date. {fix}"
        + see_rows(roles.labels, marked)
    )
