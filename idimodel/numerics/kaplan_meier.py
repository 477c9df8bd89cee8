"""Weighted Kaplan-Meier curves, and what is read off them."""

import math
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.numerics.sums import running_sums
from idimodel.numerics.ties import time_order

_TINY = 1e-300
_HALF_TOLERANCE = 1.5e-8  # as R's survfit


class RiskTable(NamedTuple):
    """Weighted events and numbers at risk, a row for each arm, at the distinct event times."""

    times: Floats
    events: Floats  # by cause first, starting with the outcome
    at_risk: Floats
    order: Ints | None = None  # of the rows that were tabulated, by time


class WeightSteps(NamedTuple):
    """Weights that change at the end of each period, and are constant within it."""

    ends: Floats  # of the periods; the last is infinite
    outlasting: Floats  # (arms, periods): total weight of the rows that outlast each period


def two_arm_risk_table(
    time: Floats,
    cause: Causes | Bools,
    arm: Bools,
    weights: Floats,
    tolerance: float,
    steps: WeightSteps | None = None,
) -> RiskTable:
    """Tabulate two arms followed from time zero. Times within `tolerance` are tied.

    With `steps`, `weights` are those that the rows have at the end of their follow-up.
    """
    order, ordered = time_order(np.ascontiguousarray(time, dtype=float))
    starts_run = np.empty(len(time), dtype=bool)
    starts_run[0] = True
    np.greater(ordered[1:] - ordered[:-1], tolerance, out=starts_run[1:])
    run_starts = starts_run.nonzero()[0]
    n_runs, n_rows = len(run_starts), 2 * max(int(cause.max()) + 1, 2)
    # One pass fills a row for each arm's censored, and then for each arm's events of each cause.
    row = (arm.view(np.uint8) + 2 * cause.view(np.uint8)).take(order).astype(np.intp)
    cell = np.add.accumulate(starts_run.astype(np.intp)) + n_runs * row
    totals = np.bincount(cell, weights.take(order), n_rows * n_runs + 1)[1:].reshape(-1, 2, n_runs)
    ended = sum(totals[2:], totals[1])
    from_the_end = np.add.accumulate((totals[0] + ended)[:, ::-1], axis=1)
    columns = (ended[0] + ended[1] > 0.0).nonzero()[0]
    times, at_risk = ordered[run_starts[columns]], from_the_end.take(n_runs - 1 - columns, axis=1)
    if steps is not None:
        n_later = n_runs - ordered[run_starts].searchsorted(steps.ends, "right")
        later = np.where(n_later > 0, from_the_end[:, n_later - 1], 0)
        at_risk += (steps.outlasting - later)[:, steps.ends.searchsorted(times)]
    return RiskTable(times, totals[1:].take(columns, axis=2), at_risk, order)


def kaplan_meier(table: RiskTable) -> Floats:
    """Return each arm's survival free of any event, after none, one, ... of the event times."""
    return product_limit(survival_factors(sum(table.events[1:], table.events[0]), table.at_risk))


def aalen_johansen(table: RiskTable, survival: Floats) -> Floats:
    """Return each arm's cumulative incidence of the outcome, given its `kaplan_meier` curve."""
    rates = table.events[0] / np.maximum(table.at_risk, _TINY)
    return running_sums(survival[:, :-1] * rates)


def subdistribution_risk(table: RiskTable, survival: Floats, incidence: Floats) -> RiskTable:
    """Return Fine and Gray's risk sets, Y(t) * (1 - F(t-)) / S(t-), which keep competing events."""
    kept_on = (1 - incidence[:, :-1]) / np.maximum(survival[:, :-1], _TINY)
    return table._replace(at_risk=table.at_risk * kept_on)


def survival_factors(deaths: Floats, at_risk: Floats) -> Floats:
    """Return the probability of surviving each event time; 1 where nobody is at risk."""
    return 1.0 - deaths / np.maximum(at_risk, _TINY)


def product_limit(factors: Floats) -> Floats:
    """Return survival after none, one, ... of the event times, along the last axis."""
    survival = np.empty((*factors.shape[:-1], factors.shape[-1] + 1))
    survival[..., 0] = 1
    np.multiply.accumulate(factors, axis=-1, out=survival[..., 1:])
    return survival


def survival_at(times: Floats, survival: Floats, at: Floats, tolerance: float) -> Floats:
    """Read right-continuous curves from `product_limit` at the times `at`."""
    return survival.take(times.searchsorted(at + tolerance, "right"), axis=-1)


def restricted_mean(times: Floats, survival: Floats, horizon: float) -> Floats:
    """Return the area under curves from `product_limit`, between zero and `horizon`."""
    widths = np.diff(np.minimum(times, horizon), prepend=0.0, append=horizon)
    return np.asarray(survival.dot(widths))


def median_time(times: Floats, survival: Floats) -> float:
    """Return the median of one curve, or inf where it is not reached.

    As in R, a stretch at exactly one half that ends in a further drop gives its midpoint.
    """
    rising = survival[:0:-1]
    reached = len(times) - int(rising.searchsorted(0.5 + _HALF_TOLERANCE))
    if reached == len(times):
        return math.inf
    passed = len(times) - int(rising.searchsorted(0.5 - _HALF_TOLERANCE))
    return float(times[reached] if passed == len(times) else (times[reached] + times[passed]) / 2)
