"""How the marginal hazard ratio changes over follow-up: its trend, and its value by period."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.outcome.derivative import Derivative
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.outcome.quantities import Quantity
from idimodel.numerics.cox import two_arm_log_hazard_ratio, two_arm_shares
from idimodel.numerics.kaplan_meier import RiskTable
from idimodel.numerics.two_arm_slopes import TwoArmSlopes


class Trend(Quantity):
    """The slope of Schoenfeld's residuals against the rank of the event times.

    It is about how far the log hazard ratio rises from the first event to the last.
    """

    name = "trend"

    def compute(self, arms: FollowedArms) -> Floats:
        table, log_ratio = arms.table, two_arm_log_hazard_ratio(arms.table)
        if math.isnan(log_ratio):
            return np.full(1, np.nan)
        share, information = two_arm_shares(table, log_ratio)
        residuals = table.events[0, 1] - share * table.events[0].sum(axis=0)
        rank = _rank(information)
        return np.array([rank.dot(residuals) / information.dot(rank * rank)])

    def differentiate(
        self, arms: FollowedArms, value: Floats, rows: TwoArmSlopes, places: Ints
    ) -> Derivative:
        """d(trend) = d(sum of rank * score) / sum of rank^2 * information, with the ranks fixed.

        Their own derivative multiplies the scores, which average 0 where there is no trend.
        """
        rank = _rank(two_arm_shares(arms.table, arms.log_ratio)[1])
        return Derivative.of_numbers(_solved_score(rows, arms.log_ratio, rank)[None])


@dataclass(frozen=True)
class PeriodRatios(Quantity):
    """The log hazard ratio of each period between the `cuts`."""

    name = "period_ratios"
    cuts: tuple[float, ...]

    def compute(self, arms: FollowedArms) -> Floats:
        times, events, at_risk, _ = arms.table
        bounds = self.period_of(times, arms.tolerance).searchsorted(np.arange(len(self.cuts) + 2))
        periods = (slice(*pair) for pair in pairwise(bounds))
        tables = (RiskTable(times[own], events[..., own], at_risk[:, own]) for own in periods)
        return np.array([*map(two_arm_log_hazard_ratio, tables)])

    def differentiate(
        self, arms: FollowedArms, value: Floats, rows: TwoArmSlopes, places: Ints
    ) -> Derivative:
        period = self.period_of(arms.table.times, arms.tolerance)
        slopes = [_solved_score(rows, x, (period == k).astype(float)) for k, x in enumerate(value)]
        return Derivative.of_numbers(np.array(slopes))

    def period_of(self, times: Floats, tolerance: float) -> Ints:
        """Number each time's period. A time at a cut belongs to the period that ends there."""
        return np.asarray((np.array(self.cuts) + tolerance).searchsorted(times))


def _solved_score(rows: TwoArmSlopes, log_ratio: float, multiplier: Floats) -> Floats:
    """Return d(sum_t g(t) U(t)) / sum_t g(t)^2 I(t), for a multiplier g of each time's score."""
    information = two_arm_shares(rows.table, log_ratio)[1].dot(multiplier * multiplier)
    return np.asarray(rows.score(log_ratio, multiplier) / information)


def _rank(information: Floats) -> Floats:
    """Rank the event times from -1/2 to 1/2, each counting by its information."""
    return np.asarray((information.cumsum() - information / 2) / information.sum() - 0.5)
