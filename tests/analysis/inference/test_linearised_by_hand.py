"""With no censoring, survival and its area are means, whose standard errors are known."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import idimodel
from tests.tallies import FORMULA, patients, together


def test_standard_errors_before_at_and_between_the_first_deaths():
    arms = [patients(1, {1: 11, 3: 4}, {5: 16}), patients(0, {2: 13, 3: 9}, {5: 25})]
    model = idimodel.idi(FORMULA, together(*arms))
    results = model.fit(inference="influence", n_imputations=1, rng=1)
    for time in (0.5, 1, 2.5, 4):
        # At time 1, for example, 20 of 31 are alive, which gives sqrt(20/31 * 11/31 / 30).
        alive = [stats.sem(1.0 * (arm["time"] > time)) for arm in arms]
        lived = [stats.sem(np.minimum(arm["time"], time)) for arm in arms]
        assert_allclose(results.survival_function(time)["std_err"], alive, atol=1e-7)
        assert_allclose(results.rmst(time)["std_err"][:2], lived, atol=1e-7)
