"""Exact intervals with unequal weights, tied deaths and copies that disagree."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import idimodel
from tests.tallies import FORMULA, patients, together

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

LIMITS = ["ci_lower", "ci_upper"]
RUN = {"inference": "influence", "n_imputations": 1, "rng": 1}


def clopper_pearson(successes, failures):
    return stats.beta.ppf([0.025, 0.975], [successes, successes + 1], [failures + 1, failures])


def ratio_limits(ratio, trial_events, control_events):
    """Bound the trial arm's share of the events, and scale its odds to the hazard ratio."""
    share = clopper_pearson(trial_events, control_events)
    return ratio * share / (1 - share) / (trial_events / control_events)


@pytest.fixture(scope="module")
def weighted():
    """A control weighs 18 / 12 = 1.5 if x is 1, and otherwise 12 / 24 = 0.5.

    At time 1 each arm loses a weight of 3 out of 30. At time 3 the trial arm loses 1 of 9 and the
    controls 3 of 27. So the hazard ratio is 1.
    """
    data = together(
        patients(1, {1: 3}, {2: 12, 4: 3}, x=1),
        patients(1, {3: 1}, {2: 6, 4: 5}, x=0),
        patients(0, {1: 1, 3: 2}, {4: 9}, x=1),
        patients(0, {1: 3}, {4: 21}, x=0),
    )
    return idimodel.idi("Surv(time, event) ~ cohort | x + index(R)", data).fit(**RUN)


def test_effective_events_allow_for_the_weights_and_for_the_other_arm(weighted):
    # A death counts as its weight times the other arm's share of the weight at risk.
    # Trial: 1/2, 1/2, 1/2 and 3/4, whose sum squared over sum of squares is 27/7.
    # Controls: 3/4, 1/4, 1/4, 1/4, 3/8 and 3/8, which give 54/11.
    ratio = weighted.hazard_ratio().loc["cohort"]
    assert ratio["estimate"] == pytest.approx(1)
    assert ratio["std_err"] == pytest.approx(np.sqrt(7 / 27 + 11 / 54))
    assert_allclose(ratio[LIMITS], ratio_limits(1, 27 / 7, 54 / 11), rtol=1e-6)


def test_effective_patients_allow_for_the_weights(weighted):
    # Nobody has died by 0.5. The 36 controls are worth 30^2 / (12 * 1.5^2 + 24 * 0.5^2) = 900/33.
    lower = weighted.survival_function(0.5)["ci_lower"]
    assert_allclose(lower, [0.025 ** (1 / 30), 0.025 ** (33 / 900)], rtol=1e-6)


@pytest.fixture(scope="module")
def disagreeing():
    """At time 2, 3 of 30 treated patients die, and 8 of 100, 50 or 25 controls, by the copy."""
    copies = [
        together(
            patients(1, {2: 3}, {3: 27}, copy=number),
            patients(0, {2: 8}, {1: 100 - at_risk, 3: at_risk - 8}, copy=number),
        )
        for number, at_risk in enumerate([100, 50, 25], 1)
    ]
    return idimodel.idi(FORMULA, together(*copies), missing=idimodel.Completed("copy")).fit(**RUN)


def test_copies_that_disagree_widen_the_exact_hazard_ratio(disagreeing):
    # The ratios are 5/4, 5/8 and 5/16, so their logs have the variance log(2)^2.
    within = 1 / 3 + 1 / 8
    total = within + (1 + 1 / 3) * np.log(2) ** 2
    ratio = disagreeing.hazard_ratio().loc["cohort"]
    assert ratio["estimate"] == pytest.approx(5 / 8)
    assert ratio["std_err"] == pytest.approx(5 / 8 * np.sqrt(total))
    expected = ratio_limits(5 / 8, 3 * within / total, 8 * within / total)
    assert_allclose(ratio[LIMITS], expected, rtol=1e-6)


def test_copies_that_disagree_widen_the_exact_limits_of_survival(disagreeing):
    # Rubin's variance is 0.0041 within and 0.0199 between the copies: that of 6.3 patients.
    at_risk = np.array([100, 50, 25])
    shares = 1 - 8 / at_risk
    variance = np.mean(shares * (1 - shares) / at_risk) + (1 + 1 / 3) * shares.var(ddof=1)
    mean = shares.mean()
    size = mean * (1 - mean) / variance
    found = disagreeing.survival_function(2.5).query("arm == 'control'")[LIMITS].iloc[0]
    # Influence functions give the part within the copies only to about 1%.
    assert_allclose(found, clopper_pearson(size * mean, size * (1 - mean)), atol=0.003)


@pytest.mark.parametrize(
    ("trial", "controls", "is_exact"), [(9, 14, True), (14, 9, True), (10, 10, False)]
)
def test_nine_events_are_few_and_ten_are_not(trial, controls, is_exact):
    # Two more controls die after the last treated patient has left, and so do not count.
    data = together(
        patients(1, {2: trial}, {3: 40 - trial}),
        patients(0, {2: controls, 5: 2}, {6: 68 - controls}),
    )
    results = idimodel.idi(FORMULA, data).fit(**RUN)
    ratio = (trial / 40) / (controls / 70)
    normal = ratio * np.exp(np.array([-1.959964, 1.959964]) * results.bse["cohort"])
    expected = ratio_limits(ratio, trial, controls) if is_exact else normal
    assert_allclose(results.hazard_ratio().loc["cohort", LIMITS], expected, rtol=1e-6)
    assert ("fewer than ten events" in results.methods()) == is_exact


def test_a_period_with_nine_events_is_exact_and_one_with_ten_is_not():
    data = together(patients(1, {1: 9, 3: 10}, {4: 21}), patients(0, {1: 14, 3: 12}, {4: 44}))
    table = idimodel.idi(FORMULA, data).fit(**RUN).hazard_ratio_by_period([2])
    assert_allclose(table[LIMITS].iloc[0], ratio_limits((9 / 40) / (14 / 70), 9, 14), rtol=1e-6)
    ratio = (10 / 31) / (12 / 56)
    margins = np.array([-1.959964, 1.959964]) * table["std_err"].iloc[1] / ratio
    assert_allclose(table[LIMITS].iloc[1], ratio * np.exp(margins), rtol=1e-6)
