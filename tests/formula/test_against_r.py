import json
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import orth

REFERENCE = Path(__file__).parents[1] / "reference" / "formula"
CASES = json.loads((REFERENCE / "model_matrix.json").read_text(encoding="utf-8"))

# R codes these factors in another way, so only the space that the columns span is the same.
OTHER_CODING = {
    "ordered(stage)",
    "ns(age, df = 4, intercept = TRUE)",
    "sex:stage",
    "(age + weight):(sex + smoker)",
    "0 + stage + age",
    "stage + sex - 1",
    "-1 + age:sex + stage",
    "(age > 60):sex + (ecog == 0 | smoker)",
}


def cases(chosen):
    return pytest.mark.parametrize("case", chosen, ids=[case["terms"] for case in chosen])


def projection(columns):
    full = np.column_stack([np.ones(len(columns)), columns])
    full = full[:, np.abs(full).max(axis=0) > 0]
    basis = orth(full / np.abs(full).max(axis=0), rcond=1e-9)
    return basis @ basis.T


def test_the_reference_is_up_to_date():
    listed = (REFERENCE / "formulas.txt").read_text(encoding="utf-8").splitlines()
    assert [case["terms"] for case in CASES] == listed


@cases(CASES)
def test_design_is_that_of_model_matrix(case, design, patients):
    ours, theirs = design(case["terms"]), np.array(case["columns"], dtype=float).T
    assert list(patients.index.difference(ours.index)) == case["dropped"]
    np.testing.assert_allclose(projection(ours.to_numpy()), projection(theirs), atol=1e-8)
    if case["terms"] not in OTHER_CODING:
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-10)


@cases([case for case in CASES if case["terms"].startswith("cut") and len(case["names"]) > 1])
def test_intervals_are_labelled_as_in_r(case, design):
    ours = [name.replace("[T.", "", 1)[:-1] for name in design(case["terms"])]
    assert [name.replace(" ", "") for name in ours] == [
        name.replace(" ", "") for name in case["names"]
    ]
