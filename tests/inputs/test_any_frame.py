"""Any small data frame gives finite estimates or an IDIError, and nothing else escapes.

For a longer search, set IDIMODEL_FUZZ_EXAMPLES.
"""

import datetime
import os
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st

import idimodel

COLUMNS = ["time", "event", "cohort", "R", "progression", "x", "g"]
WORDS = ["", " ", ".", "NA", "1", "61,5", "1,234", "a", "A ", "yes", "TRUE", "inf", "01/02/2020"]
ODD_CELLS = st.one_of(
    st.sampled_from([None, np.nan, pd.NA, pd.NaT, True, 0, 1, 2, -1, 10**30, 1e-300, 1e149, b"x"]),
    st.sampled_from([*WORDS, datetime.date(2020, 1, 1), datetime.timedelta(1), 1j, (1, 2)]),
    st.floats(),
    st.text(max_size=3),
)
DTYPES = [
    *("object", "str", "category", "bool", "boolean", "int8", "Int64", "float16", "float32"),
    *("Float64", "double[pyarrow]", "string[pyarrow]", "datetime64[ns]", "timedelta64[ns]"),
]
FORMULAS = [
    "Surv(time, event) ~ cohort + index(R)",
    "Surv(time, event) ~ cohort | x + g + index(R) + eligible(progression)",
    "Surv(time, event) ~ cohort + x | g + index(R, max=2) + truncation(x)",
    'Surv(time, event) ~ cohort | scale(x) * g + index(R, clock="index")',
    "Surv(time, event == 1) ~ cohort | I(x^2) + factor(g) + index(R)",
    None,  # the array constructor
]
ANALYSES = [
    *(("external", method) for method in ("weighting", "matching", "none", "entropy", "riskset")),
    ("single_cohort", "riskset"),
]


@st.composite
def frames(draw):
    """Start from plausible data, so that many examples reach the fit, and then damage it."""
    size = draw(st.integers(0, 12) | st.integers(12, 30))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    start, cohort = rng.integers(0, 4, size), np.arange(size) % 2
    unit = draw(st.sampled_from([1, 1, 0.1, 1e-12, 1e12]))
    frame = pd.DataFrame(
        {
            "time": (start * cohort + rng.integers(0, 9, size)) * unit,
            "event": (rng.random(size) < 0.75).astype(int),
            "cohort": cohort,
            "R": np.where(cohort, start, np.nan) * unit,
            "progression": rng.choice([np.nan, np.nan, 2.5, 5], size) * unit,
            "x": rng.normal(size=size).round(draw(st.sampled_from([0, 3]))),
            "g": rng.choice(["a", "b", "c"], size, p=[0.5, 0.4, 0.1]),
        },
        index=draw(st.sampled_from([None, [0] * size, [f"p{row}" for row in range(size)]])),
    )
    for name in draw(st.lists(st.sampled_from(COLUMNS), max_size=3)):
        cells = frame[name].to_numpy(dtype=object, copy=True)
        for row in draw(st.sampled_from([[], rng.permutation(size)[:1], range(size)])):
            cells[row] = draw(ODD_CELLS) if row < 3 or row == size - 1 else cells[row % 3]
        column = pd.Series(cells, frame.index, dtype=object)
        frame[name] = _cast_if_possible(column, draw(st.sampled_from(DTYPES)))
    return frame


def _cast_if_possible(column, dtype):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return column.astype(dtype)
        except (TypeError, ValueError, OverflowError, NotImplementedError):
            return column


def _model(frame, formula, design):
    if formula is not None:
        return idimodel.idi(formula, frame, design=design)
    return idimodel.IDI(
        frame["time"],
        frame[["x", "g"]],
        status=frame["event"],
        cohort=frame["cohort"],
        index=frame["R"],
        eligible=frame["progression"],
        design=design,
    )


@settings(
    max_examples=int(os.environ.get("IDIMODEL_FUZZ_EXAMPLES", 100)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(frames(), st.sampled_from(FORMULAS), st.sampled_from(ANALYSES))
@pytest.mark.slow
def test_finite_estimates_or_an_idi_error(frame, formula, analysis):
    design, method = analysis
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("error")
        warnings.simplefilter("always", idimodel.IDIWarning)
        try:
            results = _model(frame, formula, design).fit(method, n_boot=3, rng=1)
        except idimodel.IDIError:
            event("refused")
            return
        event("fitted")
        said = " ".join(str(warning.message) for warning in warned)
        # With events in one arm alone there are curves, and a warning in place of the ratio.
        has_ratio = "The hazard ratio is not estimable" not in said
        assert np.isfinite(results.params.iloc[0]) == has_ratio
        # Like R's NA, an outcome term that the data cannot determine is NaN. A warning names it.
        for term in results.params.index[~np.isfinite(results.params) & has_ratio]:
            assert f"no finite coefficient for `{term}`" in said
        assert results.survival_function()["estimate"].between(0, 1).all()
        assert "Hazard ratio" in results.summary().as_text()
