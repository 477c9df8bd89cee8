"""Weighted Kaplan-Meier curves, and what is read off them."""

import math
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats

_TINY = 1e-300
_HALF_TOLERANCE = 1.5e-8  # as R's survfit


class RiskTable(NamedTuple):
    """Weighted events and numbers at risk, a row for each arm, at the distinct event times."""

    times: Floats
    deaths: Floats
    at_risk: Floats


def two_arm_risk_table(
    time: Floats, event: Bools, arm: Bools, weights: Floats, tolerance: float
) -> RiskTable:
    """Tabulate two arms followed from time zero. Times within `tolerance` are tied."""
    order = time.argsort()
    ordered = time[order]
    starts_run = np.empty(len(time), dtype=bool)
    starts_run[0] = True
    np.greater(ordered[1:] - ordered[:-1], tolerance, out=starts_run[1:])
    run_starts = starts_run.nonzero()[0]
    n_runs = len(run_starts)
    # One pass fills four rows: each arm's censored, and then each arm's events.
    row = (arm.view(np.uint8) + 2 * event.view(np.uint8))[order].astype(np.intp)
    cell = np.add.accumulate(starts_run.astype(np.intp)) + n_runs * row
    totals = np.bincount(cell, weights[order], 4 * n_runs + 1)[1:].reshape(4, n_runs)
    censored, deaths = totals[:2], totals[2:]
    from_the_end = np.add.accumulate((censored + deaths)[:, ::-1], axis=1)
    columns = (deaths[0] + deaths[1] > 0.0).nonzero()[0]
    return RiskTable(
        ordered[run_starts[columns]],
        deaths.take(columns, axis=1),
        from_the_end.take(n_runs - 1 - columns, axis=1),
    )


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
