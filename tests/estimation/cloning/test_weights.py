"""Cloning against a hand calculation and known truths, and who is cloned."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import Cloning, IDIError
from tests.cloned import DROPOUT, FORMULA, cohort, model_of, strategy

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")
TIMES = [2, 6, 11]


def curves(model, method=None):
    return model.fit(method or strategy(), n_boot=0).survival_function(TIMES)["estimate"]


@pytest.fixture(scope="module")
def early_harm():
    with pytest.warns(idimodel.IDIWarning, match="steps of 1"):
        return idimodel.idi(
            "Surv(time, event) ~ treated | x + index(start)",
            idimodel.datasets.load_early_harm(),
            design="single_cohort",
        )


@pytest.mark.parametrize(
    ("method", "starting"),
    [
        # 2 of 10 start at 1, and 2 of 6 at 3, so the dates have the chances 3/7 and 4/7. Half of
        # the first pair survive. Of those who wait, 6/8 reach 3, and all of the second pair live.
        (Cloning(4), 3 / 7 * 1 / 2 + 4 / 7 * 6 / 8),
        # As usual at 1, and then everyone who is left starts at 3.
        (Cloning(4, "deadline", 2), 2 / 10 * 1 / 2 + 8 / 10 * 6 / 8),
    ],
)
def test_ten_patients_by_hand(method, starting):
    data = pd.DataFrame(
        {
            "R": [1, 1, 3, 3, *[np.nan] * 5, 4.5],
            "time": [5.2, 9, 9, 9, 1.7, 2.3, 6.1, 9, 9, 9],
            "event": [1, 0, 0, 0, 1, 1, 1, 0, 0, 0],
        }
    ).assign(treated=lambda rows: rows["R"].notna())
    model = idimodel.idi("Surv(time, event) ~ treated | index(R)", data, design="single_cohort")
    results = model.fit(method, n_boot=0)
    assert_allclose(results.survival_function([8])["estimate"], [starting, 6 / 8 * 3 / 4])
    fates = results.attrition()[["trial", "control"]]
    assert fates.loc["censored_by_strategy"].tolist() == [4, 4]
    assert fates.loc["outcome_in_grace"].tolist() == [2, 2]


def test_the_deadline_finds_early_harm(early_harm):
    results = early_harm.fit(Cloning(11.6, "deadline"), n_boot=0)
    assert_allclose(results.survival_function([26])["estimate"], [0.626, 0.665], atol=0.01)
    assert results.diagnose().loc["clone_starters", "value"] == 123 + 113  # at 10.5 and 11.5
    assert results.diagnose()["passed"].all()


def test_every_clone_begins_with_a_weight_of_one():
    results = model_of("exact", DROPOUT).fit(strategy(1.5), n_boot=0)
    assert_allclose(results.at_risk([0])["weight"], results.nobs)


def test_a_short_window_fails_a_check_and_its_advice_helps():
    model = model_of("exact")
    with pytest.warns(idimodel.IDIWarning, match="Only .* within the window.*Lengthen `window`"):
        model.fit(strategy(0.4), n_boot=0)
    assert model.fit(strategy(1.5), n_boot=0).diagnose().loc["clone_starters", "passed"]


def test_few_events_in_the_window_widen_the_interval():
    """Those who start in the window stand for many, so their events decide the kind of interval."""
    results = model_of("exact").fit(strategy(0.4), inference="influence")
    row = results.survival_function([11]).iloc[0]
    assert row["ci_upper"] - row["ci_lower"] > 1.1 * 2 * 1.96 * row["std_err"]
    assert "only the events of those who started in it" in results.methods()


def test_before_the_window_opens_all_starters_events_count(early_harm, tmp_path):
    early_harm.fit(Cloning(11.6, "deadline"), inference="influence").save(tmp_path / "fit.idi")
    table = idimodel.IDIResults.load(tmp_path / "fit.idi").survival_difference([9, 11])
    widths = (table["ci_upper"] - table["ci_lower"]) / table["std_err"]
    assert widths[9] == pytest.approx(2 * 1.96, abs=0.001)
    assert widths[11] > 1.1 * 2 * 1.96


def test_exact_limits_of_a_difference_allow_for_shared_events(early_harm):
    results = early_harm.fit(Cloning(11.6, "deadline"), inference="influence")
    (_, trial), (_, control) = results.survival_function([11]).iterrows()
    gap = results.survival_difference([11]).iloc[0]
    shared = 1.959964**2 * (trial["std_err"] ** 2 + control["std_err"] ** 2 - gap["std_err"] ** 2)
    apart = np.hypot(
        trial["ci_upper"] - trial["estimate"], control["estimate"] - control["ci_lower"]
    )
    assert shared > 0.1 * apart**2
    # The controls show their usual limits, which are near the exact ones that the difference uses.
    assert gap["ci_upper"] - gap["estimate"] == pytest.approx(np.sqrt(apart**2 - shared), rel=0.02)
    assert gap["estimate"] - gap["ci_lower"] > 1.9599 * gap["std_err"]  # never less than usual


def test_weights_that_cannot_restore_the_cohort_fail_a_check():
    data = idimodel.datasets.load_early_harm()
    data = data[(data["x"] == 0) | (data["treated"] == 0)]  # nobody with x = 1 starts
    formula = "Surv(time, event) ~ treated | x + index(start)"
    model = idimodel.idi(formula, data, design="single_cohort")
    with pytest.warns(idimodel.IDIWarning, match="strategy of starting stand for"):
        model.fit(Cloning(12), n_boot=0)


def test_what_happens_after_the_grace_period_chooses_nobody():
    data = cohort("exact")
    late = data.assign(z=data["z"].mask(data["start"] > 4))
    assert_allclose(curves(model_of("exact", data=late)), curves(model_of("exact")))


def test_a_gap_at_a_start_carries_the_last_complete_row_forward():
    data = cohort("exact")
    gap = (data["start"] > 0) & (data["id"] % 3 == 0)
    gappy = data.assign(z=data["z"].mask(gap))
    filled = data.assign(**{x: data[x].mask(gap).ffill() for x in ("z", "well")})
    assert_allclose(curves(model_of("exact", data=gappy)), curves(model_of("exact", data=filled)))


def test_a_latest_start_plays_no_part():
    limited = FORMULA.replace("index(R)", "index(R, max=2)")
    model = idimodel.idi(limited, cohort("exact"), design="single_cohort")
    assert_allclose(curves(model), curves(model_of("exact")))


def test_criteria_are_counted_and_one_that_changes_is_a_condition():
    data = cohort("exact")
    model = idimodel.idi(
        FORMULA.replace(", when=well == 1", ""),
        data,
        design="single_cohort",
        criteria={"Low x": "x < 1", "Well": "well == 1"},
    )
    assert_allclose(curves(model), curves(model_of("exact", data=data[data["x"] < 1])))
    first = data.groupby("id").first()
    is_low, counts = first["x"] < 1, model.fit(strategy(), n_boot=0).attrition()["total"]
    assert counts[["input", "Low x", "missing", "not_eligible_at_entry"]].tolist() == [
        len(first),
        (~is_low).sum(),
        0,
        (is_low & (first["well"] == 0)).sum(),
    ]


@pytest.mark.parametrize(
    ("grace", "message"), [(0.001, "no eligible patient starts"), (50, "beyond the grace period")]
)
def test_a_grace_period_in_the_wrong_unit(grace, message):
    with pytest.raises(IDIError, match=f"(?s){message}.*unit of the data"):
        model_of("exact").fit(Cloning(grace), n_boot=0)
