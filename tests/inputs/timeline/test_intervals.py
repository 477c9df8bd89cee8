"""Intervals that cannot be true."""

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning

INTERVAL = 'Surv(left, right, type="interval2")'
ROWS = f"Surv(start, time, event) ~ cohort + index(R) + id(id) + eligible({INTERVAL})"
OUTCOME = f"{INTERVAL} ~ cohort + index(R)"


@pytest.fixture
def scans(tiny):
    none = np.nan
    ends = {"left": [4, 5, 4, 9, 0, 1, 6, 3], "right": [none, none, 6, 11, 1.5, 2.5, none, 7]}
    return tiny.assign(start=0, id=list("abcdefgh"), **ends).astype({"left": float})


@pytest.mark.parametrize(
    ("formula", "changes", "message"),
    [
        (ROWS, {"left": 6.5}, r"ends \(`right`\) before it begins.*patient c"),
        (OUTCOME, {"left": 6.5}, r"ends \(`right`\) before it begins.*row 2"),
        (OUTCOME + " + id(id)", {"left": 6.5}, "before it begins.*patient c"),
        (
            f"{OUTCOME} + eligible(Surv(left, right - (id == 'c'), type='interval2'))",
            {},
            r"outcome \(`right`\) is missing, or later than.*row 2",
        ),
        (ROWS, {"right": 9.5}, "`right` is after the end of follow-up.*patient c"),
        (ROWS, {"left": 10, "right": np.nan}, "`left` is after the end of follow-up.*patient c"),
        (ROWS, {"left": -1}, "`left` is negative.*row 2"),
        (ROWS, {"left": np.inf}, "`left` is infinite.*row 2"),
        (OUTCOME, {"left": -1, "right": np.nan}, "`left` is negative.*row 2"),
        (OUTCOME, {"left": 0, "right": 1}, "at or before treatment starts.*row 2"),
        (
            f"{OUTCOME} + eligible(Surv(left / 2, ifelse(id == 'c', right, NA), type='interval2'))",
            {},
            "differs from `left`.*row 2",
        ),
        (OUTCOME + " + competing(id == 'c')", {}, "Both the outcome.*row 2"),
        (
            OUTCOME.replace("(R", "(R, resolution=0.5"),
            {"left": 4.2},
            "`left` is not a multiple.*row 2",
        ),
    ],
)
def test_an_impossible_interval_names_its_patient(scans, formula, changes, message):
    for column, value in changes.items():
        scans.loc[2, column] = value
    with pytest.raises(IDIError, match=message):
        idimodel.idi(formula, scans)


@pytest.mark.parametrize("column", ["left", "right"])
def test_a_patients_rows_must_agree(scans, column):
    earlier = scans.iloc[[2]].assign(time=3, event=0, **{column: 4.5})
    scans.loc[2, "start"] = 3
    with pytest.raises(IDIError, match=f"`{column}` differs between rows.*patient c"):
        idimodel.idi(ROWS, pd.concat([earlier, scans]))
    blank = idimodel.idi(ROWS, pd.concat([earlier.assign(**{column: np.nan}), scans]))
    assert 4 < blank._study.progression[blank._study.ids == "c"] <= 6


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ('Surv(left, right, event, type="interval2") ~ cohort + index(R)', {}, "no status"),
        ('Surv(left, type="interval2") ~ cohort + index(R)', {}, "two times"),
        ('Surv(left, right, event, type="interval") ~ cohort + index(R)', {}, '"interval2"'),
        (OUTCOME, {"cause": 1}, r"competing\("),
        (OUTCOME + " | left", {}, "`left` is the follow-up time"),
    ],
)
def test_a_term_that_cannot_be_meant_is_refused(scans, formula, options, message):
    with pytest.raises(IDIError, match=message):
        idimodel.idi(formula, scans, **options)


@pytest.mark.parametrize(("name", "message"), [("status", "no `status`"), ("start", "start/stop")])
def test_arrays_refuse_what_an_interval_cannot_go_with(scans, name, message):
    endog = (scans["left"], scans["right"], "interval2")
    with pytest.raises(IDIError, match=message):
        idimodel.IDI(endog, cohort=scans["cohort"], index=scans["R"], **{name: scans["start"]})


def test_an_outcome_with_neither_end_is_missing(scans):
    scans.loc[6, "left"] = np.nan
    with pytest.warns(IDIWarning, match="Dropped 1 of 8.*See row 6"):
        idimodel.idi(OUTCOME, scans)


@pytest.mark.parametrize(("design", "n_kept"), [("external", 7), ("single_cohort", 8)])
def test_a_progression_seen_by_treatment_start_excludes_as_an_exact_one_does(scans, design, n_kept):
    scans.loc[2, ["left", "right"]] = 0, 1
    with pytest.warns(IDIWarning, match="Excluded 1 of 4 trial patients.*See patient c"):
        model = idimodel.idi(ROWS, scans, design=design)
    assert len(model.endog) == n_kept
