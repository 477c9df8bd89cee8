"""A model with imputation reads its data again at each fit, and must find them unchanged."""

import numpy as np
import pytest

import idimodel
from idimodel import Impute

FORMULA = "Surv(time, event) ~ cohort | age + index(R)"


@pytest.fixture
def gappy(data):
    columns = data[["time", "event", "cohort", "R", "progression"]].astype(float)
    return columns.assign(age=data["age"].mask(data.index % 7 == 0))


def test_an_edit_of_the_frame(build, gappy, estimate):
    model = build(gappy, missing=Impute(m=2))
    before = estimate(model)
    gappy.loc[gappy["cohort"] == 1, ["time", "age"]] *= 2
    assert estimate(model) == before


def test_an_edit_of_arrays(build, gappy, estimate):
    arrays = {name: column.to_numpy(copy=True) for name, column in gappy.items()}
    model = build(arrays, missing=Impute(m=2))
    before = estimate(model)
    arrays["time"][arrays["cohort"] == 1] *= 2
    assert estimate(model) == before


def test_an_edit_of_the_controls(gappy, estimate):
    trial, controls = (gappy[gappy["cohort"] == arm].copy() for arm in (1, 0))
    model = idimodel.idi(FORMULA, trial, controls=controls, missing=Impute(m=2))
    before = estimate(model)
    controls.loc[:, "time"] *= 2
    assert estimate(model) == before


def test_an_edit_of_the_subset_or_of_a_setting(gappy, estimate):
    chosen, knots = np.arange(len(gappy)) % 5 > 0, [50]
    formula = FORMULA.replace("age", "ns(age, knots=knots)")
    model = idimodel.idi(formula, gappy, subset=chosen, missing=Impute(m=2))
    before = estimate(model)
    chosen[:60], knots[0] = False, 70
    assert estimate(model) == before
