"""The grouped Cox model, against its likelihood written out in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from idimodel.numerics.grouped_cox import GroupedCox
from idimodel.numerics.risk_intervals import RiskIntervals


def test_with_no_covariates_it_gives_the_product_limit_curve():
    # Of 9 at risk 3 leave; of 4, 3 leave. The last row is alone, and is drawn twice.
    exit, event = np.array([1.0, 1, 1, 2, 2, 3]), np.array([1, 1, 0, 1, 1, 0], dtype=bool)
    weights = np.array([[2.0, 1, 2, 1, 2, 1]])
    model = GroupedCox(RiskIntervals(None, exit, event), np.empty((0, 6)), weights)
    assert_allclose(np.exp(-model.baseline(np.ones((1, 6)))), [[1, 6 / 9, 6 / 9 / 4]])


@pytest.mark.parametrize("resample", range(3))
def test_it_maximises_the_likelihood_of_tied_and_single_events(resample):
    rng = np.random.default_rng(5)
    x, entry = rng.normal(size=(2, 70)), rng.choice([0, 0, 1.5], 70)
    exit = np.minimum(np.ceil(entry + rng.exponential(3 * np.exp(-0.7 * x[0]))), 5)
    exit[:6] -= rng.uniform(0, 0.4, 6)  # single events among the tied ones
    event = (rng.random(70) < 0.7) | (exit == 5)  # and nobody outlasts time 5
    weights = rng.poisson(1.2, (3, 70)).astype(float)
    intervals, counts = RiskIntervals(entry, exit, event), weights[resample]
    times = np.unique(exit[event & (counts > 0) & (exit < 5)])
    at_risk = (entry[:, None] < times) & (times <= exit[:, None])
    ends = event[:, None] & (exit[:, None] == times)
    is_tied = ends.sum(axis=0) > 1

    def deviance(theta):
        u = np.exp((theta[:2] @ x)[:, None] + theta[2:])
        own = np.where(is_tied, np.log(-np.expm1(-u)) + u, np.log(u))
        return counts @ (at_risk * u - ends * own).sum(axis=1)

    best = minimize(deviance, np.zeros(2 + len(times)), method="BFGS", jac="3-point", tol=1e-9).x
    model = GroupedCox(intervals, x, weights)
    fit = model.fit(None, 1e-12)
    assert_allclose(fit.params[resample], best[:2], atol=1e-5)
    jumps = np.diff(model.baseline(np.exp(fit.params @ x))[resample])
    assert_allclose(jumps[intervals.times.searchsorted(times)], np.exp(best[2:]), rtol=1e-4)

    steps = 1e-3 * np.eye(len(best))
    corners = ((1, 1, 1), (-1, -1, 1), (1, -1, -1), (-1, 1, -1))
    hessian = [
        [sum(sign * deviance(best + i * a + j * b) for i, j, sign in corners) / 4e-6 for b in steps]
        for a in steps
    ]
    assert_allclose(np.linalg.inv(fit.hessian[resample]), np.linalg.inv(hessian)[:2, :2], atol=1e-5)
