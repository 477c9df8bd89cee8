import re

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIWarning

FORMULA = "Surv(time, {}) ~ cohort + index(R)"


@pytest.fixture
def codes(data):
    """0 for censoring, 1 for the outcome and 2 for a competing event."""
    return np.where(data["event"] == 1, 1 + (data.index % 3 == 0), 0)


def labelled(data, codes, levels):
    return data.assign(status=pd.Categorical.from_codes(codes, levels))


@pytest.mark.parametrize(
    "levels",
    [
        ["Transplanted", "Died", "Still waiting"],
        ["Graft lost", "Died", "Functioning"],
        ["Death, cause unknown", "Died", "Well"],
        ["3", "Died", "1"],
    ],
)
def test_an_event_as_the_first_level_is_doubted_and_the_fix_works(data, codes, estimate, levels):
    table = labelled(data, 2 - codes, levels)
    with pytest.warns(IDIWarning, match=f'"{levels[0]}" is read as censored') as heard:
        idimodel.idi(FORMULA.format("status"), table, cause="Died")
    outcome, term = re.search(r"outcome as (.*), and add (.*?\))", str(heard[0].message)).groups()
    expected = idimodel.idi(FORMULA.format("code"), data.assign(code=codes), cause=1)
    found = idimodel.idi(f"{FORMULA.format(outcome)} + {term}", table)
    assert estimate(found) == estimate(expected)
    assert found._study.cause.tolist() == codes.tolist()


@pytest.mark.parametrize("first", ["censored", "Still waiting", "Event-free", "Lost to follow-up"])
def test_a_first_level_that_reads_as_censoring_is_taken_so(data, codes, first):
    table = labelled(data, codes, [first, "Died", "Transplanted"])
    model = idimodel.idi(FORMULA.format("status"), table, cause="Died")
    assert model._study.cause.tolist() == codes.tolist()
