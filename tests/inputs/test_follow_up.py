"""Rescue treatment is followed through, and Surv(max=) ends everyone's follow-up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError, IDIWarning
from idimodel.simulation import PathwayScenario, Scenario

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

NAN = np.nan
# "c" is treated after a relapse and "d" on the day of one. "e" is treated in time, but late.
COHORT = pd.DataFrame(
    [
        ("a", 9, 1, 1, 1, NAN),
        ("b", 4, 1, 1, 1, 2),
        ("c", 5, 1, 1, 3, 2),
        ("d", 7, 1, 1, 4, 4),
        ("e", 12, 1, 1, 6, NAN),
        ("f", 10, 0, 0, NAN, NAN),
        ("g", 3, 1, 0, NAN, 2.5),
    ],
    columns=["id", "time", "event", "cohort", "R", "relapse"],
).set_index("id")
FORMULA = "Surv(time, event) ~ cohort + index(R, max=2) + eligible(relapse)"


def control_survival(results, time):
    return results.survival_function([time]).set_index("arm").loc["control", "estimate"]


def test_treatment_after_relapse_does_not_censor_a_control():
    results = idimodel.idi(FORMULA, COHORT, design="single_cohort").fit(n_boot=0, rng=1)
    # From time 1, five are controls. "g" and "c" die, "e" is censored at 6, and "d" dies at 7.
    assert control_survival(results, 6) == pytest.approx(4 / 5 * 3 / 4 * 1 / 2)
    assert "the follow-up of 2 controls continued through it" in results.methods()
    assert results.attrition().loc["analysed", "trial"] == 2


def test_the_warning_says_what_becomes_of_them():
    formula = FORMULA.replace(", max=2", "")
    with pytest.warns(IDIWarning, match="Excluded 2 of 5.*followed through it as controls"):
        idimodel.idi(formula, COHORT, design="single_cohort")
    with pytest.warns(IDIWarning, match=r"Excluded 2 of 5.*before `R`\. See"):
        idimodel.idi(formula, COHORT)


@pytest.mark.parametrize("term", ["", " + censoring(x2)"])
def test_rescued_patients_count_as_if_they_were_never_treated(term):
    data = Scenario(cohort_size=300, progression=0.8, effect=0).sample(rng=2)
    rescued = data["cohort"].eq(0) & (data["progression"] < data["time"]) & (data.index % 3 > 0)
    given = data.assign(
        cohort=data["cohort"].mask(rescued, 1),
        R=data["R"].mask(rescued, (data["progression"] + data["time"]) / 2),
    )
    formula = f"Surv(time, event) ~ cohort | x2 + index(R) + eligible(progression){term}"
    models = [idimodel.idi(formula, x, design="single_cohort") for x in (data, given)]
    never, later = (model.fit(n_boot=10, rng=1) for model in models)
    assert rescued.sum() > 20
    assert_allclose([later.params, later.bse], [never.params, never.bse])
    assert_allclose(*(x.compare(["time_dependent"]).table["estimate"] for x in models))


def test_a_start_while_the_condition_fails_is_usual_care_too():
    rows = pd.DataFrame(
        [
            ("a", 0, 9, 1, 1, 1, True),
            ("b", 0, 2, 0, 1, 3, True),
            ("b", 2, 4, 0, 1, 3, False),  # treated here
            ("b", 4, 6, 1, 1, 3, True),  # and so no control at time 5
            ("c", 0, 8, 1, 1, 5, True),
            ("d", 0, 10, 0, 0, NAN, True),
        ],
        columns=["id", "start", "stop", "event", "cohort", "R", "fit"],
    )
    formula = "Surv(start, stop, event) ~ cohort + index(R) + id(id) + eligible(when=fit)"
    results = idimodel.idi(formula, rows, design="single_cohort").fit(n_boot=0, rng=1)
    own = results.aligned_data().query("cohort == 0 and patient == 'b'")
    assert own[["index_time", "time", "event"]].drop_duplicates().to_numpy().tolist() == [[1, 5, 1]]


def test_treatment_after_the_outcome_is_not_to_be_left_out():
    data = COHORT.assign(time=COHORT["relapse"].fillna(COHORT["time"]))
    formula = "Surv(time, event) ~ cohort + index(R)"
    with pytest.raises(IDIError, match="make them controls: leaving them out would hide"):
        idimodel.idi(formula, data, design="single_cohort")
    advised = data.assign(cohort=data["R"] <= data["time"])
    assert idimodel.idi(formula, advised, design="single_cohort").fit(n_boot=0).nobs == 7


@pytest.mark.parametrize("design", ["external", "single_cohort"])
def test_a_limit_equals_rows_cut_by_hand(design):
    size = {"cohort_size": 400} if design == "single_cohort" else {"n_trial": 80, "n_controls": 200}
    rows, limit = Scenario.registry(**size).sample(rng=3), 1.5
    cut = rows[rows["start"] < limit].assign(
        event=lambda x: x["event"] * (x["stop"] <= limit),
        stop=lambda x: x["stop"].clip(upper=limit),
    )
    late = cut["R"] > limit
    assert (rows["R"] > limit).any()
    cut = cut[~late] if design == "external" else cut.assign(cohort=cut["cohort"] * ~late)
    formula = "Surv(start, stop, event{}) ~ cohort | x + poor + index(R) + id(id) + censoring(x)"
    ours, by_hand = (
        idimodel.idi(formula.format(option), data, design=design).fit(
            n_boot=0, n_imputations=200, rng=1
        )
        for option, data in ((", max=1.5", rows), ("", cut))
    )
    assert_allclose(ours.censoring.params, by_hand.censoring.params, atol=1e-6)
    assert_allclose(ours.params, by_hand.params, atol=0.005)  # the draws differ
    assert "Follow-up ended at 1.5 from pathway entry." in ours.methods()
    n_cut = rows.query(
        "stop > @limit and not R > @limit" if design == "external" else "stop > @limit"
    )["event"]
    assert f"censors {n_cut.sum()} later events" in " ".join(ours.summary().notes)


def test_arrays_take_the_limit_and_a_saved_file_keeps_it(tmp_path):
    columns = {"status": COHORT["event"], "cohort": COHORT["cohort"], "index": COHORT["R"]}
    model = idimodel.IDI(COHORT["time"], max_time=8, design="single_cohort", **columns)
    model.fit(n_boot=0, rng=1).save(tmp_path / "cut.idi")
    results = idimodel.IDIResults.load(tmp_path / "cut.idi")
    rows = results.aligned_data()
    assert (rows["index_time"] + rows["time"]).max() == 8
    assert "ended at 8" in results.methods()


@pytest.mark.parametrize("limit", ["0", "-1", '"two"'])
def test_a_limit_must_be_a_positive_time(limit):
    with pytest.raises(IDIError, match="max"):
        idimodel.idi(f"Surv(time, event, max={limit}) ~ cohort + index(R)", COHORT)


def test_rounded_times_do_not_move_rescued_patients_into_the_treated_arm():
    exact = PathwayScenario(cohort_size=6000, effect=0, rescue=0.6).sample(rng=1)
    months = exact.assign(**np.floor(exact[["time", "R", "progression"]]))
    formula = "Surv(time, event) ~ cohort + index(R, resolution=1) + eligible(progression)"
    model = idimodel.idi(formula, months, design="single_cohort", missing=idimodel.Impute(m=2))
    found = model.fit(n_boot=0, n_imputations=1, rng=1).attrition().loc["ineligible", "trial"]
    rescued = exact["R"] > exact["progression"]
    assert (rescued & (months["R"] == months["progression"])).sum() > 400
    assert found == pytest.approx(rescued.sum(), abs=100)


def test_a_limit_counts_only_the_rescues_before_it():
    formula = FORMULA.replace("event)", "event, max=3.5)", 1)
    results = idimodel.idi(formula, COHORT, design="single_cohort").fit(n_boot=0, rng=1)
    assert "the follow-up of 1 control continued through it" in results.methods()
