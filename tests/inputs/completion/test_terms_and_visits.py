"""Imputation beside the formula's terms, and with start/stop rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import idimodel
from idimodel import IDIError, IDIResults, IDIWarning, Impute
from idimodel.formula.source import FormulaSource
from idimodel.inputs.completion.copies import completed_copies
from idimodel.simulation import Scenario

HEAD = "Surv(time, event) ~ cohort"
ROWS = "Surv(start, stop, event) ~ cohort | x + lab + index(R) + id(id)"
NAN = np.nan


def one_copy(formula, data, **options):
    source = FormulaSource(formula, data, namespace={}, missing=Impute(2), **options)
    return completed_copies(source, seed=1, first_only=True)[0]


def imputed(study, name="x"):
    return next(gap.values for gap in study.gaps if gap.column == name)


def patients(risk, size=4000):
    """Return patients whose log hazard is `risk`, and a copy in which half of them lack x."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=size), "w": rng.integers(2, size=size)})
    data["cohort"] = (data.index % 3 == 0).astype(int)
    data["R"] = np.where(data["cohort"], rng.uniform(0, 0.3, size), NAN)
    life = rng.exponential(size=size) * np.exp(-risk(data))
    data = data.assign(time=data["R"].fillna(0) + life.clip(upper=2), event=life < 2, life=life)
    return data, data.assign(x=data["x"].mask(rng.random(size) < np.where(life < 0.5, 0.6, 0.4)))


def association(term, data):
    return stats.spearmanr(term, data["life"].clip(upper=2)).statistic


@pytest.mark.parametrize(
    ("formula", "term"),
    [
        (f"{HEAD} | x + I(x^2)", lambda d: 0.7 * d.x**2),
        (f"{HEAD} | ns(x, df=4)", lambda d: 1.3 * d.x.abs()),
        (f"{HEAD} + x:w | x + w", lambda d: d.x * (2 * d.w - 1)),
        (f"{HEAD} | x + w + censoring(I(x * w))", lambda d: d.x * (2 * d.w - 1)),
        (f"{HEAD} | x + eligible(when=w == 1)", lambda d: d.x * (2 * d.w - 1)),
    ],
)
def test_imputed_values_keep_a_term_that_a_regression_would_flatten(formula, term):
    whole, gappy = patients(term)
    filled = whole.assign(x=imputed(one_copy(f"{formula} + index(R)", gappy)))
    expected = association(term(whole), whole)
    assert expected < -0.4
    assert association(term(filled), whole) == pytest.approx(expected, abs=0.04)
    assert filled["x"].isin(gappy["x"]).all()


def test_a_term_of_another_column_predicts_the_gaps():
    whole, gappy = patients(lambda d: 0.5 * d.x, 600)
    gappy["z"] = np.exp(3 * whole["x"] + 0.3 * np.sin(whole.index))
    values = imputed(one_copy(f"{HEAD} | x + log(z) + index(R)", gappy))
    assert np.abs(values - whole["x"]).mean() < 0.07  # log(z) leaves an SD of 0.07 in half of them


def test_a_rescaled_column_is_imputed_as_the_plain_one(gappy):
    plain, rescaled = (
        imputed(one_copy(f"{HEAD} | {terms} + index(R)", gappy), "x2")
        for terms in ("stage + x2", "factor(stage) + I(x2 / 10)")
    )
    assert_allclose(rescaled, plain)


def test_no_value_is_imputed_that_leaves_a_term_undefined():
    whole, gappy = patients(lambda d: 0.5 * d.x, 600)
    gappy["floor"] = whole["x"] - np.random.default_rng(2).uniform(0.5, 3, 600)
    values = imputed(one_copy(f"{HEAD} | x + log(x - floor) + index(R)", gappy))
    assert (values > gappy["floor"]).all()


def test_a_term_that_is_too_wide_is_named_and_merging_levels_mends_it():
    _, gappy = patients(lambda d: 0.5 * d.x, 1500)
    gappy = gappy.assign(a=gappy.index // 3 % 11, b=gappy.index // 33 % 10)
    formula = f"{HEAD} | x + factor(a):factor(b) + index(R)"
    (note,) = (x for x in one_copy(formula, gappy).notes if "imputation" in x)
    assert "leave out `factor(a):factor(b)`" in note
    assert not any(
        "imputation" in x for x in one_copy(formula, gappy.assign(b=gappy["b"] // 5)).notes
    )


def test_a_condition_is_imputed_alike_from_arrays_and_a_formula(whole):
    data = whole.assign(fit=((whole["x2"] < 0.2) | (whole["cohort"] == 1)).astype(float))
    data["fit"] = data["fit"].mask(data.index % 6 == 0)
    formula = idimodel.idi(f"{HEAD} | x2 + index(R) + eligible(when=fit)", data, missing=Impute(2))
    columns = {"status": data["event"], "cohort": data["cohort"], "index": data["R"]}
    arrays = idimodel.IDI(
        data["time"], data[["x2"]], **columns, when=data["fit"], missing=Impute(2)
    )
    first, second = (model.fit(n_boot=0, rng=1) for model in (formula, arrays))
    assert first.nobs == len(data)
    assert first.params.iloc[0] == pytest.approx(second.params.iloc[0])


@pytest.fixture
def visits():
    """Trial patients 1 to 4 start at 1, 2, 3 and 3. Controls 5 to 9 are followed for 4 to 9."""
    rows = [
        (1, 0, 6, 1, 1, 0.1, 2.0),
        (2, 0, 1, 0, 2, 0.5, 1.0),
        (2, 1, 4, 0, 2, 0.5, NAN),
        (2, 4, 7, 1, 2, 0.5, 9.0),
        (3, 0, 8, 0, 3, NAN, 3.0),
        (4, 0, 5, 1, 3, 0.9, 2.5),
        (5, 0, 1.5, 0, NAN, 0.3, NAN),
        (5, 1.5, 6, 1, NAN, 0.3, 2.0),
        (6, 0, 2.5, 0, NAN, NAN, 1.0),
        (6, 2.5, 9, 1, NAN, NAN, 4.0),
        (7, 0, 4, 1, NAN, 0.2, NAN),
        (8, 0, 3.5, 0, NAN, 1.0, NAN),
        (8, 3.5, 7, 0, NAN, NAN, 3.0),
        (9, 0, 8, 1, NAN, -0.4, 3.0),
    ]
    data = pd.DataFrame(rows, columns=["id", "start", "stop", "event", "R", "x", "lab"])
    return data.assign(cohort=data["R"].notna().astype(int))


def test_which_cells_of_visits_are_filled(visits):
    study = one_copy(ROWS, visits)
    rows = study.covariates
    assert list(rows.index) == [0, 1, 2, 3, 4, 5, 7, 8, 9, 12, 13]  # no control's `lab` is filled
    assert rows.loc[2, "lab"] in (2.0, 3.0, 2.5, 1.0)  # some patient's, and not the later 9
    assert rows.loc[8, "x"] == rows.loc[9, "x"]
    assert rows.loc[12, "x"] == 1.0
    known = visits.loc[rows.index, ["x", "lab"]]
    assert ((rows == known) | known.isna()).all(axis=None)


def test_a_value_imputed_at_the_index_date_gives_no_control_time(visits):
    study = one_copy(ROWS, visits, design="single_cohort")
    assert study.rows.start[study.rows.patient == 1].tolist() == [0, 2, 4]
    # Patient 2 waits at date 1, and patients 3 and 4 at dates 1 and 2.
    assert study.gaps[1].dates_share == pytest.approx((9 + 1) / (20 + 5))


@pytest.mark.usefixtures("allow_idi_warnings")
def test_the_controls_gaps_are_counted_at_their_index_dates(visits, tmp_path):
    with pytest.warns(IDIWarning, match="controls' gaps in `lab` are not imputed"):
        model = idimodel.idi(ROWS.replace("| x + lab", "| lab"), visits, missing=Impute(2))
    results = model.fit(n_boot=0, rng=1)
    # Of 5 controls at 4 dates, patient 5 lacks it at one, and patients 7 and 8 at all.
    counts = results.missingness().loc["lab"]
    assert counts[["trial", "control", "control_dates_share"]].tolist() == [1, 3, 9 / 20]
    lost = results.attrition()["control"]
    assert lost[["input", "missing", "not_eligible_or_measured", "analysed"]].tolist() == [
        5,
        1,
        1,
        3,
    ]
    results.save(tmp_path / "fit.idi")
    for fit in (results, IDIResults.load(tmp_path / "fit.idi")):
        summary = " ".join(str(fit.summary()).split())
        assert "Controls lack lab at 45.0% of their index dates" in summary
        assert "with lab (trial arm only) imputed" in summary
        assert "lab at 45.0% of the controls' index dates" in fit.methods()
        assert "Values of lab were imputed only for treated patients" in fit.methods()
    with pytest.raises(IDIError, match="No control's `lab` was imputed"):
        results.missing_sensitivity("lab", [1])


def test_a_later_measurement_is_not_carried_back_until_the_user_repeats_it(visits):
    visits["x"] = visits["x"].mask(visits.index == 6)
    formula = ROWS.replace(" + lab", "")
    study = one_copy(formula, visits)
    assert not {6, 8, 9} & set(study.covariates.index)
    assert any("repeat it in all of a patient's rows" in note for note in study.notes)
    repeated = one_copy(formula, visits.assign(x=visits.groupby("id")["x"].transform("first")))
    assert len(repeated.covariates) == len(visits)


def test_an_unknown_start_gets_a_value_in_whichever_row_it_falls():
    rows = (
        Scenario.registry(n_trial=80, n_controls=80).sample(rng=1).rename(columns={"poor": "lab"})
    )
    trial = rows["cohort"] == 1
    rows["R"] = rows["R"].mask(rows["id"] % 3 == 0)
    rows["lab"] = rows["lab"].mask(trial & (rows["start"] > 0) & rows["R"].isna())
    study = one_copy(ROWS, rows)
    assert study.in_trial_arm.sum() == 80
    assert study.gaps[0].n_missing[0] > 0


@pytest.mark.parametrize(("terms", "n_gaps"), [("x + poor", 20), ("x + I(x^2) + poor", 0)])
def test_imputed_values_keep_their_link_to_a_column_that_changes(terms, n_gaps):
    whole, gappy = patients(lambda d: 0 * d.x, 3000)
    turns = whole["R"].fillna(0) + np.random.default_rng(2).exponential(np.exp(-1.5 * whole["x"]))
    declined, gappy["id"] = turns < whole["time"], gappy.index
    before = gappy.assign(start=0, stop=np.minimum(turns, gappy["time"]), poor=0)
    before["event"] &= ~declined
    after = gappy.assign(start=turns, stop=gappy["time"], poor=1)[declined]
    rows = pd.concat([before, after], ignore_index=True)
    rows["poor"] = rows["poor"].mask(rows.index < n_gaps)
    values, hidden = imputed(one_copy(ROWS.replace("x + lab", terms), rows)), gappy["x"].isna()
    expected, found = (
        stats.linregress(declined[hidden], x[hidden]).slope for x in (whole["x"], values)
    )
    assert expected > 0.8
    assert found == pytest.approx(expected, abs=0.2)


def test_the_methods_paragraph_says_how_each_column_was_imputed(gappy):
    model = idimodel.idi(f"{HEAD} | stage + x2 + I(x2^2) + index(R)", gappy, missing=Impute(2))
    text = model.fit(n_boot=0, rng=1).methods()
    assert "of stage were imputed by chained equations, from the other covariates and their" in text
    assert "of x2 were imputed by chained equations that were compatible with Cox models" in text
