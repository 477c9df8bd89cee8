import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.cox_model import OutcomeRows, fit_outcome_model
from idimodel.numerics.collinearity import find_basis
from idimodel.numerics.risk_intervals import RiskIntervals


def fit(data, terms, ties="breslow"):
    design = np.column_stack(terms).astype(float)
    basis, treated = find_basis(design), data["cohort"].to_numpy() == 1
    intervals = RiskIntervals(None, data["time"].to_numpy(), data["event"].to_numpy() == 1)
    rows = OutcomeRows(intervals, np.vstack([treated, basis.transform(design)]), np.ones(len(data)))
    return fit_outcome_model(rows, basis, ties)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_terms_match_statsmodels_on_their_own_scale(data, ties):
    params, std_err = fit(data, [data["x1"], 1e6 * data["x2"]], ties)
    expected = PHReg(data["time"], data[["cohort", "x1", "x2"]], data["event"], ties=ties).fit()
    assert_allclose(params * [1, 1, 1e6], expected.params, rtol=1e-7)
    assert std_err == pytest.approx(expected.bse[0])


def test_a_term_with_no_events_gets_nan_and_spoils_nothing_else(data):
    immortal = data.index.isin(data.index[data["event"] == 0][::3])
    params, _ = fit(data, [immortal, data["x2"]])
    without, _ = fit(data[~immortal], [data["x2"][~immortal]])
    assert_allclose(params, [without[0], np.nan, without[1]], rtol=1e-7)


def test_a_term_that_repeats_the_cohort_is_refused(data):
    with pytest.raises(NotEstimableError, match="no finite coefficient for the cohort"):
        fit(data, [data["cohort"]])
