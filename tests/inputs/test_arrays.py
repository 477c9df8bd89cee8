import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
from sksurv.util import Surv

from idimodel import IDI, IDIError, IDIWarning, idi

FORMULA = "Surv(time, event) ~ cohort | age + extent + index(R) + eligible(progression)"


def arguments(data, **changes):
    named = {"endog": "time", "status": "event", "cohort": "cohort", "index": "R"}
    columns = {argument: data[name] for argument, name in named.items()}
    return columns | {"exog": data[["age", "extent"]], "eligible": data["progression"]} | changes


@pytest.mark.parametrize(
    "changes",
    [
        lambda data: {name: value.to_numpy() for name, value in arguments(data).items()},
        lambda data: {name: value.to_numpy().tolist() for name, value in arguments(data).items()},
        lambda data: {name: pl.from_pandas(value) for name, value in arguments(data).items()},
        lambda data: {"exog": pa.table(data[["age", "extent"]])},
        lambda data: {"exog": patsy.dmatrix("age + extent", data)},
        lambda data: {"exog": patsy.dmatrix("age + extent", data, return_type="dataframe")},
        lambda data: {"exog": np.asarray(patsy.dmatrix("age + extent", data))},
        lambda data: {"endog": patsy.dmatrices("time + event ~ 1", data)[0], "status": None},
        lambda data: {"endog": Surv.from_arrays(data["event"], data["time"]), "status": None},
        lambda data: {"endog": data[["time", "event"]].to_numpy(), "status": None},
        lambda data: {"eligible": np.ma.masked_equal(data["progression"].fillna(0).to_numpy(), 0)},
        lambda data: {"eligible": data[["time", "progression"]]},
        lambda data: {"eligible": [pl.from_pandas(data["progression"])]},
        lambda data: {"eligible": [pa.array(data["progression"])]},
    ],
)
def test_every_kind_of_array_gives_the_formulas_fit(data, assert_same_fit, changes):
    assert_same_fit(IDI(**arguments(data, **changes(data))), idi(FORMULA, data))


def test_eligibility_as_time_and_event(data, assert_same_fit):
    seen, time = data["progression"].notna(), data["progression"].fillna(data["time"])
    for eligible in ([(time, seen)], Surv.from_arrays(seen, time)):
        assert_same_fit(IDI(**arguments(data, eligible=eligible)), idi(FORMULA, data))


def test_a_bare_pair_is_not_taken_for_two_columns_of_times(data):
    pair = data["progression"].fillna(data["time"]), data["progression"].notna().astype(int)
    with pytest.raises(IDIError, match=r"eligible=\[\(its_time"):
        IDI(**arguments(data, eligible=pair))


def test_the_other_designs_and_the_index_options(data, assert_same_fit):
    wait = data["R"].fillna(0)
    data = data.assign(time=data["time"] - wait, progression=data["progression"] - wait)
    options = {"truncation": data["sex"], "outcome": data["node4"], "clock": "index"}
    formula = (
        "Surv(time, event) ~ cohort + node4 | age + extent + truncation(sex) "
        '+ index(R, max=600, clock="index") + eligible(progression)'
    )
    with pytest.warns(IDIWarning, match=f"Excluded {(wait > 600).sum()} of"):
        models = IDI(**arguments(data, max_index=600, **options)), idi(formula, data)
    np.testing.assert_array_equal(models[0].endog, (data["time"] + wait)[wait <= 600])
    assert_same_fit(*models)


def test_patsy_names_are_kept_and_its_intercept_is_not_doubled(data):
    matrix = patsy.dmatrix("age + extent", data)
    design = IDI(**arguments(data, exog=matrix)).design_matrices.propensity
    assert list(design) == matrix.design_info.column_names
    np.testing.assert_array_equal(design, matrix)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda data: {"exog": np.ones((3, 2))}, "`exog` has 3 rows, but `endog` has 277"),
        (lambda data: {"status": data["event"][::-1]}, "different row labels"),
        (lambda data: {"cohort": "cohort"}, "`cohort` must be an array"),
        (lambda data: {"index": data[["R", "age"]]}, "`index` must be one column"),
        (lambda data: {"endog": data[["time", "event"]]}, "together they have 3 columns"),
        (lambda data: {"exog": np.ones((277, 2, 2))}, "3 dimensions"),
        (lambda data: {"exog": pd.Series([[1]] * 277, name="x")}, "`x` cannot be read"),
        (lambda data: {"clock": "start"}, "`clock` must be"),
        (lambda data: {"max_index": -1}, "largest index time"),
    ],
)
def test_bad_arguments_are_named(data, changes, message):
    with pytest.raises(IDIError, match=message):
        IDI(**arguments(data, **changes(data)))


def test_no_status_is_not_silently_all_events(data):
    with pytest.warns(IDIWarning, match="No event indicator is given"):
        IDI(**arguments(data, status=None))


def test_follow_up_is_no_covariate(tiny):
    with pytest.raises(IDIError, match="`time` in `exog` is the follow-up time"):
        IDI(tiny[["time", "event"]], tiny[["age", "time"]], cohort=tiny["cohort"], index=tiny["R"])


def test_a_column_in_the_frames_index_is_pointed_out(tiny):
    with pytest.raises(IDIError, match="reset_index"):
        idi("Surv(time, event) ~ cohort + index(R)", tiny.set_index("cohort"))
