"""Influence functions against finite differences of an independent, seed-free estimator."""

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import RiskSet, Weighting
from idimodel.numerics.cox import cox_slopes, fit_cox
from idimodel.numerics.distributions import sums_over_rates
from idimodel.numerics.risk_intervals import RiskIntervals
from tests.estimation.by_brute_force import BruteForce

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

N_TRIAL, N_PATIENTS, AT, STEP = 30, 66, 4.5, 1e-5
N_DRAWS = 20_000  # so that the fit stands for the seed-free estimate


def tied_data(histories=False):
    rng = np.random.default_rng(1)
    trial = np.arange(N_PATIENTS) < N_TRIAL
    start = np.where(trial, rng.integers(1, 6, N_PATIENTS), np.nan)
    data = pd.DataFrame(
        {
            "id": np.arange(N_PATIENTS),
            "cohort": trial.astype(int),
            "R": start,
            "start": 0,
            "stop": np.nan_to_num(start) + rng.integers(1, np.where(trial, 9, 13)),
            "status": rng.choice(3, N_PATIENTS, p=[0.2, 0.65, 0.15]),
            "x": rng.normal(0.3 * trial),
            "z": rng.integers(0, 2, N_PATIENTS),
        }
    ).assign(site=lambda data: data["id"] % 11)
    if not histories:
        return data
    data["start"] = np.where(~trial & (data["stop"] > 4) & (data["id"] % 3 == 0), 2, 0)
    long = data["stop"] > 3
    later = data[long].assign(start=3, x=data["x"][long] + rng.normal(0, 0.5, long.sum()))
    data.loc[long, ["stop", "status"]] = 3, 0
    return pd.concat([data, later]).sort_values(["id", "start"], ignore_index=True)


CASES = {
    **{
        estimand: (Weighting(estimand=estimand), {"estimand": estimand}, {})
        for estimand in ("ATT", "ATE", "ATC", "ATO")
    },
    "ptdm": (Weighting(), {"ptdm": True}, {}),
    "none": ("none", {}, {}),
    "entropy": ("entropy", {}, {}),
    "riskset": ("riskset", {}, {}),
    "periods": (RiskSet(periods=2), {"cut": "median"}, {}),
    "outcome term": (Weighting(), {}, {"term": True}),
    "histories": ("riskset", {}, {"histories": True, "term": True}),
    "one cohort": ("riskset", {"one_cohort": True}, {"histories": True}),
    "later starts": ("riskset", {"one_cohort": True, "follows": True}, {"histories": True}),
    "clusters": (Weighting(), {}, {"clusters": True}),
    "strata": ("riskset", {}, {"level": "id % 3"}),
    "strata in periods": (RiskSet(periods=2), {"cut": "median"}, {"level": "id % 2"}),
    "strata that change": (
        "riskset",
        {"one_cohort": True},
        {"histories": True, "level": "(id + start * id // 6) % 3"},
    ),
}


def reported(results):
    """Return the estimates and standard errors in the order of the brute force."""

    def of_logs(ratios):
        return ratios.assign(
            estimate=np.log(ratios["estimate"]), std_err=ratios["std_err"] / ratios["estimate"]
        )

    tables = [
        of_logs(results.hazard_ratio()),
        of_logs(results.subdistribution_hazard_ratio()),
        results.survival_function(AT),
        results.survival_difference(AT),
        results.cumulative_incidence(AT),
        results.incidence_difference(AT),
        results.rmst(AT)[:3],
        results.time_lost(AT)[:3],
        of_logs(results.rmst(AT)[3:]),
    ]
    return np.vstack([table[["estimate", "std_err"]] for table in tables]).T


@pytest.mark.parametrize("case", CASES)
def test_derivatives_equal_finite_differences(case):
    method, options, layout = CASES[case]
    data, has_term = tied_data(layout.get("histories")), layout.get("term", False)
    if "level" in layout:
        data["level"] = data.eval(layout["level"], engine="python")
    if "cut" in options:
        options = {"cut": data["R"].quantile(0.5, interpolation="lower")}
    brute = BruteForce(data, getattr(method, "name", method), **options)
    ones = np.ones(N_PATIENTS)
    slopes = np.array(
        [
            brute.estimates(ones + nudge, AT, has_term)
            - brute.estimates(ones - nudge, AT, has_term)
            for nudge in STEP * np.eye(N_PATIENTS)
        ]
    ) / (2 * STEP)

    formula = f"""Surv(start, stop, status == 1) ~ cohort {"+ x" * has_term} | x + z + index(R)
        + id(id) + competing(status == 2) {"+ cluster(site)" * ("clusters" in layout)}"""
    formula += " + strata(level)" * ("level" in layout)
    design = "single_cohort" if "one_cohort" in options else "external"
    later_starts = "follow" if "follows" in options else "censor"
    results = idimodel.idi(formula, data, design=design, later_starts=later_starts).fit(
        method,
        imputation="ptdm" if "ptdm" in options else "idi",
        inference="influence",
        n_imputations=N_DRAWS,
        rng=1,
    )
    estimates, std_errs = reported(results)
    np.testing.assert_allclose(estimates, brute.estimates(ones, AT, has_term), atol=2e-4)
    largest = np.abs(slopes[:, 0]).max()
    np.testing.assert_allclose(results.influence(), slopes[:, 0], rtol=0, atol=1e-4 * largest)

    groups = [slopes] if design == "single_cohort" else np.split(slopes, [N_TRIAL])
    if "clusters" in layout:
        groups = [pd.DataFrame(slopes).groupby(data["site"]).sum().to_numpy()]
    variances = sum(len(group) * group.var(axis=0, ddof=1) for group in groups)
    np.testing.assert_allclose(std_errs, np.sqrt(variances), rtol=2e-4)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox_slopes_equal_finite_differences(ties):
    data = tied_data()
    intervals = RiskIntervals(
        data["R"].fillna(0).values, data["stop"].values, data["status"].values > 0
    )
    x, weights = data[["x", "z"]].to_numpy().T, np.random.default_rng(2).uniform(0.5, 2, N_PATIENTS)

    def params(log_change):
        return fit_cox(intervals, x, weights * np.exp(log_change), ties).params

    expected = [(params(nudge) - params(-nudge)) / 2e-4 for nudge in 1e-4 * np.eye(N_PATIENTS)]
    slopes, _ = cox_slopes(intervals, x, weights, params(0), ties)
    np.testing.assert_allclose(slopes.T, expected, atol=1e-7)


def test_interpolated_sums_over_rates_equal_direct_ones():
    rng = np.random.default_rng(3)
    points, log_rates, values = (
        rng.exponential(size=700),
        rng.normal(size=900),
        rng.normal(size=(2, 900)),
    )
    direct = values @ np.exp(-np.outer(np.exp(log_rates), points))
    np.testing.assert_allclose(sums_over_rates(points, values, log_rates), direct, atol=1e-9)
