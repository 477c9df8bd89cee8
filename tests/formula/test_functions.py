import numpy as np
import pandas as pd
import pytest

from idimodel import IDIError


@pytest.fixture
def messy(patients):
    return patients.assign(
        text_age=patients.age.astype(str).mask(patients.index == 3, "unknown"),
        coded=pd.Categorical(patients.ecog * 10),
        code=patients.ecog.map("00{}".format),
        other=patients.sex.str.upper().where(patients.smoker, "MALE"),
        seen=pd.Timestamp("2020-01-01") + pd.to_timedelta(patients.age, unit="D"),
        seen_text=lambda data: data.seen.dt.strftime("%Y-%m-%d"),
        seen_number=lambda data: data.seen.dt.strftime("%Y%m%d").astype(int),
        same=0.1,
    )


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("as.numeric(as.character(coded))", lambda data: data.ecog * 10),
        ("I(coded > 5)", lambda data: data.ecog > 0),
        ('I(ecog == "1")', lambda data: data.ecog == 1),
        ('I(code == "001")', lambda data: data.ecog == 1),
        ('I(factor(code) == "001")', lambda data: data.ecog == 1),
        ('I(sex == "Male ")', lambda data: data.sex == "male"),
        ('I(smoker == "TRUE")', lambda data: data.smoker),
        ("I(factor(smoker) == 1)", lambda data: data.smoker),
        ("I(sex == other)", lambda data: data.smoker | (data.sex == "male")),
        ('I(seen > "2020-03-01")', lambda data: data.age > 60),
        ('I(seen_text > "1 March 2020")', lambda data: data.age > 60),
        ('I(seen_text - as.Date("2020-01-01"))', lambda data: data.age),
        ('as.numeric(seen - as.Date("2020-01-01"), units="weeks")', lambda data: data.age / 7),
        ('difftime(seen + 7, "2020-01-01", units="weeks")', lambda data: data.age / 7 + 1),
        ('as.numeric(as.Date(seen_number, "%Y%m%d"))', lambda data: data.age + 18262),
        ('as.numeric(as.Date(age, origin="1960-01-01"))', lambda data: data.age - 3653),
        ("ifelse(smoker, coded, coded) %in% 10", lambda data: data.ecog == 1),
        ("as.logical(ecog)", lambda data: data.ecog > 0),
    ],
)
def test_values(term, expected, design, messy):
    np.testing.assert_allclose(design(term, messy).squeeze(), expected(messy).astype(float))


@pytest.mark.parametrize(
    "term", ["as.numeric(text_age)", 'ifelse(text_age == "unknown", NA, text_age)']
)
def test_a_stray_word_can_be_made_missing(term, adjust, messy):
    study = adjust(term, messy)
    np.testing.assert_array_equal(study.matrices.propensity[term], messy.age.drop(3))
    assert "Dropped 1 of 64 rows" in study.notes[0]


@pytest.mark.parametrize(
    "term", ["text_age", "I(text_age)", "log(text_age)", "I(text_age > 60)", 'I(text_age > "60")']
)
def test_a_stray_word_is_otherwise_named(term, adjust, messy):
    with pytest.raises(IDIError, match=r'text_age.* not a number in 1 row: "unknown"'):
        adjust(term, messy)


@pytest.mark.parametrize(
    ("term", "note"),
    [
        ("as.numeric(text_age)", '"unknown". as.numeric() makes it missing'),
        ("as.numeric(coded)", "as.numeric(as.character(x))"),
        ('I(sex == "mael")', '`sex` is never "mael"'),
        ('I(site %in% c("north"))', "missing in 4 rows, which %in% counts as FALSE"),
        ('factor(stage, levels=c("I", "II", "III"))', 'not among the levels given ("IV")'),
        ("cut(age, quantile(age))", "include.lowest=TRUE"),
        ("scale(same)", "aliased"),
    ],
)
def test_a_trap_of_r_is_noted(term, note, adjust, messy):
    assert note in " ".join(adjust(term, messy).notes)


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ('I(stage == c("I", "II"))', "x %in% c(a, b)"),
        ("I(kps == NA)", "is.na(x)"),
        ('I(age == "old")', 'cannot be compared with "old"'),
        ('I(factor(stage) > "II")', "ordered(x, levels=c(...))"),
        ('I(ordered(stage) > "V")', 'never "V"'),
        ("I(!sex)", 'sex == "'),
        ("I(age:weight)", "For a product, use *"),
        ("max(age, 60)", "use pmax()"),
        ("as.numeric(stage)", "as.numeric(factor(stage, levels=c(...)))"),
        ('relevel(stage, ref="VI")', '"VI" is not a level of `stage`'),
        ("relevel(factor(ecog), ref=0)", 'ref="0"'),
        ('factor(sex, labels=c("a", "b", "c"))', "3 values for 2 levels"),
        ('factor(sex, levels=c("male", "Male"))', "twice"),
        ("C(stage, 2)", "Treatment"),
        ("cut(age, c(50, 50, 60))", "different numbers"),
        ("cut(age)", "needs its argument `breaks`"),
        ("ns(age, fd=3)", "has no argument `fd`"),
        ("ns(age, df=2.5)", "whole number"),
        ("ns(age, knots=5)", "within the range 38 to 84"),
        ("ns(same, 2)", "is constant"),
        ("poly(ecog, 3)", "3 distinct values"),
        ("poly(age, weight)", "must be one number"),
        ("cr(age)", "cannot be made"),
        ("log(ns(age, 2))", "several columns"),
        ("I(seen * 2)", "Dates can only be subtracted"),
        ("as.Date(age)", 'origin="1960-01-01"'),
    ],
)
def test_misuse_is_refused(term, advice, adjust, messy):
    with pytest.raises(IDIError) as error:
        adjust(term, messy)
    assert advice in str(error.value)


@pytest.mark.parametrize(
    "term",
    ["log(x)", "I(1 / x)", "sqrt(x - 1)", "I(x / x)", "scale(log(x))", "cut(sqrt(x - 1), 3)"],
)
def test_an_undefined_value_is_an_error_that_names_the_rows(term, adjust, patients):
    data = patients.assign(x=patients.age.mask(patients.index.isin([4, 9]), 0))
    with pytest.raises(IDIError, match=r"x.*` is infinite or undefined in 2 rows \(rows 4, 9\)"):
        adjust(term, data.set_axis(data.index.astype(str)))


def test_an_undefined_value_in_a_dropped_row_does_no_harm(design, patients):
    data = patients.assign(x=patients.age.where(patients.kps.notna(), -1))
    assert len(design("log(x) + kps", data)) == 58


@pytest.mark.parametrize("factor", [1e-140, 1e140])
@pytest.mark.parametrize("term", ["scale(age)", "poly(age, 3)", "ns(age, 3)", "bs(age, 4)"])
def test_fitted_transforms_do_not_depend_on_the_unit(term, factor, design, patients):
    rescaled = design(term, patients.assign(age=patients.age * factor))
    np.testing.assert_allclose(rescaled, design(term), atol=1e-9)
