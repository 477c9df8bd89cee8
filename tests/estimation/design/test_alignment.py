import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from idimodel.estimation.design.alignment import draw_dates
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import Matching, RiskSet, Unadjusted, Weighting
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.pipeline import point_estimate
from idimodel.simulation import Scenario


@pytest.mark.parametrize("n_imputations", [1, 7])
def test_controls_draw_stratified_quantiles_and_are_kept_if_eligible(plan_of, data, n_imputations):
    plan, nuisance, adjustment, *_ = point_estimate(plan_of(data, Weighting()), 1)
    sample = plan.sample
    aligned = draw_dates(sample, adjustment, n_imputations, np.random.default_rng(5))

    cdf = nuisance.index_distribution.probability.cumsum()
    controls, uniforms = data.iloc[sample.controls.patient], np.random.default_rng(5).random(150)
    expected = [
        (row.time - row.R, row.event, 1) for row in data.iloc[sample.trial.patient].itertuples()
    ]
    for m in range(n_imputations):
        for row, u, w in zip(
            controls.itertuples(), uniforms, adjustment.control_weights, strict=True
        ):
            index_time = sample.index_times[np.argmax(cdf > (m + u) / n_imputations)]
            if row.until > index_time:
                expected.append((row.time - index_time, row.event, w / n_imputations))
    arms = FollowedArms(aligned, plan.endpoint, nuisance, plan.settings, {})
    assert_allclose(np.c_[arms.time, arms.cause, aligned.weights], expected)
    assert_array_equal(aligned.treated, np.arange(len(expected)) < 60)


@pytest.mark.parametrize(
    ("time", "event", "reason"),
    [
        ([5, 6, 1, 2], [1, 1, 1, 1], "no control is left"),
        ([5, 6, 5, 7], [0, 0, 1, 1], "no events in the trial arm"),
        ([5, 6, 5, 7], [1, 1, 0, 0], "no events among the aligned controls"),
        ([8, 9, 3, 4], [1, 1, 1, 1], "after the other's follow-up"),
    ],
)
def test_an_effect_that_is_not_estimable_says_why(plan_of, time, event, reason):
    data = {"cohort": [1, 1, 0, 0], "R": [2, 2, 0, 0], "time": time, "event": event}
    with pytest.raises(NotEstimableError, match=reason):
        point_estimate(plan_of(data, Unadjusted()), 1).estimates.log_hazard_ratio()


@pytest.mark.parametrize(
    ("n_trial", "n_controls", "shift", "method"),
    [
        (200, 800, 0, Weighting()),
        (200, 800, 0, Matching()),
        (1000, 2000, 0, RiskSet()),
        (200, 20_000, 0.4, Weighting()),  # poor overlap: few of the controls count
    ],
)
def test_default_draws_keep_the_noise_under_a_tenth_of_the_standard_error(
    plan_of, n_trial, n_controls, shift, method
):
    data = Scenario(n_trial=n_trial, n_controls=n_controls).sample(rng=1)
    plan = plan_of(data.assign(x2=data["x2"] + shift * data["cohort"]), method)
    (sample, endpoint, settings, _), nuisance, adjustment, *_ = point_estimate(plan, 1)
    rng = np.random.default_rng(0)
    draws = (draw_dates(sample, adjustment, settings.n_imputations, rng) for _ in range(40))
    noise = np.std([FollowedArms(x, endpoint, nuisance, settings, {}).log_ratio for x in draws])
    # The trial arm's events alone give a lower bound on the standard error.
    assert noise < 0.1 / np.sqrt(data.query("cohort == 1")["event"].sum())


@pytest.mark.parametrize(("n_controls", "expected"), [(40, 100), (800, 10), (100_000, 1)])
def test_default_draws_follow_the_number_of_controls(plan_of, n_controls, expected):
    plan = plan_of(Scenario(n_controls=n_controls).sample(rng=1), Unadjusted())
    assert point_estimate(plan, 1).plan.settings.n_imputations == expected
