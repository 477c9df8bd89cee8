import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import Completed, IDIError, Impute

FORMULA = "Surv(time, event) ~ cohort | stage + x2 + index(R)"
pytestmark = pytest.mark.usefixtures("close_figures")


@pytest.fixture
def helped(whole):
    """Twice the time after treatment start, which about halves the hazard."""
    time = whole["time"] + (whole["time"] - whole["R"]).fillna(0)
    return idimodel.idi(FORMULA, whole.assign(time=time)).fit(n_boot=30, rng=1)


def test_the_correction_by_hand(helped):
    row = helped.confounding_sensitivity(3, trial_prevalence=0.25, control_prevalences=1).iloc[0]
    columns = ["estimate", "ci_lower", "ci_upper"]
    assert_allclose(row[columns], helped.hazard_ratio().iloc[0][columns] * (1 + 2) / (1 + 0.5))
    with pytest.raises(IDIError, match=r"control_prevalences.*from 0 to 1"):
        helped.confounding_sensitivity(control_prevalences=[40])


def test_the_words_and_the_line_name_confounders_that_give_1(helped):
    def corrected(ratio, share):
        table = helped.confounding_sensitivity(ratio, control_prevalences=share)
        return table["estimate"].iloc[0]

    words = helped.confounding_sensitivity().tipping_point
    percent, ratio = re.search(r"in (\d+)% of the controls if it .*? by (\d)", words).groups()
    assert corrected(int(ratio), int(percent) / 100) == pytest.approx(1, abs=0.01)
    ax = helped.plot_sensitivity()
    gap, ratio = ax.get_lines()[0].get_xydata()[-1]
    assert corrected(ratio, 0.2 + gap / 100) == pytest.approx(1)
    assert "x2" in [text.get_text() for text in ax.texts]


def test_a_shift_is_added_to_the_controls_imputed_values_alone(whole, gappy):
    gaps, rng = gappy["x2"].isna(), np.random.default_rng(1)
    long = whole.assign(gap=gaps).loc[np.tile(whole.index, 2)].reset_index(drop=True)
    long["x2"] += long["gap"] * rng.normal(0, 0.2, len(long))
    long[".imp"] = np.repeat([1, 2], len(whole))
    moved = long.assign(x2=long["x2"] + 0.4 * (long["gap"] & (long["cohort"] == 0)))
    results, by_hand = (
        idimodel.idi(FORMULA, data, missing=Completed()).fit(n_boot=0, n_imputations=5, rng=1)
        for data in (long, moved)
    )
    table = results.missing_sensitivity("x2", [0, 0.4])
    assert_allclose(table["estimate"], [results.params.iloc[0], by_hand.params.iloc[0]])


def test_the_tipping_shift_gives_a_ratio_of_1(gappy):
    results = idimodel.idi(FORMULA, gappy, missing=Impute(2)).fit(n_boot=0, rng=1)
    table = results.missing_sensitivity("x2", np.linspace(-0.6, 0.6, 7))
    assert table.loc[0, "estimate"] == pytest.approx(results.params.iloc[0])
    shift = float(re.search(r"by about (-?[\d.]+\d)", table.tipping_point)[1])
    assert results.missing_sensitivity("x2", shift)["estimate"].iloc[0] == pytest.approx(
        0, abs=0.01
    )
    line = results.plot_sensitivity(table).get_lines()[-1]
    assert_allclose(line.get_xydata(), table["hazard_ratio"].reset_index())
    assert results.missing_sensitivity("stage", [-2, 2])["estimate"].diff().abs().iloc[1] > 0
    with pytest.raises(IDIError, match=r"`x1` was not imputed.*`stage`"):
        results.missing_sensitivity("x1", 1)


def test_numbers_in_a_factor_are_shifted_as_its_levels_are(gappy):
    data = gappy.assign(grade=gappy["stage"].map({"I": 1, "II": 2, "III": 3}))
    tables = [
        idimodel.idi(FORMULA.replace("stage + x2", term), data, missing=Impute(2))
        .fit(n_boot=0, rng=1)
        .missing_sensitivity(name, [0, 1.5])
        for name, term in (("stage", "stage"), ("grade", "factor(grade)"))
    ]
    assert_allclose(tables[0]["estimate"], tables[1]["estimate"])


def test_a_shift_that_would_move_nothing_is_refused(whole):
    data = whole.assign(x2=whole["x2"].mask(whole.index < 20))
    results = idimodel.idi(FORMULA, data, missing=Impute(2)).fit(n_boot=0, rng=1)
    with pytest.raises(IDIError, match="No control's `x2` was imputed"):
        results.missing_sensitivity("x2", [-1, 1])
