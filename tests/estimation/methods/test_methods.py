import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from idimodel import IDIError
from idimodel.estimation.design.nuisance import Batch, Nuisance
from idimodel.estimation.failure import NO_EXACT_BALANCE, NotEstimableError
from idimodel.estimation.methods import Entropy, Matching, Unadjusted, Weighting
from idimodel.estimation.sample import everyone


@pytest.fixture
def nuisance(sample):
    return Nuisance(Batch(sample, [everyone(sample)], True))


@pytest.mark.parametrize(
    ("estimand", "h"),
    [
        ("ATT", lambda p: p),
        ("ATE", lambda p: 1),
        ("ATC", lambda p: 1 - p),
        ("ATO", lambda p: p * (1 - p)),
    ],
)
def test_weights_are_the_tilting_function_over_the_score(nuisance, estimand, h):
    adjustment = Weighting(estimand=estimand).adjust(nuisance)
    trial, controls = map(expit, nuisance.propensity[1:])
    assert_allclose(adjustment.trial_weights, h(trial) / trial)
    assert_allclose(adjustment.control_weights, h(controls) / (1 - controls))


def test_overlap_weights_balance_the_zeta_weighted_means_exactly(nuisance):
    adjustment = Weighting(estimand="ATO").adjust(nuisance)
    trial = nuisance.sample.trial.covariates @ (adjustment.trial_weights * nuisance.zeta)
    assert_allclose(nuisance.sample.controls.covariates @ adjustment.control_weights, trial)


def test_trimming_caps_each_arm_at_its_own_quantile(nuisance):
    whole = Weighting(estimand="ATE").adjust(nuisance)
    trimmed = Weighting(estimand="ATE", trim=0.9).adjust(nuisance)
    for arm in ("trial_weights", "control_weights"):
        before, after = getattr(whole, arm), getattr(trimmed, arm)
        assert_allclose(after, before.clip(max=np.quantile(before, 0.9)))
        assert np.mean(after < before) == pytest.approx(0.1)


def test_no_adjustment_keeps_everyone_with_weight_one(nuisance):
    adjustment = Unadjusted().adjust(nuisance)
    assert_array_equal(adjustment.trial_weights, np.ones(60))
    assert_array_equal(adjustment.control_weights, np.ones(150))


def test_entropy_weights_are_log_linear_and_match_the_zeta_weighted_trial(nuisance, sample, data):
    weights = Entropy().adjust(nuisance).control_weights
    design = data.assign(one=1)[["one", "x1", "x2"]].to_numpy()
    controls = design[sample.controls.patient]
    assert_allclose(weights @ controls, nuisance.zeta @ design[sample.trial.patient])
    assert_allclose(
        controls @ np.linalg.lstsq(controls, np.log(weights), rcond=None)[0], np.log(weights)
    )


def test_entropy_balancing_refuses_a_mean_beyond_the_controls(sample_of, data):
    sample = sample_of(data.assign(x2=data["x2"] + 2 * data["cohort"]))
    with pytest.raises(NotEstimableError, match=NO_EXACT_BALANCE), np.errstate(all="ignore"):
        Entropy().adjust(Nuisance(Batch(sample, [everyone(sample)], True)))


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("ratio", [1, 2, 4])  # the last needs more controls than there are
def test_each_matched_patient_brings_a_control_weight_of_one(nuisance, ratio, replace):
    adjustment = Matching(ratio=ratio, replace=replace).adjust(nuisance)
    assert len(adjustment.trial) == 60
    assert adjustment.control_weights.sum() == pytest.approx(60)
    assert (len(adjustment.controls) == min(60 * ratio, 150)) != replace


def test_the_caliper_is_in_standard_deviations_of_the_logit(nuisance):
    _, trial, controls = nuisance.propensity
    nearest = np.abs(trial[:, None] - controls).min(axis=1)
    expected = np.flatnonzero(nearest <= 0.02 * np.r_[trial, controls].std(ddof=1))
    assert 0 < len(expected) < 60
    assert_array_equal(Matching(caliper=0.02, replace=True).adjust(nuisance).trial, expected)
    with pytest.raises(NotEstimableError, match="Widen `caliper`"):
        Matching(caliper=1e-9).adjust(nuisance)


def test_tied_scores_are_not_matched_in_order_of_survival(sample_of):
    time = np.arange(1.0, 2201)
    cohort = (np.arange(2200) % 11 == 0).astype(int)
    sample = sample_of({"time": time, "event": 1, "cohort": cohort, "R": 0.5 * cohort})
    matched = Matching().adjust(Nuisance(Batch(sample, [everyone(sample)], True))).controls
    std_err = time.std() / np.sqrt(200)
    assert abs(time[sample.controls.patient[matched]].mean() - time.mean()) < 3 * std_err


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (Weighting, {"estimand": "att"}),
        (Weighting, {"trim": 0.01}),
        (Matching, {"ratio": 0}),
        (Matching, {"caliper": -1}),
        (Matching, {"replace": "yes"}),
    ],
)
def test_bad_options_are_named(method, options):
    with pytest.raises(IDIError, match=f"`{next(iter(options))}`"):
        method(**options)
