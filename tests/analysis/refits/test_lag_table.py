"""The table of `eligibility_sensitivity`. A lag of 0 repeats the fit, replicate for replicate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from idimodel import IDIError


@pytest.mark.parametrize(("options", "percents"), [({}, [2.5, 97.5]), ({"alpha": 0.4}, [20, 80])])
def test_limits_are_the_percentiles_that_alpha_asks_for(colon_results, options, percents):
    row = colon_results.eligibility_sensitivity(0, n_boot=20, **options).loc[0]
    draws = colon_results.bootstrap.params["cohort"][:20]
    assert_allclose(row[["ci_lower", "ci_upper"]], np.percentile(draws, percents))
    assert row["n_failed"] == 0


def test_the_ratio_and_the_counts_by_hand(fit_ten):
    row = fit_ten().eligibility_sensitivity(0).loc[0]
    assert row["hazard_ratio"] == pytest.approx(0.855, abs=5e-5)
    assert_allclose(row[["trial_analysed", "controls_analysed"]], [4, 13 / 3])


@pytest.mark.usefixtures("allow_idi_warnings")
def test_failed_replicates_are_counted(fit_ten, ten_patients):
    ten_patients.loc[["A", "D"], "event"] = 0  # a third of the replicates then miss B's death
    results = fit_ten("none", ten_patients, n_boot=40)
    n_failed = results.bootstrap.params["cohort"].isna().sum()
    assert results.eligibility_sensitivity(0).loc[0, "n_failed"] == n_failed > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [({"alpha": 5}, "`alpha`"), ({"n_boot": -1}, "`n_boot`"), ({"lags": "30"}, "`lags`")],
)
def test_bad_options(fit_ten, options, message):
    with pytest.raises(IDIError, match=message):
        fit_ten().eligibility_sensitivity(**{"lags": 1, **options})
