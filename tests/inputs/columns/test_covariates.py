import decimal

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([50, 61, None], [50, 61]),
        (["50", " 61 ", "."], [50, 61]),
        (["50", "61,5", "NA"], [50, 61.5]),
        (["1,234.5", "\N{MINUS SIGN}2", ".a"], [1234.5, -2]),
        ([1.234, "61,5", ""], [1.234, 61.5]),
        ([decimal.Decimal("0.1"), np.int8(2), pd.NA], [0.1, 2]),
    ],
)
def test_numbers_held_as_objects_or_text_get_one_slope(build, tiny, cells, expected):
    rest = [70, 66, 49, 72, 55]
    with pytest.warns(IDIWarning, match=r"Dropped 1 of 8 .* `age`"):
        model = build(tiny.assign(age=pd.Series(cells + rest, dtype=object)))
    design = model.design_matrices.propensity
    assert list(design) == ["Intercept", "age"]
    assert design["age"].tolist() == expected + rest


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_stray_word_among_numbers_is_named(build, data, dtype):
    age = data["age"].astype(str).mask(data.index == 3, "unknown").astype(dtype)
    with pytest.raises(IDIError, match='`age` has text that is not a number in 1 row: "unknown"'):
        build(data.assign(age=age))


def test_text_that_would_become_many_dummies_or_the_wrong_numbers(build, data):
    with pytest.raises(IDIError, match="looks like measurements"):
        build(data.assign(age=data["age"].astype(str) + " years"))
    with pytest.raises(IDIError, match="decimal mark or a thousands separator"):
        build(data.assign(age=data["age"].astype(str) + ",000"))


def test_grades_are_categories(build, tiny):
    design = build(tiny.assign(age=["0", "1", "2+", "1"] * 2)).design_matrices.propensity
    assert list(design) == ["Intercept", "age[T.1]", "age[T.2+]"]


def test_levels_that_differ_in_case_or_spaces_are_never_silently_apart(build, tiny):
    sex = ["male", "Male", "female", "male ", "female", "male", "female", "male"]
    with pytest.warns(IDIWarning, match="each group is read as one level"):
        design = build(tiny.assign(sex=sex), ["sex"]).design_matrices.propensity
    assert design.iloc[:, 1:].to_dict("list") == {"sex[T.male]": [1, 1, 0, 1, 0, 1, 0, 1]}
    with pytest.warns(IDIWarning, match="kept apart because the column is categorical"):
        build(tiny.assign(sex=pd.Categorical(["a", "A"] * 4)), ["sex"])


def test_an_unused_category_changes_nothing(build, data, assert_same_fit):
    extent = pd.Categorical(data["extent"], ["unused", "serosa", "early", "beyond"])
    model = build(data.assign(extent=extent), ["extent"])
    assert list(model.design_matrices.truncation) == ["extent[T.early]", "extent[T.beyond]"]
    assert_same_fit(model, build(data, ["extent"]))


def test_aliased_columns_are_named_and_change_nothing(build, data, assert_same_fit):
    data = data.assign(one=3, word="same", months=12 * data["age"] + data["sex"])
    with pytest.warns(IDIWarning, match="aliased .*: `one`, `word`, `months`"):
        model = build(data, ["age", "one", "word", "sex", "months"])
    assert_same_fit(model, build(data, ["age", "sex"]))


@pytest.mark.parametrize(("scale", "shift"), [(1e12, 0), (1e-12, 0), (1, 1e9)])
def test_the_unit_of_a_covariate_does_not_matter(build, data, assert_same_fit, scale, shift):
    assert_same_fit(build(data.assign(age=data["age"] * scale + shift)), build(data))


def test_infinite_values_name_the_term_and_the_rows(build, tiny):
    with pytest.raises(IDIError, match=r"`age` is infinite .* \(row 2\)"):
        build(tiny.assign(age=tiny["age"].replace(58, np.inf)))
    with pytest.raises(IDIError, match=r"`log\(age - 49\)` is infinite .* \(row 5\)"):
        idimodel.idi("Surv(time, event) ~ cohort | log(age - 49) + index(R)", tiny)


def test_an_identifier_is_refused_as_a_factor(build, data):
    data = pd.concat([data] * 4, ignore_index=True)
    with pytest.raises(IDIError, match="`patient` has 1,108 levels"):
        build(data.assign(patient=[f"p{row}" for row in data.index]), ["patient"])


@pytest.mark.parametrize("layout", ["{} kg/m2", "{} x10^9/L", "19{}-10"])
def test_measurements_and_months_never_become_dummies(build, data, layout):
    with pytest.raises(IDIError, match="looks like measurements or dates"):
        build(data.assign(age=data["age"].map(layout.format)))


def test_a_spreadsheet_error_is_no_level(build, tiny):
    with pytest.raises(IDIError, match='`age` holds the spreadsheet error "#VALUE!" in 1 row'):
        build(tiny.assign(age=["old", "young"] * 3 + ["old", "#VALUE!"]))


def test_a_point_beside_hundreds_is_not_guessed(build, tiny):
    with pytest.raises(IDIError, match="decimal mark or a thousands separator"):
        build(tiny.assign(age=["229", "1.246"] * 4))


@pytest.mark.parametrize("twin", ["male.", "\N{FULLWIDTH LATIN SMALL LETTER M}ale"])
def test_a_level_that_is_almost_another_is_named_and_the_fixes_work(data, twin):
    formula = "Surv(time, event) ~ cohort | sex + index(R)"
    data["sex"] = np.resize(["male", "female"], len(data))
    data.loc[data.index[data["cohort"] == 0][0], "sex"] = twin
    with pytest.warns(IDIWarning, match=f'kept apart: \\("male", "{twin}"\\)'):
        idimodel.idi(formula, data)
    for fixed, n_levels in (data.astype({"sex": "category"}), 3), (data.replace(twin, "male"), 2):
        balance = idimodel.idi(formula, fixed).fit("weighting", n_boot=0, rng=1).balance()
        assert balance.index.str.startswith("sex[").sum() == n_levels
