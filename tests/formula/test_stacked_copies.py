"""Stata's styles of stacked copies give what the full copies give."""

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import Completed, IDIError

FORMULA = "Surv(time, event) ~ cohort | age + index(R)"
DATA = idimodel.datasets.load_colon_delay()[["time", "event", "cohort", "R", "age"]]
GAPS = np.arange(len(DATA)) % 4 == 1
COPIES = [DATA.assign(age=DATA["age"].mask(GAPS, value)) for value in (np.nan, 40, 75, 62)]
FLONG = pd.concat(
    [
        copy.assign(_mi_m=m, _mi_id=DATA.index + 1, _mi_miss=np.nan if m else GAPS * 1)
        for m, copy in enumerate(COPIES)
    ],
    ignore_index=True,
)
MLONG = FLONG[(FLONG["_mi_m"] == 0) | np.tile(GAPS, 4)]


def fit(table, column="_mi_m", formula=FORMULA, **options):
    model = idimodel.idi(formula, table, missing=Completed(column), **options)
    return model.fit(n_boot=0, n_imputations=2, rng=1)


@pytest.fixture(scope="module")
def full():
    return fit(pd.concat(copy.assign(m=m) for m, copy in enumerate(COPIES)), "m")


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (MLONG, "_mi_m"),
        (FLONG, "_mi_m"),
        (MLONG.sort_values(["_mi_id", "_mi_m"], ascending=[True, False]), "_mi_m"),
        (MLONG.rename(columns=lambda name: name.replace("_mi", "X_mi")), "X_mi_m"),
        (MLONG.rename(columns={"_mi_m": ".imp", "_mi_id": ".id"}), ".imp"),
    ],
)
def test_every_patient_is_analysed(full, table, column):
    results = fit(table, column)
    assert results.nobs == len(DATA)
    assert results.params.iloc[0] == full.params.iloc[0]
    assert results.missingness().loc["age", ["trial", "control"]].sum() == GAPS.sum()


def test_statas_own_columns_are_no_covariates(full):
    results = fit(MLONG, formula=FORMULA.replace("age", "."))
    assert results.params.iloc[0] == full.params.iloc[0]


def test_short_copies_that_cannot_be_completed_are_refused():
    with pytest.raises(IDIError, match=r"mlong style.* keep the column `_mi_id`"):
        fit(MLONG.drop(columns="_mi_id"))
    with pytest.raises(IDIError, match="`subset` leaves out copy 0"):
        fit(MLONG, subset=MLONG["_mi_m"] > 0)
