"""How the marginal hazard ratio changes over follow-up: its trend, and its value by period."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.numerics.cox import two_arm_log_hazard_ratio, two_arm_shares
from idimodel.numerics.kaplan_meier import RiskTable
from idimodel.numerics.two_arm_slopes import TwoArmSlopes


def estimate_time_course(table: RiskTable, cuts: Sequence[float], tolerance: float) -> Floats:
    """Return the trend, and then the log hazard ratio of each period between the `cuts`.

    The trend is the slope of Schoenfeld's residuals against the rank of the event times: about
    how far the log hazard ratio rises from the first event to the last.
    """
    log_ratio, trend = two_arm_log_hazard_ratio(table), math.nan
    if not math.isnan(log_ratio):
        share, information = two_arm_shares(table, log_ratio)
        residuals, rank = (
            table.events[0, 1] - share * table.events[0].sum(axis=0),
            _rank(information),
        )
        trend = rank.dot(residuals) / information.dot(rank * rank)
    periods = (
        RiskTable(table.times[inside], table.events[..., inside], table.at_risk[:, inside])
        for inside in in_periods(table.times, cuts, tolerance)
    )
    return np.array([trend, *map(two_arm_log_hazard_ratio, periods)])


def time_course_slopes(
    rows: TwoArmSlopes, estimates: Floats, cuts: Sequence[float], tolerance: float
) -> Iterator[Floats]:
    """Differentiate the same. The ranks count as fixed, as they may where there is no trend."""
    table = rows.table
    overall = two_arm_log_hazard_ratio(table)
    multipliers: list[Floats] = [
        _rank(two_arm_shares(table, overall)[1]),
        *(inside.astype(float) for inside in in_periods(table.times, cuts, tolerance)),
    ]
    for log_ratio, multiplier in zip([overall, *estimates[1:]], multipliers, strict=True):
        information = two_arm_shares(table, log_ratio)[1].dot(multiplier * multiplier)
        yield rows.score(log_ratio, multiplier) / information


def in_periods(times: Floats, cuts: Sequence[float], tolerance: float) -> list[Bools]:
    """Mark the times in each period. A time at a cut belongs to the period that ends there."""
    bounds = pairwise([-math.inf, *cuts, math.inf])
    return [(start + tolerance < times) & (times <= stop + tolerance) for start, stop in bounds]


def _rank(information: Floats) -> Floats:
    """Rank the event times from -1/2 to 1/2, each counting by its information."""
    return np.asarray((information.cumsum() - information / 2) / information.sum() - 0.5)
