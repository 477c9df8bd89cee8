"""The weighted Cox model with delayed entry."""

import math
from typing import Literal

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.numerics.kaplan_meier import RiskTable
from idimodel.numerics.newton import (
    TIGHT,
    Evaluation,
    SingleObjective,
    Solution,
    inverse_where_curved,
    minimise,
    minimise_each,
)
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.sums import running_sums, second_moments, sum_by_group

_CELLS_AT_ONCE = 2**21  # so that a registry's covariates are never all copied
Ties = Literal["breslow", "efron"]


def fit_cox(
    intervals: RiskIntervals,
    covariates: Floats,
    weights: Floats,
    ties: Ties = "breslow",
    start: Floats | None = None,
    tolerance: float = TIGHT,
) -> Solution:
    """Maximise the partial likelihood. `covariates` has a row for each variable."""
    start = np.zeros(len(covariates)) if start is None else start
    scale = float(weights.dot(intervals.event))
    return minimise(cox_objective(intervals, covariates, weights, ties), start, scale, tolerance)


def fit_breslow_each(
    intervals: RiskIntervals,
    covariates: Floats,
    weights: Floats,
    start: Floats | None,
    tolerance: float,
) -> Solution:
    """Maximise Breslow's partial likelihood once for each row of `weights`."""
    all_deaths = intervals.at_event(weights)
    all_observed = (weights * intervals.event) @ covariates.T

    def objective(params: Floats, fits: Ints) -> Evaluation:
        deaths, observed = all_deaths[fits], all_observed[fits]
        relative_risk = np.exp(params @ covariates)
        exact = intervals.needs_exact_sums(relative_risk)
        risk = weights[fits] * relative_risk
        total = _total_risk(intervals, risk, deaths, exact)
        means = risk_set_totals(intervals, covariates, risk, exact) / total[:, None]
        expected = risk * intervals.over_slots(deaths / total, exact)
        return (
            (deaths * np.log(total)).sum(axis=1) - (observed * params).sum(axis=1),
            expected @ covariates.T - observed,
            second_moments(covariates, expected) - (means * deaths[:, None]) @ means.swapaxes(1, 2),
        )

    start = np.zeros(len(covariates)) if start is None else start
    return minimise_each(objective, start, all_deaths.sum(axis=1), tolerance)


def risk_set_totals(
    intervals: RiskIntervals, covariates: Floats, risk: Floats, exact: bool
) -> Floats:
    """Sum risk times covariate over each risk set: by row of `risk`, variable and event time."""
    n_parts = min(covariates.size // _CELLS_AT_ONCE, len(covariates))
    parts = np.array_split(covariates, n_parts) if n_parts else [covariates]
    return np.concatenate([intervals.over_rows(x * risk[:, None], exact) for x in parts], axis=1)


def breslow_hazard(intervals: RiskIntervals, relative_risk: Floats, weights: Floats) -> Floats:
    """Return the cumulative baseline hazard after none, one, ... of the event times."""
    deaths = intervals.at_event(weights)
    exact = intervals.needs_exact_sums(relative_risk)
    total = _total_risk(intervals, weights * relative_risk, deaths, exact)
    return running_sums(deaths / total)


def cox_slopes(
    intervals: RiskIntervals, covariates: Floats, weights: Floats, params: Floats, ties: Ties
) -> tuple[Floats, Floats]:
    """Differentiate the coefficients b by the log of each row's weight w, as R's dfbeta does.

        db / d log w = inverse(information) * w * (event * (x - mean x at the row's event)
                       - exp(b'x) * sum over its times at risk of dH(t) * (x - mean x at t))

    H is the baseline hazard. The second result keeps only the event's term. Both are (variables,
    rows), like `covariates`.
    """
    sums = _RiskSums(intervals, covariates, weights, ties)
    (total, means), stacked, deaths = sums.at(params), sums.stacked, sums.deaths
    exposure = sums.exposure(np.vstack([deaths, means * deaths]) / total)
    mean_of_tied = intervals.of_own_event(sums.by_time(means / np.bincount(sums.slot)[sums.slot]))
    observed = weights * (covariates * intervals.event - mean_of_tied)
    expected = stacked[1:] * exposure[0]
    hessian = expected.dot(covariates.T) - (means * deaths).dot(means.T)
    inverse = inverse_where_curved(hessian, float(deaths.sum()))
    return inverse @ (observed - expected + stacked[0] * exposure[1:]), inverse @ observed


def two_arm_log_hazard_ratio(table: RiskTable, tolerance: float = TIGHT) -> float:
    """Return Breslow's estimate for arm 1 against arm 0, or NaN where it is not finite.

    The score is a difference of two positive sums. Their log ratio is almost linear in the
    estimate, so Newton's method on it needs about three steps from any start.
    """
    at_risk_0, at_risk_1 = table.at_risk[0], table.at_risk[1]
    # Each arm's events against the other arm's risk set: arm 0's pull down, and arm 1's up.
    pulls = table.events[0] * table.at_risk[::-1]
    estimate, lower, upper = 0.0, -300.0, 300.0
    for _ in range(200):
        risk_1 = math.exp(estimate) * at_risk_1
        inverse = np.reciprocal(risk_1 + at_risk_0)
        down, up = pulls.dot(inverse).tolist()
        if not (up > 0 and down > 0):
            break
        down_decay, up_decay = pulls.dot(risk_1 * inverse * inverse).tolist()
        slope = max(1 + up_decay / up - down_decay / down, 1e-6)
        step = (math.log(up) - math.log(down) - estimate) / slope
        if step * step * up * slope < tolerance and abs(step) < 0.05:
            return estimate + step
        lower, upper = (estimate, upper) if step > 0 else (lower, estimate)
        estimate = estimate + step if lower < estimate + step < upper else (lower + upper) / 2
    return math.nan


def two_arm_shares(table: RiskTable, log_ratio: float) -> tuple[Floats, Floats]:
    """Return arm 1's expected share of each time's events, and the information in them."""
    risk_1 = math.exp(log_ratio) * table.at_risk[1]
    share = risk_1 / (risk_1 + table.at_risk[0])
    return share, (table.events[0, 0] + table.events[0, 1]) * share * (1 - share)


def _total_risk(intervals: RiskIntervals, risk: Floats, deaths: Floats, exact: bool) -> Floats:
    """Sum the risk sets. One with no deaths counts for nothing, but must not divide by zero."""
    return np.asarray(intervals.over_rows(risk, exact) + (deaths == 0))


def _tied_terms(
    intervals: RiskIntervals, weights: Floats, ties: Ties
) -> tuple[Ints, Floats, Floats]:
    """Return each likelihood term's event time, its weight, and Efron's share of ties removed."""
    deaths = intervals.at_event(weights)
    if ties == "breslow":
        slot = np.flatnonzero(deaths)
        return slot, deaths[slot], np.zeros(len(slot))
    # As in R, d tied rows make d terms of their mean weight, each with 1/d less of them at risk.
    counts = intervals.at_event((weights > 0).astype(float)).astype(np.intp)
    slot = np.arange(len(counts)).repeat(counts)
    n_tied = counts[slot]
    gone = (np.arange(len(slot)) - (counts.cumsum() - counts)[slot]) / n_tied
    return slot, deaths[slot] / n_tied, gone


class _RiskSums:
    """The sums of a Cox model at one value of its coefficients, for each of its `_tied_terms`."""

    def __init__(
        self, intervals: RiskIntervals, covariates: Floats, weights: Floats, ties: Ties
    ) -> None:
        self.intervals, self.covariates, self.weights = intervals, covariates, weights
        self.slot, self.deaths, self.gone = _tied_terms(intervals, weights, ties)
        self._is_tied = bool(self.gone.any())
        self._is_complete = not self._is_tied and len(self.slot) == intervals.n_slots
        self.stacked = np.empty((len(covariates) + 1, len(weights)))  # w * exp(b'x), then that * x

    def at(self, params: Floats) -> tuple[Floats, Floats]:
        """Return each term's total risk, and its means of the covariates."""
        relative_risk, stacked = np.exp(params.dot(self.covariates)), self.stacked
        self._exact = self.intervals.needs_exact_sums(relative_risk)
        np.multiply(
            self.covariates, np.multiply(self.weights, relative_risk, stacked[0]), stacked[1:]
        )
        sums = self.intervals.over_rows(stacked, self._exact)
        if not self._is_complete:
            sums = sums.take(self.slot, axis=1)
        if self._is_tied:
            sums -= self.gone * self.intervals.at_event(stacked).take(self.slot, axis=1)
        return sums[0], sums[1:] / sums[0]

    def exposure(self, values: Floats) -> Floats:
        """For each row, sum the values of the likelihood's terms in which it is at risk."""
        total = self.intervals.over_slots(self.by_time(values), self._exact)
        if self._is_tied:
            total -= self.intervals.of_own_event(self.by_time(values * self.gone))
        return total

    def by_time(self, values: Floats) -> Floats:
        """For each event time, sum the values of its terms in the likelihood."""
        return (
            values if self._is_complete else sum_by_group(self.slot, values, self.intervals.n_slots)
        )


def cox_objective(
    intervals: RiskIntervals, covariates: Floats, weights: Floats, ties: Ties
) -> SingleObjective:
    """Return the negative log partial likelihood, as a function of the coefficients."""
    sums = _RiskSums(intervals, covariates, weights, ties)
    observed = covariates.dot(weights * intervals.event)
    deaths = sums.deaths

    def objective(params: Floats) -> tuple[float, Floats, Floats]:
        total, means = sums.at(params)
        expected = sums.stacked[1:] * sums.exposure(deaths / total)
        return (
            deaths.dot(np.log(total)) - observed.dot(params),
            means.dot(deaths) - observed,
            expected.dot(covariates.T) - (means * deaths).dot(means.T),
        )

    return objective
