import math
import types

import numpy as np
import pandas as pd
import pytest

from idimodel import IDIError


def test_a_function_gets_pandas_columns_and_plain_constants(design, patients):
    seen = []

    def dose(weight, sex, per, *, unit, caps):
        seen.extend([per, unit, caps])
        return weight / per + sex.str.len()

    term = 'dose(weight, sex, 2, unit="kg", caps=[1, 2.5])'
    expected = patients.weight / 2 + np.where(patients.sex == "male", 4, 6)
    np.testing.assert_array_equal(design(term, namespace={"dose": dose})[term], expected)
    assert repr(seen) == "[2, 'kg', [1, 2.5]]"


def test_a_function_may_return_labels_or_several_columns(design, patients):
    tools = types.SimpleNamespace(
        band=lambda x: pd.cut(x, [0, 60, 100], labels=["young", "old"]),
        powers=lambda x: np.column_stack([x, x**2]),
    )
    columns = design("tools.band(age) + tools.powers(weight)", namespace={"tools": tools})
    assert list(columns)[:2] == ["tools.band(age)[T.old]", "tools.powers(weight)[1]"]
    expected = [patients.age > 60, patients.weight, patients.weight**2]
    np.testing.assert_array_equal(columns, np.transpose(expected))


def test_a_gap_stays_a_gap_under_a_function(adjust, patients):
    study = adjust("fit(kps)", namespace={"fit": lambda x: np.where(x > 70, 1, 0)})
    np.testing.assert_array_equal(study.matrices.propensity["fit(kps)"], patients.kps.dropna() > 70)
    assert "`kps`" in study.notes[0]


def test_a_function_of_event_times_sees_their_gaps(adjust, patients):
    data = patients.assign(a=np.nan, b=np.where(patients.age > 70, 2.5, np.nan))
    study = adjust("eligible(first(a, b))", data, namespace={"first": lambda a, b: a.fillna(b)})
    np.testing.assert_array_equal(study.progression, data.b.fillna(np.inf))


def test_a_function_sees_the_callers_row_labels_and_cannot_change_the_data(design, patients):
    data = patients.sample(frac=1, random_state=0).astype({"age": float})
    before = data.copy()

    def ratio(x):
        x.iloc[:] = x / data.weight
        return x

    result = design("ratio(age)", data, namespace={"ratio": ratio})
    np.testing.assert_array_equal(result.squeeze(), before.age / before.weight)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda x: 1 / 0, "ZeroDivisionError"),
        (lambda x: None, "returned nothing"),
        (lambda x: x[x > 60].to_numpy()[:5], "5 values for 64 rows"),
        (lambda x: x.sort_values(), "in another order"),
        (lambda x: x.mean(), "a value for each row"),
        (lambda x: np.ones((64, 1001)), "from 1 to 1,000 columns"),
    ],
)
def test_a_faulty_function_is_named(function, advice, adjust):
    with pytest.raises(IDIError, match=rf"`f\(age\)`.*{advice}"):
        adjust("f(age)", namespace={"f": function})


def test_only_a_function_that_the_caller_wrote_replaces_a_built_in_one(design, patients):
    namespace = {"log": math.log, "scale": lambda x: x / 10, "I": lambda x: 0 * x, "ns": 3}
    columns = design("log(age) + scale(weight) + I(ecog) + ns(âge)", namespace=namespace)
    expected = [np.log(patients.age), patients.weight / 10, patients.ecog]
    np.testing.assert_array_equal(columns.iloc[:, :3], np.transpose(expected))


@pytest.mark.parametrize(
    "terms",
    [
        "bmi",
        "log(bmi)",
        "I(bmi > 25)",
        "I(age * wt)",
        "I(agee > 60)",
        "f(age, bmi)",
        "eligible(bmi)",
    ],
)
def test_a_column_is_never_filled_from_the_callers_variables(terms, adjust, patients):
    namespace = {"bmi": patients.weight / 3, "wt": 2.0, "agee": 61, "f": np.add}
    with pytest.raises(IDIError, match="not used in place of a column"):
        adjust(terms, namespace=namespace)


def test_settings_may_be_the_callers_variables(adjust):
    namespace = {"k": 3, "edges": np.array([0, 70, 200]), "late": ["III", "IV"], "limit": 1}
    ours = adjust(
        "ns(age, df=k) + cut(weight, edges) + I(stage %in% late) + I(ecog > limit)",
        namespace=namespace,
    )
    typed = adjust('ns(age, 3) + cut(weight, c(0, 70, 200)) + I(stage > "II") + I(ecog > 1)')
    np.testing.assert_array_equal(ours.matrices.propensity, typed.matrices.propensity)
