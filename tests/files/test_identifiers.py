"""Ids stay as they were written, and measurements stay numbers."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import idimodel
from idimodel import IDIError

LONG = 12345678901234567


@pytest.fixture(params=["csv", "xlsx"])
def save(request, tmp_path):
    """Save a table as CSV, or as a sheet in which its text is text cells."""

    def write(table):
        path = tmp_path / f"data.{request.param}"
        (table.to_csv if request.param == "csv" else table.to_excel)(path, index=False)
        return path

    return write


@pytest.mark.parametrize(
    "ids",
    [
        [str(LONG), str(LONG + 1)],
        ["89014103211118510720", "89014103211118510721"],
        ["007", "7"],
        ["0042", "0043"],
        ["1001.1", "1001.10"],
        ["3", "3.2", "3.200"],
        ["A10", "09"],
    ],
    ids=str,
)
def test_ids_stay_as_written(save, ids):
    frame = idimodel.read_data(save(pd.DataFrame({"who": [*ids, ""], "x": 1})))
    assert frame["who"].fillna("").tolist() == [*ids, ""]


@pytest.mark.parametrize(
    "cells", [["1.5", "1.50", "0.25"], ["12", "12.0"], ["4.10", "4.20"], ["0", "10"], ["1e20", "1"]]
)
def test_measurements_stay_numbers(save, cells):
    frame = idimodel.read_data(save(pd.DataFrame({"x": cells, "y": 1})))
    assert frame["x"].tolist() == list(map(float, cells))


def test_padded_codes_have_the_gaps_that_numbers_would(save):
    path = save(pd.DataFrame({"age": ["050", "099", "NULL", "000"], "y": 1}))
    assert idimodel.read_data(path, na_values=99)["age"].isna().tolist() == [0, 1, 1, 0]


def test_long_integers_with_gaps_in_parquet_stay_apart(read):
    pq.write_table(pa.table({"site": [LONG, None, LONG + 1]}), stream := io.BytesIO())
    assert read(stream.getvalue())["site"].tolist() == [LONG, pd.NA, LONG + 1]


def test_long_integers_with_gaps_from_r_stay_apart(from_r):
    assert idimodel.read_data(from_r / "long.rds")["site"].tolist() == [LONG, pd.NA, LONG + 1]


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize("sites", [["1.0", "1.00", "2.05"], ["1E2", "100", "10E1"]], ids=str)
def test_a_formulas_sites_stay_apart_though_they_look_like_measurements(save, whole, sites):
    def std_err(data):
        formula = "Surv(time, event) ~ cohort | x1 + index(R) + cluster(site)"
        return idimodel.idi(formula, data).fit(inference="influence", rng=1).bse

    written = np.array([*sites, *map(str, range(11, 20))])[whole["site"]]
    np.testing.assert_allclose(std_err(save(whole.assign(site=written))), std_err(whole))


def test_text_in_a_data_frame_is_not_read_as_thousands_either(whole):
    ages = [f"{60 + row / 1000 + 0.001:.3f}" for row in range(len(whole) - 1)]
    with pytest.raises(IDIError, match=r'`age` holds numbers as text, .* also has "55,5"'):
        idimodel.idi(
            "Surv(time, event) ~ cohort | age + index(R)", whole.assign(age=[*ages, "55,5"])
        )
