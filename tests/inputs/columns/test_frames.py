import sys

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


class Stream:
    """A table or column of a library that we do not know, such as DuckDB."""

    def __init__(self, source):
        self._source = source

    def __arrow_c_stream__(self, requested_schema=None):
        return self._source.__arrow_c_stream__(requested_schema)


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
        lambda data: {name: Stream(pa.table(data)[name]) for name in data},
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


def test_any_arrow_stream_is_a_table(data, assert_same_fit):
    formula = "Surv(time, event) ~ cohort | age + extent + index(R)"
    for stream in (
        Stream(pa.table(with_categories(data))),
        Stream(pl.from_pandas(data)),
        pa.table(data).to_reader(max_chunksize=100),
    ):
        assert_same_fit(idimodel.idi(formula, stream), idimodel.idi(formula, data))


def test_arrow_streams_serve_as_arrays_and_as_a_mask(data, assert_same_fit):
    def model(take):
        roles = {"status": take("event"), "cohort": take("cohort"), "index": take("R")}
        return idimodel.IDI(take("time"), take(["age", "sex"]), **roles)

    def stream(key):
        return Stream(pa.table(data[key]) if isinstance(key, list) else pa.table(data)[key])

    assert_same_fit(model(stream), model(data.__getitem__))
    older = Stream(pa.chunked_array([data["age"] > 60]))
    assert_same_fit(
        idimodel.idi(FORMULA, data, older), idimodel.idi(FORMULA, data.query("age > 60"))
    )


def test_a_stream_without_pyarrow_says_what_to_install(data, monkeypatch):
    stream = Stream(pl.from_pandas(data))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(IDIError, match="pip install pyarrow"):
        idimodel.idi(FORMULA, stream)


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
