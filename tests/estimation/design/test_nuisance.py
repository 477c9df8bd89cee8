import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from idimodel.estimation.design.nuisance import Batch, Nuisance
from idimodel.estimation.sample import draw_resample, everyone


def fit(sample, imputation="idi"):
    return Nuisance(Batch(sample, [everyone(sample)], imputation == "idi"))


def with_controls(**trial):
    controls = pd.DataFrame({"time": [9, 10], "event": 1, "cohort": 0})
    return pd.concat([pd.DataFrame(trial).assign(cohort=1), controls], ignore_index=True)


def test_index_times_are_weighted_by_the_right_continuous_curve(sample_of):
    # One of two dies at 2, on the day that the third enters: Q(2) = 1/2.
    nuisance = fit(sample_of(with_controls(R=[1, 1, 2], time=[2, 5, 6], event=[1, 0, 1])))
    assert_allclose(nuisance.index_distribution.eligibility_probability, [1, 1 / 2])
    assert_allclose(nuisance.index_distribution.probability, [1 / 2, 1 / 2])
    assert nuisance.index_distribution.n_exhausted == 0  # nobody enters after the death at 6


def test_an_exhausted_risk_set_gets_the_factor_exp_minus_one(sample_of):
    nuisance = fit(sample_of(with_controls(R=[1, 3], time=[2, 5], event=[1, 1])))
    assert_allclose(nuisance.index_distribution.eligibility_probability, [1, math.exp(-1)])
    assert_allclose(nuisance.index_distribution.probability, np.array([1, math.e]) / (1 + math.e))
    assert nuisance.index_distribution.n_exhausted == 1


def test_a_death_on_the_index_day_has_an_index_time_but_no_risk_set(sample_of):
    nuisance = fit(sample_of(with_controls(R=[1, 2, 3], time=[5, 2, 5], event=[1, 1, 1])))
    assert_allclose(nuisance.index_distribution.probability, [1 / 3] * 3)


def test_ptdm_corrects_nothing(sample, data):
    nuisance = fit(sample, "ptdm")
    observed = data["R"].value_counts(normalize=True).sort_index()
    assert_allclose(nuisance.index_distribution.probability, observed)
    assert (nuisance.zeta == 1).all()


def test_zeta_and_the_propensity_score_follow_their_definitions(sample, data):
    trial, controls = data.iloc[sample.trial.patient], data.iloc[sample.controls.patient]
    x, entry, until = (trial[name].to_numpy() for name in (["x1", "x2"], "R", "until"))
    lost = ((trial["event"] == 1) | trial["progression"].notna()).to_numpy()
    at_risk = (entry < until[lost, None]) & (until[lost, None] <= until)

    def loss(beta):
        return np.log(at_risk @ np.exp(x @ beta)).sum() - (x[lost] @ beta).sum()

    risk = np.exp(x @ minimize(loss, np.zeros(2), jac="3-point", tol=1e-9).x)
    hazard = (until[lost] <= sample.index_times[:, None]) @ (1 / (at_risk @ risk))
    nuisance = fit(sample)
    zeta = 1 / (np.exp(-np.outer(risk, hazard)) @ nuisance.index_distribution.probability)
    assert_allclose(nuisance.zeta, zeta, rtol=1e-6)

    both = pd.concat([trial, controls])
    design, weights = sm.add_constant(both[["x1", "x2"]]), np.r_[zeta, np.ones(len(controls))]
    glm = sm.GLM(both["cohort"], design, sm.families.Binomial(), freq_weights=weights).fit()
    logits = np.r_[nuisance.propensity.trial_logit, nuisance.propensity.control_logit]
    assert_allclose(logits, design @ glm.params, atol=1e-6)


@pytest.mark.parametrize("imputation", ["idi", "ptdm"])
def test_a_batch_of_resamples_equals_fits_to_the_repeated_rows(sample_of, sample, data, imputation):
    rng = np.random.default_rng(0)
    resamples = [draw_resample(sample, rng) for _ in range(4)]
    batch = Batch(sample, resamples, imputation == "idi")
    for place, drawn in enumerate(resamples):
        rows = np.r_[sample.trial.patient[drawn.trial], sample.controls.patient[drawn.controls]]
        ours, refit = Nuisance(batch, place), fit(sample_of(data.iloc[rows]), imputation)
        probability = ours.index_distribution.probability
        assert_allclose(probability[probability > 0], refit.index_distribution.probability)
        assert_allclose(ours.zeta, refit.zeta)
        assert_allclose(ours.propensity.control_logit, refit.propensity.control_logit, atol=1e-9)
