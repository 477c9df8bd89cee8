"""From derivatives by a fitted Cox model's coefficients and baseline, to those by each row's count.

At the k-th event time the baseline steps by h_k, and a row j at risk has the hazard u = h_k r_j,
where r_j = exp(b'x_j). The row has a score s_jk there, which falls with log u at the rate c_jk:

    with no event there         s = -u                      c = u
    an event, by Breslow        s = 1 - u                   c = u
    a tied event, if grouped    s = f = u / (exp(u) - 1)    c = f (f + u - 1)

The fit makes the sum over j of s_jk 0 for each k, and the sum over j and k of x_j s_jk 0. Let A_k
be the sum over j of c_jk, m_k the mean of x that they weight, and I the information. A row's count
then moves the fit by

    db = inverse(I) * sum over k of (x_j - m_k) s_jk,    and    d log h_k = s_jk / A_k - m_k'db.
"""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.numerics.factored import Factored
from idimodel.numerics.grouped_cox import over_expm1
from idimodel.numerics.interval_sums import IntervalSums
from idimodel.numerics.newton import inverse_where_curved
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.sums import accumulate_rows

# A separated fit stops just where it is flat, so rounding must not decide whether it is.
_FLAT_MARGIN = 1e4
_TOWERING = 1e8  # a rate times the baseline, beyond which differences lose half their digits


class Hazard(NamedTuple):
    """One fitted model."""

    params: Floats
    information: Floats
    rates: Floats  # for each row; 0 where it is not exposed, or was not drawn
    baseline: Floats  # cumulative, after none, one, ... of the model's event times


def steady_rates(intervals: RiskIntervals, fit: Hazard) -> Floats:
    """Return the rates by which to differentiate, with 0 for any that tower over the baseline.

    Only a separated model has those. Their events are certain, so they move nothing, but their
    rounding errors would swamp the sums of all other rows.
    """
    return np.where(fit.rates * fit.baseline[intervals.stop] < _TOWERING, fit.rates, 0.0)


def hazard_slopes(
    intervals: RiskIntervals,
    covariates: Floats,
    fit: Hazard,
    groups_ties: bool,
    owner: Ints,
    by_params: Floats,
    by_baseline: Floats,
) -> list[Factored]:
    """Return terms that add up to d(estimates) / d(count), for a fit that counts each row once.

    `by_params`, (variables, estimates), is at a fixed baseline: the `covariates` times the
    derivatives by the log rates. `by_baseline`, (event times + 1, estimates), is by each value of
    the cumulative baseline, and is overwritten. Make both from the `steady_rates`. The rows are
    added up by their `owner`.
    """
    staying = IntervalSums(intervals.first, intervals.stop - intervals.event, intervals.n_slots)
    exact = staying.needs_exact_sums(np.exp(fit.params @ covariates))
    risk = staying.over_rows(fit.rates, exact)
    steps, score, curvature, informs = _event_terms(intervals, fit, groups_ties, risk)
    along = steps * risk + intervals.at_event(curvature)
    along[along == 0] = np.inf  # every event there is certain, whatever the step
    means = np.empty((len(covariates), len(steps)))
    for mean, x in zip(means, covariates, strict=True):
        across = steps * staying.over_rows(x * fit.rates, exact) + intervals.at_event(x * curvature)
        mean[:] = across / along
    rates = steady_rates(intervals, fit)
    score *= rates > 0

    accumulate_rows(by_baseline[::-1])
    by_log_step = by_baseline[1:]
    by_log_step *= steps[:, None]
    inverse = inverse_where_curved(fit.information, _FLAT_MARGIN * intervals.event.sum())
    by_score = inverse @ (by_params - means @ by_log_step)

    def summed_scores(values: Floats) -> Floats:
        """Sum s_jk times a value of each event time, for each row."""
        expected = rates * staying.over_slots(steps * values, exact)
        return score * intervals.of_own_event(values) - expected

    residuals, scores = summed_scores(informs.astype(float)), np.empty(covariates.shape)
    for row, x, mean in zip(scores, covariates, means, strict=True):
        row[:] = x * residuals - summed_scores(mean * informs)

    # The sum over k of s_jk / A_k * d/d log h_k is read off one running sum, at three places.
    by_log_step *= (steps / along)[:, None]
    by_baseline[0] = 0
    accumulate_rows(by_baseline)
    own = score * intervals.of_own_event(1 / steps)
    places = np.column_stack([staying.first, staying.stop, intervals.stop])
    rates *= staying.stop > staying.first
    values = np.column_stack([rates, -rates - own, own])
    direct = Factored.of_cells(owner, places, values, by_baseline)
    direct.left.eliminate_zeros()
    return [direct, Factored(owner, scores.T, by_score)]


def _event_terms(
    intervals: RiskIntervals, fit: Hazard, groups_ties: bool, staying_risk: Floats
) -> tuple[Floats, Floats, Floats, Bools]:
    """Return h by time, s and c at each row's own event, and the times that inform b."""
    exposed = (fit.rates > 0).astype(float)
    n_events = intervals.at_event(exposed)
    is_tied = (n_events > 1) & groups_ties
    # A tied time that nobody outlasts takes Breslow's step, and is left out of the likelihood.
    informs = ~is_tied | (intervals.over_rows(exposed) - n_events > 0.5)
    is_grouped = is_tied & informs
    # Breslow's steps are made afresh, since the baseline's sum may have lost the smallest.
    steps = n_events / (staying_risk + intervals.at_event(fit.rates))
    steps = np.where(is_grouped, np.maximum(np.diff(fit.baseline), steps), steps)
    curvature = fit.rates * intervals.of_own_event(steps)
    score = exposed * intervals.event - curvature
    rows = np.flatnonzero(intervals.of_own_event(is_grouped.astype(float)) * curvature)
    score[rows] = odds = over_expm1(curvature[rows])
    curvature[rows] = odds * (odds + curvature[rows] - 1)
    return steps, score, curvature, informs
