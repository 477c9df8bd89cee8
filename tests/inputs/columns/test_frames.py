import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import idimodel
from idimodel import IDIError

COVARIATES = ["age", "sex", "extent"]
FORMULA = "Surv(time, event) ~ cohort | age + index(R)"


def with_categories(data):
    return data.astype({"extent": "category"})


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: data.convert_dtypes(),
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.astype(object),
        lambda data: data.astype({"time": "uint16", "age": "int8", "R": "float32"}),
        lambda data: data.astype({"sex": "Sparse[int]", "event": "boolean"}),
        lambda data: pa.table(with_categories(data)).to_pandas(types_mapper=pd.ArrowDtype),
        pl.from_pandas,
        lambda data: pl.from_pandas(with_categories(data)),
        pa.table,
        lambda data: pa.table(with_categories(data)),
        lambda data: data.to_dict("list"),
        lambda data: data.to_records(index=False),
    ],
)
def test_every_kind_of_table_gives_the_same_fit(build, data, assert_same_fit, convert):
    assert_same_fit(build(convert(data), COVARIATES), build(data, COVARIATES))


def test_the_callers_frame_is_neither_changed_nor_kept(build, data, assert_same_fit):
    data = data.astype({"age": float, "time": float}).assign(event=data["event"] + 1)
    before = data.copy(deep=True)
    model = build(data, COVARIATES)
    model.fit(n_boot=2, rng=1)
    pd.testing.assert_frame_equal(data, before)
    data.loc[:, ["age", "time"]] = 1.0
    assert_same_fit(model, build(before, COVARIATES))


def test_a_path_and_a_lazy_frame(data, tmp_path, assert_same_fit):
    data.to_csv(tmp_path / "data.csv")
    for source in (tmp_path / "data.csv", pl.from_pandas(data).lazy()):
        assert_same_fit(idimodel.idi(FORMULA, source), idimodel.idi(FORMULA, data))


@pytest.mark.parametrize("table", [None, [1, 2], {"time": [1, 2], "event": [1]}])
def test_what_is_not_a_table(table):
    with pytest.raises(IDIError, match="`data`"):
        idimodel.idi(FORMULA, table)


def test_two_columns_of_one_name_are_refused_only_if_used(data):
    assert len(idimodel.idi(FORMULA, pd.concat([data, data["sex"]], axis=1)).endog) == len(data)
    with pytest.raises(IDIError, match="`age`"):
        idimodel.idi(FORMULA, pd.concat([data, data["age"] + 1], axis=1))
