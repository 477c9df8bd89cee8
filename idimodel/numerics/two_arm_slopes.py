"""The derivatives of two arms' curves and hazard ratios by the log of each row's weight.

Row i has the weight w_i. In its arm, Y(t) is the weight at risk and D(t) that of the events at t.
Each derivative has an entry for each row.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.numerics.cox import two_arm_shares
from idimodel.numerics.kaplan_meier import RiskTable, subdistribution_risk
from idimodel.numerics.sums import running_sums, sums_to_the_end


class Piece(NamedTuple):
    """One term of dS(t) or dF(t), in a row's own arm: ``by_row[i] * functions[curve, arm, t]``."""

    by_row: Floats  # (rows,)
    functions: Floats  # (curves, arms, event times + 1)
    has_ended: bool  # True if the term applies once the row's follow-up has ended, else before


class TwoArmSlopes:
    """The rows of a risk table, with its `curves`: survival, and incidence if events compete."""

    def __init__(
        self,
        table: RiskTable,
        curves: Floats,
        time: Floats,
        cause: Causes,
        arm: Bools,
        weights: Floats,
    ) -> None:
        self.table, self.curves, self.weights = table, curves, weights
        self.arm, self.cause = arm.astype(np.intp), cause
        self.place: Ints = table.times.searchsorted(time, "right")
        self._cell = self.place + self.arm * (len(table.times) + 1)
        self._per_weight = 1 / np.where(table.at_risk > 0, table.at_risk, np.inf)

    def score(self, log_ratio: float, multiplier: Floats | float = 1) -> Floats:
        """Differentiate Cox's score U = sum over t of g(t) * (D_1(t) - D(t) * p(t)), at one ratio.

        Here g is the `multiplier`, and p the trial arm's expected share of both arms' events D. A
        row adds its own event's residual, and shifts p at each time that it is at risk.
        """
        return self._score(self.table, log_ratio, multiplier)[0]

    def subdistribution_ratio(self, log_ratio: float) -> Floats:
        """Differentiate Fine and Gray's log hazard ratio b.

        It solves Cox's score U = 0 on the risk sets Y*(t) = Y(t) * (1 - F(t-)) / S(t-), so db = (dU
        at fixed curves - sum over t of dU/d log Y* * (dF / (1 - F) + dS / S)) / I, where I is the
        information.
        """
        survival, incidence = self.curves
        table = subdistribution_risk(self.table, survival, incidence)
        slopes, by_log_risk = self._score(table, log_ratio, 1)
        by_curves = np.zeros(self.curves.shape)
        before = np.array([survival, 1 - incidence])[..., :-1]
        by_curves[..., :-1] = -by_log_risk / np.where(before > 0, before, np.inf)
        for by_row, functions, has_ended in self.pieces:
            total = (by_curves * functions).sum(axis=0)
            sums = sums_to_the_end(total) if has_ended else running_sums(total)[:, :-1]
            slopes += by_row * self._read(sums)
        return np.asarray(slopes / by_log_risk[0].sum())

    @cached_property
    def pieces(self) -> list[Piece]:
        """The derivatives of the curves.

        With Greenwood's sum G(t) = sum over s <= t of D / (Y * (Y - D)), and a row that ends at T,
        dS(t) = w * S(t) * (G(min(t, T)) - [it has an event by t] / (Y(T) - D(T))). Incidence
        follows from F(t) = sum over s <= t of S(s-) * D_outcome(s) / Y(s), by the product rule.
        """
        table, survival, weights = self.table, self.curves[0], self.weights
        ended = table.events.sum(axis=0)
        left = table.at_risk - ended
        # A curve that has reached 0 stays there, whatever the weights.
        per_left = 1 / np.where(left > 1e-12 * table.at_risk, left, np.inf)
        steps = ended * self._per_weight * per_left
        greenwood = running_sums(steps)
        drop = weights * (self._at_event(per_left, self.cause > 0) - self._read(greenwood))
        fall = Piece(-drop, self.curves, True)
        if len(self.curves) == 1:
            return [fall, Piece(weights, self.curves * greenwood, False)]

        incidence, gain = self.curves[1][:, 1:], survival[:, :-1] * self._per_weight
        expected = running_sums(gain * table.events[0] * self._per_weight + incidence * steps)
        observed = self._at_event(gain, self.cause == 1)
        observed += self._at_event(incidence * per_left, self.cause > 0)
        of_incidence = np.array([0.0, 1.0])[:, None, None] * np.ones(survival.shape)
        return [
            fall,
            Piece(weights, self.curves * greenwood - of_incidence * expected, False),
            Piece(weights * (observed - self._read(expected)), of_incidence, True),
        ]

    def _score(
        self, table: RiskTable, log_ratio: float, multiplier: Floats | float
    ) -> tuple[Floats, Floats]:
        """Return dU / d log w, (rows,), and dU / d log Y(t), (arms, event times)."""
        share, information = two_arm_shares(table, log_ratio)
        by_log_risk = np.outer([1, -1], multiplier * information)
        own = self._at_event(multiplier * np.array([-share, 1 - share]), self.cause == 1)
        at_risk = self._read(running_sums(by_log_risk * self._per_weight))
        return self.weights * (own + at_risk), by_log_risk

    def _read(self, values: Floats) -> Floats:
        """Read each row's own arm's values, after the event times that the row reaches."""
        return np.asarray(values.ravel()[self._cell])

    def _at_event(self, values: Floats, has_event: Bools) -> Floats:
        return np.where(has_event, self._read(np.hstack([np.zeros((2, 1)), values])), 0.0)
