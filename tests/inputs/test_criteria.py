"""Named criteria: who is left out, under which name, and that every place says the same."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy import nan

import idimodel
from idimodel import Completed, IDIError, IDIResults, IDIWarning, Impute

FORMULA = "Surv(time, event) ~ cohort | x2 + index(R)"
ROWS = "Surv(start, stop, died) ~ cohort + index(R) + id(id)"
CRITERIA = {"Adults": "age >= 18", "ECOG 0 or 1": "ecog <= 1"}
CHANGING = {"Fit": "ecog <= 1", "Adults": "age >= 18", "No anaemia": "hb >= 10"}
pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


def fit(model, *method):
    return model.fit(*method, n_boot=0, n_imputations=2, rng=1)


def counts(results, keys):
    return {key: tuple(results.attrition().loc[key, ["trial", "control"]]) for key in keys}


@pytest.fixture
def people(whole):
    """In the trial, 3 children, 2 of no age, and of the adults 4 who are unfit and 1 unmeasured."""
    data = whole.assign(age=50.0, ecog=0.0)
    for arm, ages, scores in (
        (1, [9, 9, 9, nan, nan], [3, nan, 0, 3, 0, 2, 2, 2, 2, nan]),
        (0, [17] * 7, [nan] * 13 + [2] * 20),
    ):
        rows = data.index[data["cohort"] == arm]
        data.loc[rows[: len(ages)], "age"], data.loc[rows[: len(scores)], "ecog"] = ages, scores
    return data


BY_HAND = {
    "Adults": (3, 7),
    "Adults (not measured)": (2, 0),
    "ECOG 0 or 1": (4, 20),
    "ECOG 0 or 1 (not measured)": (1, 6),
}


@pytest.fixture
def visits():
    """Treatment starts at 2, 4 and 6. Each history lists (start, ecog, hb), and ends at 10."""
    good, child = [(0, 0, 12)], "c0"
    histories = {
        "t1": (2, good),
        "t2": (4, [(0, 3, 12), (4, 1, 12), (5, 3, 8)]),  # eligible just when it matters
        "t3": (6, good),
        "t4": (3, [(0, 0, 12), (3, 2, 8)]),  # fails both, and counts under the first
        "t5": (5, [(0, 0, 12), (1, nan, 8)]),
        "t6": (5, [(0, 0, 8), (7, 0, 12)]),
        "c0": (nan, [(0, 3, 12)]),  # a child
        "c1": (nan, good),
        "c2": (nan, [(0, 2, 12), (6, 0, 12)]),  # eligible at the last date
        "c3": (nan, [(0, 0, 12), (2, 2, 12), (7, 0, 12)]),  # unfit at every date
        "c4": (nan, [(0, 0, 8), (3, 2, 12)]),  # anaemic at the one date at which it is fit
        "c5": (nan, [(0, nan, 12), (8, 0, 12)]),  # measured too late
        "c6": (nan, [(0, nan, 12), (3, 2, 12)]),  # unfit whenever it is measured
        "c7": (nan, [(0, 0, nan)]),
        "c8": (nan, [(0, 3, 12)]),  # dies at 1, before any date
    }
    rows = pd.DataFrame(
        [(name, wait, *row) for name, (wait, own) in histories.items() for row in own],
        columns=["id", "R", "start", "ecog", "hb"],
    )
    stop = rows.groupby("id")["start"].shift(-1)
    return rows.assign(
        stop=stop.fillna(10).mask(rows["id"] == "c8", 1),
        died=stop.isna().astype(int),
        cohort=rows["R"].notna().astype(int),
        age=np.where(rows["id"] == child, 9, 50),
    )


def test_the_counts_are_those_by_hand_in_every_place(people, tmp_path, close_figures):
    with pytest.warns(IDIWarning, match='Left out 7 rows for whom "ECOG 0 or 1" is not measured'):
        model = idimodel.idi(FORMULA, people, criteria=CRITERIA)
    fitted = fit(model)
    fitted.save(tmp_path / "a.idi", remove_data=True)
    line = "ECOG 0 or 1 (ecog <= 1); not met: 4 trial, 20 control; not measured: 1 trial, 6 control"
    assert line in " ".join(repr(model).split())
    for results in (fitted, IDIResults.load(tmp_path / "a.idi")):
        assert list(results.attrition().index[:6]) == ["input", *BY_HAND, "missing"]
        assert counts(results, ["input", *BY_HAND]) == {"input": (120, 400), **BY_HAND}
        assert line in " ".join(str(results.summary()).split())
        assert "ECOG 0 or 1 (not met by 24 patients, and not measured in 7)" in results.methods()
        boxes = [text.get_text() for text in results.plot_flow().texts]
        assert any("20 did not meet: ECOG 0 or 1\n6 not measured: ECOG 0 or 1" in x for x in boxes)
        assert {"110 entered the fit", "367 entered the fit"} <= set(boxes)


def test_the_fit_is_that_of_the_subset_and_the_order_only_moves_counts(people):
    people.loc[people["age"] < 18, "time"] = -1  # the ineligible need not even be readable
    model = idimodel.idi(FORMULA.replace("x2", "ns(x2, 2)"), people, criteria=CRITERIA)
    chosen = model.update(criteria=None, subset="age >= 18 & ecog <= 1")
    turned = fit(model.update(criteria=dict(reversed(CRITERIA.items()))))
    assert fit(model).params.equals(fit(chosen).params)
    assert turned.params.equals(fit(chosen).params)
    assert counts(turned, CRITERIA) == {"ECOG 0 or 1": (6, 20), "Adults": (1, 0)}


def test_a_subset_comes_first_and_subgroups_keep_the_criteria(people):
    youngest = 18  # noqa: F841
    model = idimodel.idi(FORMULA, people, criteria={"Adults": "age >= youngest"})
    women = model.update(subset='sex == "F"')
    table, is_woman = fit(women).attrition()["total"], people["sex"] == "F"
    assert list(table.index[:3]) == ["input", "subset", "Adults"]
    assert [*table[:3]] == [520, (~is_woman).sum(), (is_woman & (people["age"] < 18)).sum()]
    levels = model.subgroups("sex", n_boot=0, n_imputations=2, rng=1)
    assert levels.table.loc["F", "estimate"] == fit(women).params.iloc[0]


def test_criteria_that_change_are_judged_at_the_index_date(visits, tmp_path, close_figures):
    model = idimodel.idi(ROWS, visits, criteria=CHANGING)
    results = fit(model)
    expected = {
        "input": (6, 9),
        "Adults": (0, 1),
        "Fit": (1, 2),
        "Fit (not measured)": (1, 1),
        "No anaemia": (1, 1),
        "No anaemia (never measured)": (0, 1),
        "missing": (0, 0),
    }
    assert list(results.attrition().index[:7]) == list(expected)
    expected |= {"died": (0, 1), "analysed": (3, 2)}
    assert counts(results, expected) == expected
    assert {"3 entered the fit", "7 entered the fit"} <= {
        x.get_text() for x in results.plot_flow().texts
    }
    when = model.update(
        ". ~ . + eligible(when=ecog <= 1 & hb >= 10)", criteria={"Adults": "age >= 18"}
    )
    pd.testing.assert_frame_equal(results.aligned_data(), fit(when).aligned_data())
    results.save(tmp_path / "a.idi")
    assert counts(fit(IDIResults.load(tmp_path / "a.idi").model), expected) == expected
    with pytest.raises(IDIError, match='A criterion that changes needs method="riskset"'):
        fit(model, "weighting")


def test_in_a_single_cohort_a_wait_counts_while_the_criteria_hold(visits):
    with pytest.warns(idimodel.IDIWarning, match="3 trial patients started .* followed through"):
        results = fit(idimodel.idi(ROWS, visits, criteria=CHANGING, design="single_cohort"))
    # As controls, t2 is unfit at 2, t5 unmeasured at 2 and 4, and t6 anaemic. t3 and t4 serve.
    expected = {"Fit": (1, 3), "Fit (not measured)": (1, 2), "No anaemia": (1, 2)}
    assert counts(results, expected) == expected
    assert set(results.aligned_data().query("cohort == 0")["patient"]) == {"c1", "c2", "t3", "t4"}


def test_an_imputed_column_is_judged_in_each_copy(whole):
    gappy = whole.assign(x2=whole["x2"].mask(whole.index % 3 == 0), high=whole["x2"])
    cut = whole["x2"].median()
    model = idimodel.idi(FORMULA, gappy, criteria={"Low": f"x2 < {cut}"}, missing=Impute(m=3))
    results, known, n_gaps = fit(model), (gappy["x2"] >= cut).sum(), gappy["x2"].isna().sum()
    # About half of the gaps fail. Imputing from those known to be eligible would fail none.
    assert 0.35 < (results.attrition().loc["Low", "total"] - known) / n_gaps < 0.65
    assert "Low (not measured)" not in results.attrition().index
    assert model.design_matrices.propensity["x2"].max() < cut


def test_stacked_copies_may_differ_in_who_is_eligible(people):
    copies = [people.fillna({"age": 50, "ecog": x}).assign(copy=x) for x in (1, 2)]
    model = idimodel.idi(FORMULA, pd.concat(copies), criteria=CRITERIA, missing=Completed("copy"))
    assert counts(fit(model), CRITERIA) == {"Adults": (3, 7), "ECOG 0 or 1": (5.5, 23)}


def test_two_tables_and_a_column_that_only_one_has(people):
    trial, registry = (people[people["cohort"] == arm].drop(columns="cohort") for arm in (1, 0))
    model = idimodel.idi(FORMULA, trial.assign(dosed=np.arange(120) >= 9), controls=registry)
    assert counts(fit(model.update(criteria=CRITERIA)), BY_HAND) == BY_HAND
    with pytest.raises(IDIError, match=r'"Dosed" leaves nobody among the controls.*`dosed`') as e:
        model.update(criteria={"Dosed": "dosed"})
    advice = str(e.value).partition("write ")[2].removesuffix(".")
    assert counts(fit(model.update(criteria={"Dosed": advice})), ["Dosed"]) == {"Dosed": (9, 0)}


@pytest.mark.parametrize(
    ("criteria", "message"),
    [
        ({"Fit": "ecog == 3"}, '"Fit" leaves nobody in the trial arm'),
        ({"Late": "start >= 7 | cohort == 1"}, '"Late" leaves nobody among the controls'),
        ({"Young": "age < 18"}, '"Young" leaves nobody with `cohort` = 1'),
        ({"Fit": "ecgo <= 1"}, '(?s)In the criterion "Fit".*Did you mean `ecog`'),
        ({"Fit": "ecog"}, '(?s)In the criterion "Fit".*not true or false'),
        ({"died": "age > 1"}, 'has a row "died" of its own'),
        ({"Fit": [True]}, "a name and a condition, both as text"),
        (["age > 1"], "must map names to conditions"),
    ],
)
def test_refusals(visits, criteria, message):
    with pytest.raises(IDIError, match=message):
        idimodel.idi(ROWS, visits, criteria=criteria)


def test_only_doubtful_criteria_warn(people):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = idimodel.idi(FORMULA, people.dropna(subset=["age", "ecog"]), criteria=CRITERIA)
    with pytest.warns(IDIWarning, match="uses `time`, which is not known at the index date"):
        model.update(criteria={"Followed": "time > 0.5"})
    with pytest.raises(IDIError, match='"Adults" is not measured for 2 rows'):
        idimodel.idi(FORMULA, people, criteria=CRITERIA, missing="raise")


def test_long_names_are_printed_whole(people):
    name = "Aged 18 years or more on the day of the first diagnosis of the disease"
    table = fit(idimodel.idi(FORMULA, people, criteria={name: "age >= 18"})).attrition()
    assert f"{name} (not measured)" in repr(table)
