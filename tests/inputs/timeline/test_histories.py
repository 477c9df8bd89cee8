"""Start/stop rows as users bring them, sound and faulty."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError, IDIWarning
from idimodel.datasets import load_coumarin, load_pbc_visits

FORMULA = "Surv(start, stop, status == 1) ~ cohort | age + log(bili) + index(R) + id(id)"
CAUSES = FORMULA.replace("status == 1", "status")


@pytest.fixture
def rows():
    return load_pbc_visits().query("id < 130").reset_index(drop=True)


def fit(model):
    results = model.fit(n_imputations=2, n_boot=0, rng=1)
    return [results.params.iloc[0], results.subdistribution_hazard_ratio()["estimate"].iloc[0]]


def change(rows, patient, place, **values):
    labels = rows.index[rows["id"] == patient][place]
    rows = rows.astype(dict.fromkeys(values, float))
    rows.loc[labels, list(values)] = list(values.values())
    return rows


# Patient 2 is in the trial, from day 768. Patient 5 is a control.
@pytest.mark.parametrize(
    ("patient", "place", "values", "fault"),
    [
        (5, 1, {"start": 100}, "Rows overlap"),
        (5, 1, {"start": 250}, "There is a gap between rows"),
        (5, 1, {"status": 1}, "An event comes before the last row"),
        (5, -1, {"stop": 1}, "`start` is after `stop`"),
        (2, 1, {"R": 700}, "`R` differs between rows"),
        (2, 0, {"cohort": 0}, "`cohort` changes between rows"),
    ],
)
def test_an_impossible_history_names_its_patient(rows, patient, place, values, fault):
    with pytest.raises(IDIError, match=rf"{fault} for 1 patient \(patient {patient}\)"):
        idimodel.idi(FORMULA, change(rows, patient, place, **values))


def test_a_repeated_row_or_a_shared_id_is_an_overlap(rows):
    for data in (pd.concat([rows, rows[rows["id"] == 5][:1]]), rows.replace({"id": {6: 5}})):
        with pytest.raises(IDIError, match=r"Rows overlap .*patient 5\b.*share an id"):
            idimodel.idi(FORMULA, data)


def test_a_trial_patient_needs_rows_from_treatment_start_only(rows):
    since_start = rows[~(rows["stop"] <= rows["R"])]
    since_start = since_start.assign(start=np.fmax(since_start["start"], since_start["R"]))
    by_start = idimodel.idi(FORMULA.replace("index(R)", "index(start)"), since_start, treated=1)
    assert_allclose(fit(by_start), fit(idimodel.idi(FORMULA, rows)))
    with pytest.raises(IDIError, match=r"No row is in force at treatment start .*patient 2\)"):
        idimodel.idi(FORMULA, rows.query("id != 2 or start > 768"))
    with pytest.raises(IDIError, match=r"after their follow-up ends .*patient 2\)"):
        idimodel.idi(FORMULA, rows.query("id != 2 or stop < 768"))


def test_faulty_ids(rows):
    with pytest.raises(IDIError, match=r"`id` is missing in 1 row \(row 0\)"):
        idimodel.idi(FORMULA, change(rows, 2, 0, id=np.nan))
    with pytest.raises(IDIError, match=r"`id` is repeated for .*patients 2, 3"):
        idimodel.idi(FORMULA.replace("start, ", ""), rows)
    with pytest.raises(IDIError, match="only one id"):
        idimodel.idi(FORMULA + " + id(sex)", rows)
    later = (rows["id"] == 5) & (rows["start"] > 700)
    for ids in (
        rows["id"].astype(object).mask(later, "5"),
        rows["id"].astype(str).mask(later, "5 "),
    ):
        with pytest.raises(IDIError, match=r"written in two ways.*\(patient 5\)"):
            idimodel.idi(FORMULA, rows.assign(id=ids))


def test_a_forgotten_id_is_noticed(rows):
    formula = FORMULA.replace(" + id(id)", "")
    with pytest.raises(IDIError, match=r"say whose they are, as in .*id\(patient\)"):
        idimodel.idi(formula, rows)
    with pytest.warns(IDIWarning, match=r"Each row is read as a patient.*id\(patient\)"):
        idimodel.idi(
            formula.replace("index(R)", "index(start)"), rows.drop(columns="id"), treated=1
        )
    late_entry = idimodel.idi("Surv(start, stop, status == 1) ~ cohort + index(R)", load_coumarin())
    assert len(late_entry.endog) == 1186  # and no warning


def test_a_cohort_that_switches_equals_one_with_index_times(rows):
    waits = rows.query("start < R < stop")
    before = waits.assign(stop=waits["R"], status=0)
    cut = pd.concat([rows.drop(waits.index), before, waits.assign(start=waits["R"])])
    cut = cut.sort_values(["id", "start"], ignore_index=True)
    cut["cohort"] = (cut["start"] >= cut["R"]) * 1
    short, single = FORMULA.replace(" + index(R)", ""), {"design": "single_cohort"}
    expected = fit(idimodel.idi(FORMULA, rows, **single))
    for formula in (short, FORMULA):
        assert_allclose(fit(idimodel.idi(formula, cut, **single)), expected)
    with pytest.raises(IDIError, match='pass design="single_cohort"'):
        idimodel.idi(short, cut)
    with pytest.raises(IDIError, match=r"goes back from treated to control .*patient 2\)"):
        idimodel.idi(short, change(cut, 2, -1, cohort=0), **single)
    with pytest.raises(IDIError, match=r"is not when `cohort` changes .*patient 2\)"):
        idimodel.idi(FORMULA, cut.assign(R=cut["R"] + (cut["id"] == 2)), **single)


def test_a_control_is_followed_through_missing_covariates(rows):
    gappy = change(rows, 5, slice(1, None), bili=np.nan)
    with pytest.warns(IDIWarning, match=r"part of the follow-up of 1 patient.*See patient 5\."):
        model = idimodel.idi(FORMULA, gappy)
    own, history = (
        model.fit(n_boot=0, rng=1).aligned_data().query("patient == 5"),
        rows.query("id == 5"),
    )
    assert own["index_time"].max() < history["stop"].min()
    assert_allclose(own["index_time"] + own["time"], history["stop"].max())
    with pytest.raises(IDIError, match=r"See patient 5\."):
        idimodel.idi(FORMULA, gappy, missing="raise")


def test_a_trial_patient_needs_covariates_at_treatment_start_only(rows):
    elsewhere = idimodel.idi(FORMULA, change(rows, 2, [0, -1], bili=np.nan))
    assert_allclose(fit(elsewhere), fit(idimodel.idi(FORMULA, rows)))
    with pytest.warns(IDIWarning, match=r"Dropped 1 of .*`bili` \(1 trial.*See patient 2\."):
        model = idimodel.idi(FORMULA, change(rows, 2, 3, bili=np.nan))  # the visit on day 768
    assert_allclose(fit(model), fit(idimodel.idi(FORMULA, rows.query("id != 2"))))


def test_a_subset_counts_patients_and_warns_if_it_splits_them(rows):
    with pytest.warns(IDIWarning, match=r"only some of the rows of 1 patient.*See patient 5\."):
        idimodel.idi(FORMULA, rows, subset=(rows["id"] != 5) | (rows["start"] == 0))
    results = idimodel.idi(FORMULA, rows, subset=rows["sex"] == "f").fit(n_boot=0)
    assert results.attrition().loc["subset", "total"] == rows.query("sex == 'm'")["id"].nunique()


def test_when_excludes_trial_patients_who_fail_it_at_treatment_start(rows):
    failing = rows.query("start <= R < stop and edema == 1")["id"].tolist()
    with pytest.warns(IDIWarning, match=f"See patients {failing[0]}, {failing[1]}"):
        results = idimodel.idi(FORMULA + " + eligible(when=edema < 1)", rows).fit(n_boot=0)
    assert results.attrition().loc["ineligible", "trial"] == len(failing)
    with pytest.raises(IDIError, match="when= must be true or false"):
        idimodel.idi(FORMULA + " + eligible(when=edema)", rows)


@pytest.mark.parametrize("unit", ["days", "months"])
def test_dates_equal_numbers(rows, unit):
    origin = pd.Timestamp("2001-03-01") + pd.to_timedelta(3 * rows["id"], "D")
    dates = {name: origin + pd.to_timedelta(rows[name], "D") for name in ("start", "stop", "R")}
    formula = FORMULA + " + censoring(age)"
    model = idimodel.idi(f'{formula} + origin(dx, unit="{unit}")', rows.assign(dx=origin, **dates))
    assert_allclose(fit(model), fit(idimodel.idi(formula, rows)), atol=1e-7)


def test_arrays_equal_the_formula(rows):
    terms = " + competing(status == 2) + censoring(albumin, max=3) + eligible(when=age < 90)"
    columns = {
        "cohort": rows["cohort"],
        "index": rows["R"],
        "start": rows["start"],
        "id": rows["id"],
    }
    columns |= {"when": rows["age"] < 90, "censoring": rows[["albumin"]], "max_censoring_weight": 3}
    exog = np.column_stack([rows["age"], np.log(rows["bili"])])
    for ending in (
        {"status": rows["status"] == 1, "competing": rows["status"] == 2},
        {"status": rows["status"], "cause": 1},
    ):
        model = idimodel.IDI(rows["stop"], exog, **columns, **ending)
        assert_allclose(fit(model), fit(idimodel.idi(FORMULA + terms, rows)))


@pytest.mark.parametrize(
    ("levels", "is_factor"),
    [
        ([0, 1, 2], False),
        ([0.0, 7.0, 3.0], False),
        (["Alive", "Dead", "Transplant"], False),
        (["still followed", "dead", "transplant"], True),
    ],
)
def test_cause_equals_competing(rows, levels, is_factor):
    status = pd.Series(pd.Categorical.from_codes(rows["status"], levels))
    data = rows.assign(status=status if is_factor else status.tolist())
    expected = fit(idimodel.idi(FORMULA + " + competing(status == 2)", rows))
    assert expected[1] != pytest.approx(np.exp(expected[0]))
    assert_allclose(fit(idimodel.idi(CAUSES, data, cause=levels[1])), expected)


def test_endings_that_cannot_be_read(rows):
    words = rows.assign(status=rows["status"].map({0: "well", 1: "dead", 2: "transplant"}))
    for formula, data, cause, message in (
        (CAUSES, words, "dead", "not clear which level of `status` .* means censored"),
        (CAUSES, rows, 9, "cause=9 is not a level"),
        (CAUSES + " + competing(status == 2)", rows, 1, "no competing event beside it"),
        (FORMULA + " + competing(status > 0)", rows, None, "Both the outcome .* are marked in"),
        (FORMULA + " + censoring(age, max=0.5)", rows, None, "`max` must be .* 1 or more"),
    ):
        with pytest.raises(IDIError, match=message):
            idimodel.idi(formula, data, cause=cause)


def test_doubtful_levels_of_the_status_get_a_warning(rows):
    words = rows["status"].map({0: "alive", 1: "dead", 2: "Lost to follow-up"})
    with pytest.warns(IDIWarning, match='"Lost to follow-up" counts as a competing event'):
        idimodel.idi(CAUSES, rows.assign(status=words), cause="dead")
    last = rows.drop_duplicates("id", keep="last")
    words = last["status"].map({0: "well", 1: "dead", 2: "transplant"}).astype("category")
    with pytest.warns(IDIWarning, match='"dead" is read as censored'):
        idimodel.idi(
            "Surv(stop, status) ~ cohort + index(R)", last.assign(status=words), cause="transplant"
        )
