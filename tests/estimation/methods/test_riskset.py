import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import root

from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import RiskSet
from idimodel.estimation.pipeline import point_estimate
from idimodel.simulation import Scenario


def pair_matrix(trial, controls):
    """Return the weight that each trial patient (row) gives each control (column)."""
    eligible = controls["until"].to_numpy() > trial[["R"]].to_numpy()
    x, target = controls[["x1", "x2"]].to_numpy(), trial[["x1", "x2"]].sum().to_numpy()

    def shares(b):
        tilted = eligible * np.exp(x @ b)
        return tilted / tilted.sum(axis=1, keepdims=True)

    return shares(root(lambda b: shares(b).sum(axis=0) @ x - target, np.zeros(2), tol=1e-12).x)


@pytest.fixture
def estimate(plan_of):
    def point(data, n_imputations=1, periods=1, design="external"):
        plan = plan_of(data, RiskSet(periods=periods), design, n_imputations=n_imputations)
        return point_estimate(plan, seed=1)

    return point


@pytest.mark.parametrize("periods", [1, 3])
def test_weights_and_draws_equal_the_matrix_of_pairs(estimate, sample, data, periods):
    trial, controls = data.iloc[sample.trial.patient], data.iloc[sample.controls.patient]
    groups = trial.groupby(pd.qcut(trial["R"], periods), observed=True)
    pairs = np.vstack([pair_matrix(group, controls) for _, group in groups])
    expected = pd.DataFrame(pairs).groupby(trial["R"].to_numpy()).sum().to_numpy()

    _, _, adjustment, aligned, *_ = estimate(data, 500, periods)
    weights = np.bincount(adjustment.controls, adjustment.control_weights, len(controls))
    assert_allclose(weights, expected.sum(axis=0), atol=1e-9)
    drawn = np.zeros_like(expected)
    np.add.at(
        drawn,
        (
            sample.index_times.searchsorted(aligned.index_time[~aligned.treated]),
            aligned.member[~aligned.treated] - len(sample.trial),
        ),
        aligned.weights[~aligned.treated],
    )
    # Stratified draws miss a control's share of an index time by less than one draw.
    assert (np.abs(drawn - expected) <= weights / 500 + 1e-9).all()
    assert (drawn[expected == 0] == 0).all()


def test_waiting_times_are_controls_in_a_single_cohort(estimate, sample_of):
    data = Scenario(cohort_size=150).sample(rng=1)
    sample = sample_of(data, design="single_cohort")
    pool = data.assign(until=data["R"].fillna(data["time"])).iloc[sample.controls.patient]
    expected = pair_matrix(data[data["cohort"] == 1].query("R < @pool.until.max()"), pool)

    _, _, adjustment, aligned, arms, _ = estimate(data, design="single_cohort")
    weights = np.bincount(adjustment.controls, adjustment.control_weights, 150)
    assert_allclose(weights, expected.sum(axis=0), atol=1e-9)
    rows, is_control = (
        pool.iloc[aligned.member[~aligned.treated] - len(sample.trial)],
        ~aligned.treated,
    )
    index_time = aligned.index_time[~aligned.treated]
    assert_allclose(arms.time[is_control], rows["until"] - index_time)
    assert (arms.cause[is_control] == ((rows["event"] == 1) & (rows["cohort"] == 0))).all()


def test_trial_patients_who_start_after_every_control_are_left_out(estimate):
    data = {"cohort": [1, 1, 0, 0], "R": [1, 4, 0, 0], "time": [3, 9, 2, 4], "event": 1}
    assert estimate(data).adjustment.trial.tolist() == [0]
    with pytest.raises(NotEstimableError, match="no control is eligible"):
        estimate({**data, "R": [4, 4, 0, 0], "time": [5, 9, 2, 4]})


def test_equal_index_times_stay_in_one_period(estimate, data):
    many, one = (estimate(data.assign(R=0.5), periods=periods).estimates for periods in (100, 1))
    assert many.log_hazard_ratio() == one.log_hazard_ratio()
