import numpy as np
import pandas as pd
import pytest

from idimodel import IDIError


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int64", "Int8", "int8[pyarrow]", "object"])
@pytest.mark.parametrize("term", ["I(age^2)", "I(age**2)", "I(age * age)", "{age^2}"])
def test_the_square_of_a_small_integer(dtype, term, design, patients):
    patients.loc[0, "age"] = 50
    assert design(term, patients.astype({"age": dtype})).loc[0, term] == 2500


def test_a_power_outside_i_crosses_terms_with_a_warning(adjust):
    assert "write I(age^2)" in adjust("age + age^2").notes[0]


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("ph.karno", "ph.karno"),
        ("lambda", "lambda"),
        ("âgé", "âgé"),
        ("a\u0302ge\u0301", "âgé"),
        ("âgé", "a\u0302ge\u0301"),
        ("年齢", "年齢"),
        ("age (years)", "`age (years)`"),
        ("a:b[T.1]", "`a:b[T.1]`"),
        ("a`b", r"`a\`b`"),
        ("NA", "`NA`"),
        ("T", "T"),
        (7, "`7`"),
        ("age (years)", 'Q("age (years)")'),
    ],
)
def test_any_name_gives_the_same_design(name, typed, design, patients):
    template = "{0} + log({0}) + ns({0}, 2):sex + I({0} > 60)"
    odd = design(template.format(typed), patients.rename(columns={"age": name}))
    np.testing.assert_array_equal(odd, design(template.format("age")))
    assert odd.columns[1] == f"log({typed})"


def test_labels_are_as_typed(design):
    assert list(design("`age at dx` + class + log( ph.ecog+1 ) + âge:factor(ecog)")) == [
        "age at dx",
        "class[T.b]",
        "log( ph.ecog+1 )",
        *(f"âge:factor(ecog)[{level}]" for level in range(3)),
    ]


def test_columns_named_as_functions_do_not_hide_them(build, patients):
    names = {"ecog": "C", "age": "I", "R": "index", "weight": "log", "stage": "Treatment"}
    data = patients.rename(columns=names).assign(eligible=np.where(patients.age > 70, 2.5, np.nan))
    study = build(
        "Surv(time, event) ~ cohort | C(C, Treatment) + I(I^2) + log(log) + index(index)"
        " + eligible(eligible)",
        data,
    )
    expected = [patients.ecog == 1, patients.ecog == 2, patients.age**2, np.log(patients.weight)]
    np.testing.assert_array_equal(study.matrices.propensity.iloc[:, 1:], np.transpose(expected))
    np.testing.assert_array_equal(study.progression, data.eligible.fillna(np.inf))


@pytest.fixture
def narrow(patients):
    columns = patients[["time", "event", "cohort", "R", "age", "weight", "sex"]]
    return columns.assign(id=[f"P{row}" if row else None for row in range(64)], p=np.nan)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        (". - id", ["age", "weight", "sex[T.male]"]),
        (". - id - age + log(age)", ["weight", "sex[T.male]", "log(age)"]),
        (". - (id + sex) + age:weight", ["age", "weight", "age:weight"]),
        ("(. - id - sex)^2", ["age", "weight", "age:weight"]),
    ],
)
def test_dot_is_the_columns_that_no_other_part_uses(terms, expected, design, narrow):
    columns = design(f"{terms} + eligible(p)", narrow)
    assert list(columns) == expected
    assert len(columns) == 64


def test_dot_says_when_it_leaves_out_a_column_of_another_model(build, narrow):
    study = build(
        "Surv(time, event) ~ cohort + age | . + index(R) + truncation(sex)",
        narrow.drop(columns=["id", "p"]),
    )
    assert list(study.matrices.propensity) == ["Intercept", "weight"]
    assert "`.` leaves out `age`, `sex`" in study.notes[0]


def test_removing_an_absent_term_is_noted(adjust):
    assert "write I(a - b)" in adjust("age - weight").notes[0]


@pytest.mark.parametrize("terms", ["0 + stage + age", "stage + age - 1", "stage +\n  age"])
def test_the_intercept_and_line_breaks_change_nothing(terms, design):
    pd.testing.assert_frame_equal(design(terms), design("stage + age"))


def test_a_set_test_needs_no_wrapper(design, patients):
    np.testing.assert_array_equal(
        design('stage %in% c("I", "IV")').iloc[:, 0], patients.stage.isin(["I", "IV"])
    )


@pytest.mark.parametrize(
    ("terms", "advice"),
    [
        ("agee", "no column `agee`. Did you mean `age`?"),
        ("ns(log(Weight), 2)", "Did you mean `weight`?"),
        (". - stge", "Did you mean `stage`?"),
        ("bmi", "It has `time`, `event`"),
        ("I(sex == male)", "put it in quotes"),
        ("sqr(age)", "Did you mean `sqrt`?"),
        ("eligble(kps)", "Did you mean `eligible`?"),
        ("rms::rcs(age, 4)", "use ns(x, df=3)"),
        ("I(age - age.mean())", "write mean(age)"),
        ("(1 | site)", "`(1 | site)` is a random effect"),
        ("(age + 1 || site)", "factor(site)"),
        ("age / 10", "Wrap arithmetic in I()"),
        ("age^0.5", "write I(age^0.5)"),
        ('"age"', "not in quotes"),
        ("age > 60 + sex | eligible(death)", "I(age > 60) + stage"),
        ("truncation(.)", "only among the covariates"),
        ("log(.)", "cannot stand inside a call"),
        ("I(mean(age))", "a value for each row"),
        ("log(time)", "`time` is the follow-up time"),
        ("event", "`event` is the outcome"),
        ("R", "imputed for controls"),
        ("age:cohort", "is the cohort"),
    ],
)
def test_a_faulty_term_is_marked_and_explained(terms, advice, adjust):
    with pytest.raises(IDIError, match=r"\n +\^+$") as error:
        adjust(terms)
    assert advice in str(error.value)


def test_two_columns_of_one_name_are_refused_only_if_used(design, patients):
    data = pd.concat([patients, patients[["age"]]], axis=1)
    assert list(design("weight", data)) == ["weight"]
    with pytest.raises(IDIError, match="2 columns named `age`"):
        design("age", data)


def test_text_in_the_data_is_never_run(adjust, patients, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    data = patients[["time", "event", "cohort", "R"]].assign(
        **{code: patients.age, "{0}": np.where(patients.smoker, code, "{name}:v0[T.1]")}
    )
    study = adjust(".^2", data)
    assert list(study.matrices.propensity)[1] == code
    assert list(study.covariates)[1:3] == ["{0}[{name}:v0[T.1]]", f"{{0}}[{code}]"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "term", ["eval(sex)", "__import__(sex)", "np.load(sex)", "np.log.__call__(age)"]
)
def test_python_is_out_of_reach_unless_the_caller_supplies_it(term, adjust):
    with pytest.raises(IDIError, match="There is no function"):
        adjust(term)
