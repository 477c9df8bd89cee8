"""What is imputed, and how much it varies between copies, where the truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from idimodel import Impute
from idimodel.formula.source import FormulaSource
from idimodel.inputs.completion.copies import completed_copies
from idimodel.inputs.missing_rules import Shift
from tests.tallies import FORMULA, patients, together

WITH_X = "Surv(time, event) ~ cohort | x + index(R)"
N_COPIES = 80
NOISE = 3.5 * np.sqrt(2 / N_COPIES)  # Monte Carlo errors of a variance, as a share of it


def imputed(formula, data, n_copies=2, shift=None):
    """Return the values that fill the one column's gaps, with a row for each copy."""
    source = FormulaSource(formula, data, namespace={}, missing=Impute(n_copies))
    gaps = [study.gaps[0] for study in completed_copies(source, seed=1, shift=shift)]
    return np.array([gap.values[gap.was_missing] for gap in gaps])


def test_a_share_known_from_forty_controls_stays_that_uncertain():
    data = together(patients(1, {1: 5}, {2: 25}), patients(0, {}, {2: 440}))
    data["x"] = np.r_[np.resize([1, 1, 0], 30), [1] * 12, [0] * 28, [np.nan] * 400]
    means = imputed(WITH_X, data, N_COPIES).mean(axis=1)
    # The share is beta(12, 28), and 400 draws add their own variance. Alone, that is a tenth.
    variance = 0.3 * 0.7 / 41 * (1 + 40 / 400)
    assert means.mean() == pytest.approx(0.3, abs=3.5 * np.sqrt(variance / N_COPIES))
    assert means.var() == pytest.approx(variance, rel=NOISE)


def test_starts_known_from_five_patients_stay_that_uncertain():
    data = together(patients(1, {}, {20: 2, 8: 3, 10: 100}), patients(0, {4: 9}, {20: 11}))
    data.loc[:104, "R"] = [2, 4, 2.4, 4, 7.2, *[np.nan] * 100]
    means = imputed(FORMULA, data, N_COPIES).mean(axis=1)
    # The five started 0.1, 0.2, 0.3, 0.5 and 0.9 of the way through their follow-up. In one of 10,
    # those are starts with the mean 4 and the variance 8. Five donors are drawn, and 100 from them.
    variance = 8 / 5 + 8 * (4 / 5) / 100
    assert means.mean() == pytest.approx(4, abs=3.5 * np.sqrt(variance / N_COPIES))
    assert means.var() == pytest.approx(variance, rel=NOISE)


def test_each_arm_and_each_level_of_a_factor_has_its_own_prediction():
    means = {
        (1, "I"): 10,
        (1, "II"): 30,
        (1, "III"): 20,
        (0, "I"): 35,
        (0, "II"): 5,
        (0, "III"): 50,
    }
    whole = together(
        *(
            patients(cohort, {1: 5}, {2: 10 + mean // 5}, stage=stage, x=float(mean))
            for (cohort, stage), mean in means.items()
        )
    )
    lacks = whole.index % 4 == 0
    found = imputed(f"{WITH_X} + stage", whole.assign(x=whole["x"].mask(lacks)))
    assert_array_equal(found, [whole.loc[lacks, "x"]] * 2)


def test_a_shift_multiplies_the_odds_of_each_level_over_the_one_before():
    data = together(patients(1, {1: 5}, {2: 25}), patients(0, {}, {2: 4000}))
    known = np.repeat(["I", "II", "III"], [1000, 600, 400])
    data["x"] = [*known[:1980:66], *known, *[None] * 2000]
    found = imputed(WITH_X, data, shift=Shift("x", np.log(2)))
    # Doubling turns 5 : 3 : 2 into 5 : 6 : 8. A share's standard error is about 0.012.
    shares = [(found == level).mean() for level in range(3)]
    assert_allclose(shares, np.array([5, 6, 8]) / 19, atol=0.04)


def test_a_progression_free_time_that_ends_in_death_is_no_progression():
    data = together(patients(1, {2: 9, 3: 8}, {4: 20}), patients(0, {2: 21, 3: 12}, {4: 30}))
    data["x"] = np.where(data.index % 3 == 0, np.nan, data.index % 11)
    data["progression"] = np.where(data.index % 5 == 0, 1.5, np.nan)
    with_deaths = data["progression"].fillna(data["time"].where(data["event"] == 1))
    formula = f"{WITH_X} + eligible(progression)"
    assert_array_equal(
        imputed(formula, data.assign(progression=with_deaths)), imputed(formula, data)
    )
