import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

from idimodel.estimation.design.nuisance import Batch, Nuisance
from idimodel.estimation.failure import NO_EXACT_BALANCE
from idimodel.estimation.methods import Entropy, Matching, RiskSet, Unadjusted, Weighting
from idimodel.estimation.pipeline import estimate, fit_models, point_estimate
from idimodel.estimation.sample import draw_resample
from idimodel.estimation.settings import Run
from idimodel.estimation.streams import replicate_stream
from idimodel.estimation.uncertainty.bootstrap import run_bootstrap
from idimodel.numerics.kaplan_meier import survival_at
from idimodel.simulation import Scenario

SMOOTH_METHODS = [Weighting(), Weighting(estimand="ATE"), Unadjusted(), Entropy(), RiskSet()]


@pytest.fixture
def bootstrap(plan_of):
    def run(data, method, n_boot, seed=1):
        point = point_estimate(plan_of(data, method, n_imputations=2), seed)
        return run_bootstrap([point], Run(n_boot, seed))[0]

    return run


@pytest.mark.parametrize("method", SMOOTH_METHODS, ids=repr)
def test_replicates_equal_cold_fully_converged_fits_to_their_resamples(
    bootstrap, plan_of, data, method
):
    replicates = bootstrap(data, method, 60)
    plan = plan_of(data, method, n_imputations=2)
    plan = point_estimate(plan, 1).plan
    sample = plan.sample
    for number in range(60):
        rng = replicate_stream(1, number)
        (models,) = fit_models(plan, [draw_resample(sample, rng)])
        cold = estimate(plan, *models, rng).estimates
        assert (
            abs(replicates.values["params"][number] - cold.values["params"])
            < 0.01 * replicates.values["params"].std()
        )
        curves = survival_at(cold.times, cold.values["survival"], replicates.grid, sample.tolerance)
        error = np.abs(replicates.values["survival"][number, :, 1:] - curves)
        assert error.max() < 0.05 * replicates.values["survival"].std(axis=0).max()


def test_a_replicate_depends_on_the_seed_and_its_number_alone(bootstrap, data):
    few, many = bootstrap(data, Weighting(), 7), bootstrap(data, Weighting(), 60)
    assert_array_equal(few.values["params"], many.values["params"][:7])
    assert_array_equal(few.values["survival"], many.values["survival"][:7])
    other = bootstrap(data, Weighting(), 60, seed=2)
    assert len(np.unique([many.values["params"], other.values["params"]])) == 120


def test_streams_of_neighbouring_seeds_and_numbers_are_unrelated():
    draws = [
        replicate_stream(seed, number).random(2000) for seed in (1, 11) for number in (1, 2, 11)
    ]
    assert_allclose(np.corrcoef(draws), np.eye(6), atol=4 / np.sqrt(2000))


def test_each_cohort_is_resampled_evenly_and_keeps_its_size(sample):
    rng = np.random.default_rng(0)
    resamples = [draw_resample(sample, rng)[:2] for _ in range(1000)]
    for draws, size in zip(zip(*resamples, strict=True), (60, 150), strict=True):
        assert np.shape(draws) == (1000, size)
        assert_allclose(
            np.bincount(np.ravel(draws)) / 1000, np.ones(size), atol=4.5 / np.sqrt(1000)
        )


def test_a_single_cohort_is_resampled_by_patient(sample_of):
    data = Scenario(cohort_size=100).sample(rng=1)
    sample = sample_of(data, design="single_cohort")
    drawn = draw_resample(sample, np.random.default_rng(0))
    patients = np.sort(sample.controls.patient[drawn.controls])
    treated = patients[data["cohort"].to_numpy()[patients] == 1]
    assert len(patients) == 100
    assert_array_equal(np.sort(sample.trial.patient[drawn.trial]), treated)


@pytest.mark.parametrize("method", [*SMOOTH_METHODS, Matching(), RiskSet(periods=2)], ids=repr)
@pytest.mark.parametrize("reference", ["rare", "a"])
def test_a_rare_level_fails_no_replicate(bootstrap, method, reference):
    data = Scenario(n_trial=120, n_controls=400).sample(rng=2)
    level = pd.Series(np.resize(["a", "b"], len(data)), data.index, dtype=object)
    level[data.query("cohort == 1").index[:2]] = "rare"
    level[data.query("cohort == 0 and time > 1").index[:3]] = "rare"
    dummies = pd.get_dummies(level, prefix="x", dtype=float).drop(columns=f"x_{reference}")
    replicates = bootstrap(data.join(dummies), method, 50)
    plain = bootstrap(data, method, 50)
    assert not any(replicates.failure)
    assert replicates.values["params"].std() < 1.5 * plain.values["params"].std()


def test_balance_fails_just_where_a_linear_program_finds_no_weights(bootstrap, sample_of):
    data = Scenario(n_trial=30, n_controls=60).sample(rng=1)
    data["x2"] += 0.4 * data["cohort"]
    sample = sample_of(data)
    expected = []
    for number in range(100):
        nuisance = Nuisance(
            Batch(sample, [draw_resample(sample, replicate_stream(1, number))], True)
        )
        target = np.average(
            sample.trial.covariates[:, nuisance.resample.trial], axis=1, weights=nuisance.zeta
        )
        controls = np.vstack(
            [sample.controls.covariates[:, nuisance.resample.controls], np.ones(60)]
        )
        feasible = linprog(np.zeros(60), A_eq=controls, b_eq=[*target, 1]).success
        expected.append("" if feasible else NO_EXACT_BALANCE)
    assert NO_EXACT_BALANCE in expected
    assert list(bootstrap(data, Entropy(), 100).failure) == expected


def test_failed_replicates_hold_nan_and_their_reason(bootstrap, sample_of, data):
    only_death = data.query("cohort == 1 and event == 1").index[0]
    event = data["event"].where((data["cohort"] == 0) | (data.index == only_death), 0)
    data = data.assign(event=event)
    sample = sample_of(data)
    replicates = bootstrap(data, Unadjusted(), 40)
    draws = [draw_resample(sample, replicate_stream(1, number)).trial for number in range(40)]
    failed = [not event.iloc[sample.trial.patient[drawn]].any() for drawn in draws]
    assert [*map(bool, replicates.failure)] == failed
    assert set(replicates.failure) == {"", "there are no events in the trial arm"}
    assert_array_equal(np.isnan(replicates.values["params"][:, 0]), failed)


def test_the_grid_of_curves_does_not_grow_with_the_data(bootstrap):
    data = Scenario(n_trial=2000, n_controls=10_000).sample(rng=1)
    assert len(bootstrap(data, Unadjusted(), 2).grid) <= 768
