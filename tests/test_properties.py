"""What must not change a fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel.simulation import Scenario

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

METHODS = ["weighting", "matching", "none", "entropy", "riskset"]
FORMULA = "Surv(time, event) ~ cohort | x1 + x2 + index(R)"


def sample(seed):
    # Rounding makes ties, which a change of unit must keep.
    return Scenario(n_trial=60, n_controls=200).sample(seed).round({"time": 2, "R": 2})


def fit(data, method, formula=FORMULA, **options):
    return idimodel.idi(formula, data).fit(method, **{"n_boot": 4, "rng": 7, **options})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", METHODS)
def test_units_of_time_and_of_covariates(method, seed):
    data, rng = sample(seed), np.random.default_rng(seed)
    unit, scale = 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-9, 9)
    other = data.assign(time=data["time"] * unit, R=data["R"] * unit, x2=(data["x2"] + 5) * scale)
    first, second = fit(data, method), fit(other, method)
    assert_allclose(second.params, first.params, atol=1e-7)
    assert_allclose(second.bootstrap.params, first.bootstrap.params, atol=1e-6)
    areas = first.rmst(0.5)["estimate"][:3], second.rmst(0.5 * unit)["estimate"][:3]
    assert_allclose(areas[1] / unit, areas[0], atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_decides_everything(method):
    data = sample(0)
    first = fit(data, method, rng=None)
    again, other = fit(data, method, rng=first.seed), fit(data, method, rng=first.seed + 1)
    pd.testing.assert_frame_equal(first.summary_frame(), again.summary_frame(), check_exact=True)
    assert str(first.seed) in first.summary().as_text()
    assert not first.bootstrap.params.equals(other.bootstrap.params)


def test_a_generator_gives_a_seed_that_repeats_the_fit():
    first = fit(sample(0), None, rng=np.random.default_rng(3))
    assert first.bootstrap.params.equals(fit(sample(0), None, rng=first.seed).bootstrap.params)


def test_more_replicates_extend_the_same_ones():
    few, more = fit(sample(0), None), fit(sample(0), None, n_boot=9)
    assert few.params.equals(more.params)
    assert_allclose(more.bootstrap.params[:4], few.bootstrap.params, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_weight_of_two_equals_a_repeated_row(seed):
    # With one index time nothing is random. Doubling the trial arm gives each control weight 2.
    trial, controls = (arm for _, arm in sample(seed).groupby("cohort", sort=False))
    assert trial["cohort"].all()
    trial, formula = trial.assign(R=0.0), "Surv(time, event) ~ cohort + index(R)"
    weighted = fit(pd.concat([trial, trial, controls[:60]]), "weighting", formula)
    repeated = fit(pd.concat([trial, trial, controls[:60], controls[:60]]), "none", formula)
    assert_allclose(weighted.weights[-60:], 2)
    assert_allclose(
        weighted.summary_frame(0.5)["estimate"], repeated.summary_frame(0.5)["estimate"]
    )


def test_an_outcome_term_with_no_bar_is_not_a_covariate():
    data = sample(0)
    model = idimodel.idi("Surv(time, event) ~ cohort + x1 + index(R)", data)
    assert list(model.design_matrices.propensity) == ["Intercept"]
    assert list(model.design_matrices.outcome) == ["cohort", "x1"]
