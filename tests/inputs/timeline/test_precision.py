"""Times of different precision give what the same times give at one precision."""

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIWarning

ROWS = "Surv(start, stop, event) ~ cohort | lab + index(R) + id(id)"
TIMES = ["start", "stop", "R"]
HOUR = pd.Timedelta(hours=1)


def dated(rows, lab_hour=0, treatment_hour=0):
    entry = pd.Timestamp("2015-01-05") + pd.to_timedelta(rows["id"] * 3, unit="D")
    dates = {name: entry + pd.to_timedelta(rows[name], unit="D") for name in TIMES}
    is_first = rows["start"] == 0
    dates["start"] += ~is_first * lab_hour * HOUR
    dates["stop"] += is_first * lab_hour * HOUR
    dates["R"] += treatment_hour * HOUR
    return rows.assign(entry=entry, **dates)


def labs_at_treatment(model):
    """The trial arm's mean of the laboratory value that the fit used."""
    return model.fit(n_boot=0, n_imputations=1, rng=1).balance().loc["lab", "trial_before"]


@pytest.mark.parametrize(
    "formula",
    [
        f"{ROWS} + origin(entry)",
        "Surv(start - entry, difftime(stop, entry), event) ~ cohort | lab + index(R - entry) "
        '+ id(id) + origin(unit="days")',
    ],
)
@pytest.mark.parametrize("as_text", [False, True])
def test_a_morning_value_counts_on_a_plain_treatment_date(lab_rows, estimate, formula, as_text):
    rows = dated(lab_rows, lab_hour=8)
    if as_text:
        rows[TIMES] = rows[TIMES].astype(str).mask(rows[TIMES].isna())
    assert estimate(idimodel.idi(formula, rows)) == estimate(idimodel.idi(ROWS, lab_rows))


def test_the_summary_says_that_days_were_counted(lab_rows):
    model = idimodel.idi(f"{ROWS} + origin(entry)", dated(lab_rows, lab_hour=8))
    text = " ".join(model.fit(n_boot=0, n_imputations=1, rng=1).summary().as_text().split())
    assert "Times are counted in whole days" in text


def test_visits_with_a_time_of_day(lab_rows, estimate):
    rows = dated(lab_rows, lab_hour=8)
    patients = rows.drop_duplicates("id", keep="last").drop(columns=["start", "lab"])
    names = {"id": "id", "time": "day", "until": "stop", "event": "event", "entry": "entry"}
    merged = idimodel.merge_visits(
        patients, rows[["id", "start", "lab"]].rename(columns={"start": "day"}), **names
    )
    found = estimate(idimodel.idi(f"{ROWS} + origin(entry)", merged))
    assert found == estimate(idimodel.idi(ROWS, lab_rows))


def test_progression_and_death_on_the_day_of_treatment():
    table = pd.DataFrame(
        {
            "entry": "2021-03-01 16:00",
            "R": ["2021-03-08", "2021-03-08", "2021-03-09", None, None],
            "lost": ["2021-03-08 11:00", None, None, None, None],
            "end": ["2021-04-01", "2021-05-01", "2021-06-01", "2021-03-20", "2021-04-01"],
            "cohort": [1, 1, 1, 0, 0],
            "event": 1,
        }
    )
    formula = "Surv(end, event) ~ cohort + index(R) + eligible(lost) + origin(entry)"
    with pytest.warns(IDIWarning, match="Excluded 1 of 3 trial patients who lost eligibility"):
        assert idimodel.idi(formula, table).endog.tolist() == [61, 92, 19, 31]
    table["R"] = ["2021-04-01 09:00", "2021-03-08 10:00", "2021-03-09 12:00", None, None]
    with pytest.warns(IDIWarning, match="Follow-up ends as treatment starts"):
        assert idimodel.idi(formula, table.assign(lost=None)).endog.tolist()[0] == 31


@pytest.mark.parametrize(("lab_hour", "row"), [(8, 1), (14, 0)])
def test_known_hours_keep_their_order(lab_rows, lab_hour, row):
    model = idimodel.idi(f"{ROWS} + origin(entry)", dated(lab_rows, lab_hour, treatment_hour=10))
    expected = lab_rows.query("cohort == 1").groupby("id")["lab"].nth(row).mean()
    assert labs_at_treatment(model) == pytest.approx(expected)


def test_a_comparison_of_a_date_with_a_date_time_is_of_days(data):
    cut = pd.Series(pd.Timestamp("2020-05-01"), index=data.index)
    seen = cut + pd.to_timedelta(data.index % 3 - 1, unit="D") + 8 * HOUR
    formula = "Surv(time, event) ~ cohort | I(seen <= cut) + index(R)"
    design = idimodel.idi(formula, data.assign(cut=cut, seen=seen)).design_matrices.propensity
    assert design.iloc[:, -1].tolist() == (data.index % 3 < 2).tolist()


SINGLE = {
    "single": lambda x: x.astype("float32"),
    "widened": lambda x: x.astype("float32").astype(float),
    "printed": lambda x: x.astype("float32").map("{:.8g}".format).astype(float),
}


@pytest.mark.parametrize("store", SINGLE.values(), ids=SINGLE)
@pytest.mark.parametrize("columns", [["R"], ["start", "stop"], ["stop"], TIMES])
def test_years_in_single_precision(lab_rows, estimate, store, columns):
    years = lab_rows.assign(**{name: lab_rows[name] / 365.25 for name in TIMES})
    years = years.assign(**{name: store(years[name]) for name in columns})
    assert estimate(idimodel.idi(ROWS, years)) == pytest.approx(
        estimate(idimodel.idi(ROWS, lab_rows)), rel=1e-8
    )


@pytest.mark.parametrize("store", SINGLE.values(), ids=SINGLE)
def test_single_precision_on_no_grid(lab_rows, estimate, store):
    exact = lab_rows.assign(**{name: np.sqrt(lab_rows[name] * np.pi) for name in TIMES})
    found = estimate(idimodel.idi(ROWS, exact.assign(R=store(exact["R"]))))
    assert found == estimate(idimodel.idi(ROWS, exact))


def test_a_trial_in_single_precision_beside_controls_in_double(lab_rows, estimate):
    years = lab_rows.assign(**{name: lab_rows[name] / 365.25 for name in TIMES})
    trial, controls = (years[years["cohort"] == arm] for arm in (1, 0))
    single = trial.astype(dict.fromkeys(TIMES, "float32"))
    found, expected = (estimate(idimodel.idi(ROWS, x, controls=controls)) for x in (single, trial))
    assert found == pytest.approx(expected, rel=1e-8)


def test_close_doubles_stay_apart(tiny):
    tiny["time"] = np.pi * (5 + 1e-7 * np.arange(8))
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", tiny)
    assert model.endog.tolist() == tiny["time"].tolist()
