"""``subset=`` as a condition in text, with one table and with two."""

import pickle

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning

FORMULA = "Surv(time, event) ~ cohort | age + index(R)"
DATA = idimodel.datasets.load_colon_delay().sort_values("cohort", ascending=False, kind="stable")
TRIAL = DATA.query("cohort == 1").drop(columns="cohort").reset_index(drop=True)
CONTROLS = DATA.query("cohort == 0").drop(columns=["cohort", "R"]).reset_index(drop=True)


def estimate(model):
    results = model.fit(n_boot=0, n_imputations=2, rng=1)
    return results.nobs, results.params["cohort"]


@pytest.mark.parametrize("tables", [{"data": DATA}, {"data": TRIAL, "controls": CONTROLS}])
@pytest.mark.parametrize(
    ("condition", "mask"),
    [
        ("age >= 60", DATA["age"] >= 60),
        ("~ sex == 1 | age < young", (DATA["sex"] == 1) | (DATA["age"] < 45)),
        (
            '!(extent %in% c("early", "beyond")) & node4 == 0',
            ~DATA["extent"].isin(["early", "beyond"]) & (DATA["node4"] == 0),
        ),
        ("cohort == 0 | R <= 300", (DATA["cohort"] == 0) | (DATA["R"] <= 300)),
    ],
)
def test_a_condition_gives_the_fit_of_its_rows(tables, condition, mask):
    young = 45  # noqa: F841
    model = idimodel.idi(FORMULA, subset=condition, **tables)
    assert 100 < mask.sum() < len(DATA)
    assert estimate(model) == pytest.approx(estimate(idimodel.idi(FORMULA, DATA[mask])))
    left_out = model.fit(n_boot=0).attrition().loc["subset"]
    assert left_out["trial"] == (~mask & (DATA["cohort"] == 1)).sum()
    assert left_out["total"] == (~mask).sum()


def test_update_subgroups_and_a_pickle_keep_the_subset_of_two_tables():
    model = idimodel.idi(FORMULA, TRIAL, "age >= 60", controls=CONTROLS)
    older = DATA[DATA["age"] >= 60]
    assert len(pickle.loads(pickle.dumps(model)).update(". ~ . + sex").endog) == len(older)
    assert len(model.update(subset="sex == 1").endog) == DATA["sex"].sum()
    men = model.subgroups("sex", n_boot=0, n_imputations=2, rng=1).table.loc["1", "estimate"]
    assert men == pytest.approx(estimate(idimodel.idi(FORMULA, older.query("sex == 1")))[1])


def test_a_mask_may_cover_both_tables_or_the_first():
    both = pd.concat([TRIAL, CONTROLS])["age"] >= 60
    expected = estimate(idimodel.idi(FORMULA, DATA.query("age >= 60")))
    for mask in (both, both.to_numpy()):
        model = idimodel.idi(FORMULA, TRIAL, mask, controls=CONTROLS)
        assert estimate(model) == pytest.approx(expected)
    with pytest.warns(IDIWarning, match="every row of `controls` is kept"):
        model = idimodel.idi(FORMULA, TRIAL, TRIAL["age"] >= 60, controls=CONTROLS)
    expected = estimate(idimodel.idi(FORMULA, DATA.query("age >= 60 or cohort == 0")))
    assert estimate(model) == pytest.approx(expected)


@pytest.mark.parametrize("subset", [CONTROLS["age"] > 60, [0, 1, 2], np.ones((len(TRIAL), 2))])
def test_a_subset_that_does_not_fit_two_tables_is_refused(subset):
    with pytest.raises(IDIError, match="`subset`"):
        idimodel.idi(FORMULA, TRIAL, subset, controls=CONTROLS)


def test_a_column_that_only_one_table_has_does_not_empty_the_other():
    with pytest.raises(IDIError, match="`sex` is not a column of `controls`"):
        idimodel.idi(FORMULA, TRIAL, "sex == 1", controls=CONTROLS.drop(columns="sex"))


def test_unknown_rows_are_left_out_with_advice_that_works():
    data = DATA.assign(ecog=np.resize([0, 1, 2, np.nan], len(DATA)))
    n_unknown, n_fit = data["ecog"].isna().sum(), (data["ecog"] <= 1).sum()
    with pytest.warns(IDIWarning, match=rf"unknown for {n_unknown} rows.*is\.na\(\)"):
        assert len(idimodel.idi(FORMULA, data, "ecog <= 1").endog) == n_fit
    assert len(idimodel.idi(FORMULA, data, "ecog <= 1 & !is.na(ecog)").endog) == n_fit
    assert len(idimodel.idi(FORMULA, data, "ecog <= 1 | is.na(ecog)").endog) == n_fit + n_unknown


def test_what_was_recoded_to_judge_a_condition_is_said():
    data = DATA.assign(site=np.resize(["Leeds", "Leeds", "leeds ", "York"], len(DATA)))
    with pytest.warns(IDIWarning, match="`site` has values that differ only in case"):
        model = idimodel.idi(FORMULA, data, 'site == "Leeds"')
    assert len(model.endog) == (data["site"] != "York").sum()


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("", "`subset` is empty"),
        ("agee > 60", "In `subset`: The data has no column `agee`.*`age`"),
        ("age > (60", "In `subset`: This `\\(` is never closed"),
        ("age", "`age` is not true or false"),
        ("1 > 0", "must use a column"),
        ("sex ~ age > 60", "In `subset`"),
        ("sex = 1", "In `subset`"),
        ("age > 60 and sex == 1", '(?s)In `subset`.*& for "and"'),
        ("age > 200", "chooses none of the 554 rows"),
    ],
)
def test_faulty_conditions(condition, message):
    with pytest.raises(IDIError, match=message):
        idimodel.idi(FORMULA, DATA, condition)
