"""Intervals of survival, its area and its median, where the replicates' law is known.

Nobody waits, and all are followed to time 4, so that the survivors of a replicate are binomial.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import idimodel
from idimodel import IDIError

N_BOOT = 400
TRIAL = np.repeat([1, 2, 3, 4], [20, 20, 60, 100])  # half survive: the median is often not reached
CONTROLS = np.repeat([1, 2, 3, 4], [100, 60, 20, 20])
NOISE = 3.5 / np.sqrt(2 * N_BOOT)  # Monte Carlo errors of a standard error, as a share of it


@pytest.fixture(scope="module")
def results():
    data = pd.DataFrame({"cohort": np.repeat([1, 0], 200), "time": np.r_[TRIAL, CONTROLS]})
    data = data.assign(R=0.0, event=data["time"] < 4)
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data)
    return model.fit("none", n_imputations=1, n_boot=N_BOOT, rng=1)


def test_restricted_means_have_the_errors_of_means(results):
    trial, controls = np.minimum(TRIAL, 3.5), np.minimum(CONTROLS, 3.5)
    means, errors = np.array([(arm.mean(), stats.sem(arm)) for arm in (trial, controls)]).T
    ratio = means[0] / means[1]
    table = results.rmst(3.5)
    assert_allclose(table["estimate"], [*means, means[0] - means[1], ratio])
    expected = np.array([*errors, np.hypot(*errors), ratio * np.hypot(*errors / means)])
    assert_allclose(table["std_err"], expected, rtol=NOISE)
    for limit, side in (("ci_lower", -1), ("ci_upper", 1)):
        reach = side * (table[limit] - table["estimate"]) / expected
        assert_allclose(reach, 1.96, atol=0.47)  # 3.5 Monte Carlo errors of such a percentile


def test_a_survival_difference_has_the_error_of_two_proportions(results):
    row = results.survival_difference(2).loc[2]
    assert row["estimate"] == pytest.approx(0.8 - 0.2)
    assert row["std_err"] == pytest.approx(np.sqrt(2 * 0.8 * 0.2 / 200), rel=NOISE)
    assert "<0.001" in results.summary().as_text()


def test_a_median_that_some_replicates_do_not_reach_has_no_upper_limit(results):
    # The trial arm's median is 3 or unreached, and the controls' 1 or 2, each about half the time.
    table = results.median_survival()
    assert_allclose(table[["ci_lower", "ci_upper"]], [[3, np.inf], [1, 2], [1, np.inf]])
    assert list(table["std_err"].isna()) == [True, False, True]
    assert table["pvalue"].isna().all()


def test_a_ratio_has_the_delta_methods_error_and_the_p_value_of_its_log(results):
    ratio, draws = results.hazard_ratio().loc["cohort"], results.bootstrap.params["cohort"]
    assert ratio["std_err"] == pytest.approx(ratio["estimate"] * draws.std())
    z = np.log(ratio["estimate"]) / draws.std()
    assert_allclose(ratio["pvalue"], 2 * stats.norm.sf(abs(z)))


def test_alpha_reaches_every_part_of_the_summary_frame(colon_results):
    wide, narrow = (colon_results.summary_frame(alpha=alpha) for alpha in (0.05, 0.5))
    assert wide.equals(colon_results.summary_frame())
    known = wide["ci_lower"].notna()
    assert set(wide["quantity"][known]) >= {"hazard_ratio", "survival", "rmst", "median"}
    assert (narrow["ci_lower"] > wide["ci_lower"])[known].all()


@pytest.mark.parametrize(
    ("options", "times", "tau"),
    [
        ({"tau": 3}, [1.5, 3], 3),
        ({"times": [2, 1, 2]}, [1, 2], 2),
        ({"times": 1, "tau": 3}, [1], 3),
    ],
)
def test_times_and_the_horizon_default_to_each_other(results, options, times, tau):
    frame = results.summary_frame(**options).set_index("quantity")
    assert list(frame.loc["survival", "time"]) == list(np.repeat(times, 3))
    assert list(frame.loc["survival", "term"]) == ["trial", "control", "difference"] * len(times)
    assert set(frame.loc["rmst", "time"]) == {tau}


@pytest.mark.parametrize("tau", [0, [1, 2]])
def test_the_horizon_is_one_positive_time(results, tau):
    with pytest.raises(IDIError, match="one positive time"):
        results.rmst(tau)
    assert "rmst" not in set(results.summary_frame(times=0)["quantity"])


@pytest.mark.parametrize(("patient", "arm"), [("C", "the controls"), ("H", "the trial arm")])
def test_the_arm_whose_follow_up_ends_first_is_named(fit_ten, ten_patients, patient, arm):
    ten_patients.loc[patient, "time"] = 20
    with pytest.raises(IDIError, match=f"follow-up of {arm},"):
        fit_ten(data=ten_patients).survival_difference(8)
