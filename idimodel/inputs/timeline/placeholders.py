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
_LATEST_DAY_ZERO = days_since_epoch(datetime.date(1904, 1, 1))  # of spreadsheets and databases


def doubts_about_placeholders(roles: Roles) -> list[str]:
    """Note future dates far beyond all others, and origins at a database's day zero."""
    origin = None if roles.origin is None else roles.origin.date
    dates = {vector.name: vector for vector in roles.times if vector.kind == "date"}
    if origin is None or not dates:
        return []
    notes, today = [], days_since_epoch(datetime.date.today())
    if any((vector.values > today).any() for vector in dates.values()):
        last = _last_real_day([origin, *dates.values()], today)
        for vector in dates.values():
            if (marked := vector.values >= last + 1).any():
                fix = "Make it missing if it means that nothing happened."
                if vector.name == roles.time.name:
                    fix = (
                        "If it means that follow-up goes on, give the date last seen. For one "
                        f'closing date, write pmin({as_term(vector.name)}, as.Date("'
                        f'{date_label(last)}")), with that date in place of this latest real one.'
                    )
                notes.append(_note(roles, vector, marked, "after", fix))
    early = origin.values <= _LATEST_DAY_ZERO
    later = origin.values[origin.values > _LATEST_DAY_ZERO]
    if early.any() and len(later) and later.min() - origin.values[early].max() > _APART:
        fix = "Make it missing if it means that the date is unknown."
        notes.append(_note(roles, origin, early, "before", fix))
    return notes


def _last_real_day(dates: list[Vector], today: float) -> float:
    """Return the day before the first long gap among the last few days, or else infinity."""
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
