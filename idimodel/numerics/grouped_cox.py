"""A Cox model whose tied event times are taken to be grouped (Prentice and Gloeckler, 1978).

At the k-th event time a row of relative risk r has the event with the chance 1 - exp(-h_k r). With
T the total risk there, D the rows that have the event and u = h_k r, the log likelihood is

    sum over D of w [log(1 - exp(-u)) + u] - h_k T

and h_k is profiled out. With no covariates, exp(-sum of h) is then the product-limit curve. A time
with one event keeps Breslow's term, so data with no ties give the ordinary Cox model.

`weights` and the results have a row for each resample, and `covariates` one for each variable.
"""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.numerics.cox import risk_set_totals
from idimodel.numerics.newton import Evaluation, Solution, curved_directions, minimise_each
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.sums import running_sums, second_moments, sum_by_group

_MAX_STEPS = 60
_LEAST_SURVIVING = 1e-12  # as a share of the total risk, below which rounding decides


class _Jumps(NamedTuple):
    """The baseline hazard at one value of the coefficients."""

    total: Floats  # T, by event time
    size: Floats  # h, likewise
    hazard: Floats  # u, by tied event


class GroupedCox:
    """The likelihood of some risk sets, under several weightings that count patients."""

    def __init__(self, intervals: RiskIntervals, covariates: Floats, weights: Floats) -> None:
        self._intervals, self._covariates, self._weights = intervals, covariates, weights
        is_tied = intervals.at_event(np.ones(len(intervals.event))) > 1
        self._times = np.flatnonzero(is_tied)
        self._rows = np.flatnonzero(intervals.of_own_event(is_tied.astype(float)))
        self._group = self._times.searchsorted(intervals.stop[self._rows] - 1)
        self._deaths = intervals.at_event(weights)
        self._single = self._deaths * ~is_tied
        # A time that nobody outlasts says nothing of the coefficients, and has no finite h.
        self._outlasted = (intervals.over_rows(weights) - self._deaths)[:, self._times] > 0.5
        self._tied = weights[:, self._rows] * self._outlasted[:, self._group]
        self._outlasted &= self._deaths[:, self._times] > 0
        alone = weights * intervals.event
        alone[:, self._rows] = 0
        self._observed = alone @ covariates.T

    def fit(self, start: Floats | None, tolerance: float) -> Solution:
        """Maximise the likelihood for each weighting."""
        start = np.zeros(len(self._covariates)) if start is None else start
        return minimise_each(self._objective, start, self._deaths.sum(axis=1), tolerance)

    def score_test(self) -> tuple[float, int]:
        """Test the first weighting for no effect of any variable: chi-square, and its freedom."""
        zero, first = np.zeros((1, len(self._covariates))), np.zeros(1, dtype=np.intp)
        _, (gradient,), (information,) = self._objective(zero, first)
        curvature, directions = curved_directions(information, float(self._deaths[0].sum()))
        return float((np.square(gradient @ directions) / curvature).sum()), len(curvature)

    def baseline(self, relative_risk: Floats) -> Floats:
        """Return the cumulative baseline hazard after none, one, ... of the event times."""
        jumps = self._jumps(relative_risk, np.arange(len(relative_risk)))
        return running_sums(np.where(jumps.size > 0, jumps.size, self._deaths / jumps.total))

    def _by_time(self, values: Floats) -> Floats:
        return sum_by_group(self._group, values, len(self._times))

    def _jumps(self, relative_risk: Floats, fits: Ints) -> _Jumps:
        """Solve sum over D of w u / (exp(u) - 1) = h S, where S is the risk of those who stay.

        The difference is convex in h, so Newton's method climbs to the root from below.
        """
        exact = self._intervals.needs_exact_sums(relative_risk)
        total = self._intervals.over_rows(self._weights[fits] * relative_risk, exact)
        total += self._deaths[fits] == 0  # such a time counts for nothing
        tied, is_solved = self._tied[fits], self._outlasted[fits]
        risks, at_risk = np.where(tied > 0, relative_risk[:, self._rows], 1), total[:, self._times]
        staying = np.maximum(at_risk - self._by_time(tied * risks), _LEAST_SURVIVING * at_risk)
        size = np.where(is_solved, 2 * self._by_time(tied) / (at_risk + staying), 1)
        for _ in range(_MAX_STEPS):
            hazard = size[:, self._group] * risks
            odds = over_expm1(hazard)
            excess = self._by_time(tied * odds) - size * staying
            slope = self._by_time(tied * odds * (odds + hazard))
            step = np.divide(excess, slope, out=np.zeros_like(size), where=slope > 0)
            size *= 1 + step
            if not np.abs(step).max(initial=0) > 1e-7:
                break
        sizes = self._single[fits] / total
        sizes[:, self._times] = size * is_solved
        return _Jumps(total, sizes, size[:, self._group] * risks)

    def _objective(self, params: Floats, fits: Ints) -> Evaluation:
        """Return the negative profile likelihood and its derivatives.

        With f = u / (exp(u) - 1), a tied event counts f + u times in the gradient, where Breslow's
        counts once. It adds c = w [f (f + u - 1) - u] to the curvature along its own x and h.
        """
        intervals, covariates = self._intervals, self._covariates
        relative_risk, own = np.exp(params @ covariates), covariates[:, self._rows]
        exact = intervals.needs_exact_sums(relative_risk)
        risk, tied = self._weights[fits] * relative_risk, self._tied[fits]
        total, size, hazard = self._jumps(relative_risk, fits)
        odds, single, observed = over_expm1(hazard), self._single[fits], self._observed[fits]
        expected = risk * intervals.over_slots(size, exact)
        bend = tied * (odds * (odds + hazard - 1) - hazard)

        across = risk_set_totals(intervals, covariates, risk, exact) * size[:, None]
        across[:, :, self._times] += self._by_time(own * bend[:, None])
        along = size * total
        value = (single * np.log(total)).sum(axis=1) - (observed * params).sum(axis=1)
        value += along[:, self._times].sum(axis=1)
        value -= (tied * (np.log(-np.expm1(-hazard)) + hazard)).sum(axis=1)
        along[:, self._times] += self._by_time(bend)
        profiled = (across / np.where(along > 0, along, np.inf)[:, None]) @ across.swapaxes(1, 2)
        return (
            value,
            expected @ covariates.T - observed - (tied * (odds + hazard)) @ own.T,
            second_moments(covariates, expected) + second_moments(own, bend) - profiled,
        )


def over_expm1(hazard: Floats) -> Floats:
    """Return u / (exp(u) - 1), with no overflow."""
    return np.asarray(hazard * np.exp(-hazard) / -np.expm1(-hazard))
