"""Bring the time columns of one analysis to one precision, before any two are compared."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from idimodel._typing import Bools
from idimodel.inputs.columns.dates import looks_like_dates, parse_dates
from idimodel.inputs.columns.precision import at_coarser_precision, has_times_of_day, in_whole_days
from idimodel.inputs.columns.roles import Roles
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.timeline.histories import Histories
from idimodel.text.wording import named

_AT_MIDNIGHT = 0.1  # times of day on the hour would fall on midnight in 4% of rows


def at_one_precision(roles: Roles, trial: Bools, histories: Histories) -> tuple[Roles, list[str]]:
    """Return the roles with comparable times, and a remark if times of day were dropped.

    The index time is kept in the `trial` rows only. Date text is read, if there is an origin.
    """
    roles = replace(roles, index=None if roles.index is None else roles.index.only(trial))
    numbers = [vector for vector in roles.times if vector.kind == "number"]
    restored = dict(zip(numbers, at_coarser_precision(numbers), strict=True))
    roles = _changed(roles, lambda vector: restored.get(vector, vector))
    if roles.origin is None or roles.origin.date is None:
        return roles, []

    roles = _changed(roles, _with_dates)
    origin = None if roles.origin is None else roles.origin.date
    if origin is None or origin.kind != "date":
        return roles, []
    dates = [vector for vector in roles.times if vector.kind == "date"]
    timed = [vector.name for vector in (origin, *dates) if has_times_of_day(vector)]
    plain = [vector.name for vector in dates if timed and _has_plain_dates(vector, origin)]
    if not plain or _hours_decide_order(roles, origin, trial, histories):
        return roles, []
    remark = (
        f"Times are counted in whole days, because there are plain dates in "
        f"{named(list(dict.fromkeys(plain)))}. The times of day in "
        f"{named(list(dict.fromkeys(timed)))} are not used."
    )
    return _changed(roles, lambda x: in_whole_days(x) if x.kind == "date" else x), [remark]


def _changed(roles: Roles, change: Callable[[Vector], Vector]) -> Roles:
    """Apply a function to each time column, and to the origin."""
    origin = roles.origin
    if origin is not None and origin.date is not None:
        origin = replace(origin, date=change(origin.date))
    return replace(
        roles,
        time=change(roles.time),
        start=None if roles.start is None else change(roles.start),
        index=None if roles.index is None else change(roles.index),
        left=None if roles.left is None else change(roles.left),
        eligibility=tuple(
            replace(x, time=change(x.time), left=None if x.left is None else change(x.left))
            for x in roles.eligibility
        ),
        origin=origin,
    )


def _with_dates(vector: Vector) -> Vector:
    is_date_text = vector.has_levels and looks_like_dates(vector.drop_unused())
    return parse_dates(vector) if is_date_text else vector


def _has_plain_dates(dates: Vector, origin: Vector) -> bool:
    """Whether more dates are at midnight than chance explains. Time 0 is not counted."""
    values = dates.values[~dates.missing & (dates.values != origin.values)]
    return bool(np.sum(values == np.floor(values)) > _AT_MIDNIGHT * len(values))


def _hours_decide_order(roles: Roles, origin: Vector, trial: Bools, histories: Histories) -> bool:
    """Whether a row begins, or eligibility ends, at a known later hour on the day of treatment.

    Whole days would then take a value measured under treatment for one measured before it.
    """
    index = roles.index or roles.start
    if index is None or index.kind != "date":
        return False
    treated_at = histories.lowest(index.only(trial).values)
    if _has_plain_dates(replace(index, values=treated_at), origin):
        return False
    is_timed, next_day = treated_at > np.floor(treated_at), np.floor(treated_at) + 1
    return any(
        (is_timed & (treated_at < vector.values) & (vector.values < next_day)).any()
        for vector in (roles.start, *(term.time for term in roles.eligibility))
        if vector is not None and vector.kind == "date"
    )
