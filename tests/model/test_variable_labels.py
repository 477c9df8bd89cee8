"""Labels change what people read, and no key or number."""

import pandas as pd
import pyreadstat
import pytest

import idimodel
from idimodel import IDIError, IDIResults
from idimodel.text.terms import in_words

FORMULA = "Surv(time, event) ~ cohort + sex | x2 + stage + index(R)"
WORDS = {"x2": "Marker", "stage": "Tumour stage", "sex": "Sex", "event": "Death"}
TIMES = "\N{MULTIPLICATION SIGN}"
pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("age", "Age (years)"),
        ("age2", "age2"),
        ("log(age)", "log(Age (years))"),
        ("log(log)", "log(Logbook)"),
        ("I(age^2)", "Age (years)^2"),
        ("I(age) + I(ps)", "I(Age (years)) + I(Status)"),
        ("stage[T.II]", "Stage: II"),
        ("stage[age]", "Stage: age"),
        ("other[T.a:b]", "other: a:b"),
        ("factor(ps, levels=c(1, 0))[T.0]", "Status: 0"),
        ("cut(age, c(0:1))[T.(0,1]]:ps", f"cut(Age (years), c(0:1)): (0,1] {TIMES} Status"),
        ("age:stage[T.II]", f"Age (years) {TIMES} Stage: II"),
        ("dose: a [mg]:ps", f"Dose {TIMES} Status"),
        ("sqrt(`dose: a [mg]`)", "sqrt(Dose)"),
        ('stage == "age" & ps<=1', 'Stage == "age" & Status<=1'),
        ("ns(ps, age=3)", "ns(Status, age=3)"),
        ("Surv(pfs,ps)", "Progression"),
    ],
)
def test_terms_in_words(term, expected):
    labels = {"age": "Age (years)", "stage": "Stage", "ps": "Status", "log": "Logbook"}
    assert in_words(term, labels | {"dose: a [mg]": "Dose", "pfs": "Progression"}) == expected


def test_readers_see_the_words_and_code_keeps_the_keys(whole, tmp_path, close_figures):
    model = idimodel.idi(FORMULA, whole, variable_labels=WORDS)
    fitted, plain = (x.fit(n_boot=0, rng=1) for x in (model, model.update(variable_labels=None)))
    assert "Marker, Tumour stage: II" in repr(model)
    assert "Marker" not in plain.methods()
    fitted.save(tmp_path / "a.idi")
    for results in (fitted, IDIResults.load(tmp_path / "a.idi")):
        assert "We adjusted for Marker and Tumour stage by" in results.methods()
        assert "Hazard ratio, Sex: M" in str(results.summary())
        assert "Death = 1" in str(results.summary())
        assert "Tumour stage: III" in str(results.propensity.summary())
        assert "Tumour stage: II, n (%)" in results.table_one(formatted=True).index
        ticks = [tick.get_text() for tick in results.plot_balance().get_yticklabels()]
        assert ticks[:2] == ["Marker", "Tumour stage: I"]
        pd.testing.assert_frame_equal(results.balance(), plain.balance())
        pd.testing.assert_series_equal(results.params, plain.params)
    pd.testing.assert_frame_equal(
        fitted.table_one(formatted=False), plain.table_one(formatted=False)
    )
    assert "Marker" in repr(model.update(". ~ . - stage"))


@pytest.mark.parametrize("kind", ["sav", "xpt", "dta"])
def test_a_files_labels_are_the_default(whole, tmp_path, kind):
    path, stored = tmp_path / f"a.{kind}", {"x2": "Marqueur élevé", "x1": "Flag", "sex": "Flag"}
    if kind == "dta":
        whole.to_stata(path, variable_labels=stored, write_index=False)
    else:
        write = pyreadstat.write_sav if kind == "sav" else pyreadstat.write_xport
        write(whole, str(path), column_labels=stored)
    formula = "Surv(time, event) ~ cohort | x2 + x1 + index(R)"
    assert "Marqueur élevé, Flag (x1)" in repr(model := idimodel.idi(formula, path))
    assert "Marqueur élevé, Own" in repr(model.update(variable_labels={"x1": "Own"}))
    trial = idimodel.read_data(path).query("cohort == 1")
    assert "Marqueur élevé" in repr(idimodel.idi(formula, trial, controls=whole[whole.cohort == 0]))


def test_arrays_take_labels(whole):
    roles = {"status": whole["event"], "cohort": whole["cohort"], "index": whole["R"]}
    model = idimodel.IDI(whole["time"], whole[["x2"]], **roles, variable_labels={"x2": "Marker"})
    assert "Marker" in repr(model)


def test_a_name_with_brackets_is_no_level(whole):
    data = whole.rename(columns={"x2": "dose[mg]"})
    assert "dose[mg], stage: II" in repr(idimodel.idi(FORMULA.replace("x2", "`dose[mg]`"), data))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"stgae": "Stage"}, "`stgae`, which is not a column of the data. Did you mean `stage`"),
        ({"stage": " "}, "must map columns to words"),
        (["Stage"], "must map columns to words"),
    ],
)
def test_bad_labels(whole, labels, message):
    with pytest.raises(IDIError, match=message):
        idimodel.idi(FORMULA, whole, variable_labels=labels)
