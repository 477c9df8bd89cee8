import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from statsmodels.duration.hazard_regression import PHReg

import idimodel
from idimodel import IDIError
from idimodel.simulation import Scenario

PLAIN = {"outcome_coefficients": (0, 0), "censoring": 0}


def arms(scenario):
    data = scenario.sample(1)
    return data[data["cohort"] == 1], data[data["cohort"] == 0]


def close_in_mean(values, expected):
    return abs(values.mean() - expected) < 4 * values.sem()


def test_sample_has_the_asked_sizes_and_repeats():
    data = Scenario(n_trial=30, n_controls=70).sample(5)
    assert data["cohort"].value_counts().to_dict() == {1: 30, 0: 70}
    assert (data["R"].notna() == (data["time"] > data["R"])).all()
    assert (data["R"].notna() == (data["cohort"] == 1)).all()
    pd.testing.assert_frame_equal(data, Scenario(n_trial=30, n_controls=70).sample(5))


def test_a_generator_gives_new_samples():
    rng = np.random.default_rng(1)
    assert not Scenario().sample(rng).equals(Scenario().sample(rng))


def test_weibull_hazard_changes_at_the_index_time():
    scenario = Scenario(n_trial=20_000, n_controls=20_000, shape=2, baseline_hazard=3, **PLAIN)
    trial, controls = arms(scenario)
    # Cumulative hazards at death are standard exponential.
    assert close_in_mean(3 * controls["time"] ** 2, 1)
    assert close_in_mean(3 * math.exp(-0.5) * (trial["time"] ** 2 - trial["R"] ** 2), 1)


def test_index_times_are_those_of_survivors():
    trial, _ = arms(Scenario(n_trial=20_000, **PLAIN))
    assert close_in_mean(trial["R"], (1 - 3 * math.exp(-2)) / (1 - math.exp(-2)))
    dependent = {"index_distribution": "exponential", "index_coefficients": (-2, 0)}
    trial, _ = arms(Scenario(n_trial=20_000, **dependent, **PLAIN))
    for x1, group in trial.groupby("x1"):
        assert close_in_mean(group["R"], 1 / (1 + 0.5 * math.exp(-2 * x1)))


def test_censoring_rates():
    trial, controls = arms(Scenario(n_trial=20_000, n_controls=20_000, control_censoring=1))
    assert (1 - trial["event"]).sum() / (trial["time"] - trial["R"]).sum() == pytest.approx(
        0.3, 0.05
    )
    assert (1 - controls["event"]).sum() / controls["time"].sum() == pytest.approx(1, 0.05)


def test_outcome_and_cohort_coefficients():
    _, controls = arms(Scenario(n_controls=4000))
    fit = PHReg(controls["time"], controls[["x1", "x2"]], controls["event"]).fit()
    assert (np.abs(fit.params - [0.5, -0.5]) < 4 * fit.bse).all()
    trial, controls = arms(
        Scenario(n_trial=20_000, cohort_coefficients=(0, math.log(3), 0), **PLAIN)
    )
    assert close_in_mean(trial["x1"], 0.75 / (0.75 + 0.5))
    assert close_in_mean(controls["x1"], 0.25 / (0.25 + 0.5))


def test_progression_bars_treatment_and_hastens_death():
    trial, controls = arms(Scenario(n_trial=5000, n_controls=20_000, progression=0.5, **PLAIN))
    assert not (trial["progression"] <= trial["R"]).any()
    assert close_in_mean(controls["progression"].notna(), 0.5 / 1.5)
    assert close_in_mean((controls["time"] - controls["progression"]).dropna(), math.exp(-1))
    assert close_in_mean((trial["time"] - trial["progression"]).dropna(), math.exp(-0.5))


def test_single_cohort_treats_those_who_outlast_the_wait():
    scenario = Scenario(
        cohort_size=20_000, index_distribution="exponential", outcome_coefficients=(0, 0)
    )
    assert scenario.design == "single_cohort"
    assert close_in_mean(scenario.sample(1)["cohort"], 0.5 / (0.5 + 1 + 0.3))


def test_truth_without_covariates_is_the_closed_form():
    truth = Scenario(outcome_coefficients=(0, 0)).true_effect(times=[0, 1], tau=2)
    rate = math.exp(-0.5)
    expected = {
        "log_hazard_ratio": -0.5,
        "hazard_ratio": rate,
        "survival_difference(0)": 0,
        "survival_difference(1)": math.exp(-rate) - math.exp(-1),
        "rmst_difference(2)": (1 - math.exp(-2 * rate)) / rate - (1 - math.exp(-2)),
    }
    assert truth.to_dict() == pytest.approx(expected, abs=1e-3)


def test_truth_with_a_rising_hazard_is_that_of_the_survivors():
    def gain(r):
        added = (r + 0.5) ** 2 - r**2
        return math.exp(-(r**2)) * (math.exp(-added / math.e) - math.exp(-added))

    expected = quad(gain, 0, 2)[0] / quad(lambda r: math.exp(-(r**2)), 0, 2)[0]
    truth = Scenario(shape=2, effect=-1, **PLAIN).true_effect(0.5)
    assert truth["survival_difference(0.5)"] == pytest.approx(expected, abs=1e-3)


def test_true_hazard_ratio_is_that_of_a_large_randomized_trial():
    settings = {"n_trial": 100_000, "shape": 1.5, "progression": 0.4, "confounding": 1}
    treated = arms(Scenario(effect=-1, **settings))[0]
    placebo = Scenario(effect=0, **settings).sample(2).query("cohort == 1").assign(cohort=0)
    trial = pd.concat([treated, placebo])
    trial = trial.assign(time=trial["time"] - trial["R"], R=0.0)
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", trial)
    row = model.compare("naive").table.iloc[0]
    truth = Scenario(effect=-1, **settings).true_effect()["log_hazard_ratio"]
    assert row["estimate"] == pytest.approx(truth, abs=4 * row["std_err"])
    assert truth > -0.8


def test_equal_settings_give_equal_scenarios():
    scenario = Scenario(effect=np.float32(-1), index_coefficients=[1, 0], n_trial=np.int8(50))
    assert repr(scenario) == "Scenario(effect=-1.0, n_trial=50, index_coefficients=(1.0, 0.0))"
    assert scenario == Scenario(effect=-1, index_coefficients=(1, 0), n_trial=50)


@pytest.mark.parametrize(
    "settings",
    [
        {"effect": math.nan},
        {"effect": None},
        {"n_trial": 0},
        {"shape": 0},
        {"censoring": -1},
        {"index_scale": "2"},
        {"index_distribution": "gamma"},
        {"outcome_coefficients": 0.5},
        {"outcome_coefficients": (1, (2, 3))},
        {"cohort_coefficients": (1, 2)},
        {"cohort_size": True},
        {"n_trial": 50, "cohort_size": 600},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(IDIError, match=f"`{next(iter(settings))}`"):
        Scenario(**settings)


def test_a_wait_that_nobody_survives_is_refused():
    hopeless = Scenario(index_scale=1e6)
    with pytest.raises(IDIError, match="joined the trial arm"):
        hopeless.sample(1)
    with pytest.raises(IDIError, match="Too few patients"):
        hopeless.true_effect()
