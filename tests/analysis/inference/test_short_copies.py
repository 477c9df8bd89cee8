"""A completed copy that keeps fewer than two of the replicates that the copies share."""

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import Impute
from idimodel.analysis.inference.replicated import Replicated

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


def test_it_takes_the_mean_variance_of_the_other_copies():
    parts = [np.array(x)[:, None] for x in ([0.0, 2], [1.0, np.nan], [0.0, 4])]
    numbers = Replicated(np.array([[1.0], [2], [3]]), np.inf, parts, "normal")
    total = (2 + 8) / 2 + (1 + 1 / 3) * 1
    assert numbers.table(0.05)["std_err"].iloc[0] == pytest.approx(np.sqrt(total))
    assert numbers.covariance()[0, 0] == pytest.approx(total)


def model(treated, m):
    """So few of 60 patients are treated that some resamples have no trial arm."""
    place = np.arange(60)
    arm, x = np.isin(place, treated), np.where(place % 7 == 3, np.nan, np.sin(place))
    data = pd.DataFrame({"time": 5.0 + place, "event": place % 5 != 4, "x": x, "arm": arm})
    formula, starts = "Surv(time, event) ~ arm | x + index(R)", np.where(arm, 1, np.nan)
    return idimodel.idi(formula, data.assign(R=starts), design="single_cohort", missing=Impute(m=m))


def test_a_median_lies_within_its_limits():
    results = model([20, 41], m=10).fit(n_boot=20, n_imputations=2, rng=1)
    assert results.copies["std_err"].isna().any()
    median = results.median_survival().loc["control"]
    assert median["ci_lower"] < median["estimate"] < median["ci_upper"]
    assert results.survival_function(20)[["ci_lower", "ci_upper"]].notna().all(axis=None)


def test_with_no_standard_errors_there_is_no_interval_and_a_reason():
    rare = model([41], m=2)
    fits = (rare.fit(n_boot=4, n_imputations=2, rng=rng) for rng in range(30))
    results = next(x for x in fits if x.survival_function(20)["std_err"].isna().all())
    assert results.median_survival()[["ci_lower", "ci_upper"]].isna().all(axis=None)
    assert "Raise `n_boot`" in results.diagnose().loc["failed_replicates", "advice"]
