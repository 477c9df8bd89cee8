"""Censoring weights, against sums over every row and every event time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize
from statsmodels.duration.hazard_regression import PHReg

import idimodel
from idimodel.simulation import Scenario

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

FORMULA = "Surv(time, event) ~ cohort | x + index(R)"


def patients(n, seed, days=None):
    rng = np.random.default_rng(seed)
    x, cohort = rng.normal(size=n), (np.arange(n) % 3 == 0) * 1
    wait = rng.uniform(0.1, 1, n) * cohort
    death, dropout = rng.exponential([2 * np.exp(-0.6 * x), 3 * np.exp(-0.7 * x)])
    follow_up = np.minimum(death, dropout)
    if days:
        wait, follow_up = np.ceil(days * wait), np.ceil(days * follow_up)
    columns = {"time": wait + follow_up, "event": death < dropout, "cohort": cohort, "x": x}
    return pd.DataFrame(columns).assign(R=np.where(cohort, wait, np.nan))


def dropout_model(time, lost, x):
    """Return the times of dropout, the baseline's jumps and the relative rates."""
    moments = np.unique(time[lost])
    if len(moments) == lost.sum():
        rates = np.exp(PHReg(time, x.to_frame(), lost * 1).fit().params[0] * x)
        return moments, np.array([1 / rates[time >= moment].sum() for moment in moments]), rates
    # Those who die at a time are not at risk of dropping out then.
    moments = moments[moments < time.max()]
    stays, leaves = time[:, None] > moments, (time[:, None] == moments) & lost[:, None]

    def deviance(theta):
        u = np.exp(theta[0] * x.to_numpy()[:, None] + theta[1:])
        own = np.where(leaves.sum(axis=0) > 1, np.log(-np.expm1(-u)), np.log(u) - u)
        return (stays * u - leaves * own).sum()

    best = minimize(deviance, np.zeros(1 + len(moments)), jac="cs", tol=1e-10).x
    return moments, np.exp(best[1:]), np.exp(best[0] * x)


def brute_force(data, aligned, from_entry, cap=np.inf):
    """Return the log hazard ratio and each arm's survival at every event time."""
    steps = np.unique(aligned.loc[aligned["event"] == 1, "time"])
    at_risk, hazards = [], []
    for arm in (0, 1):
        own, rows = data[data["cohort"] == arm], aligned[aligned["cohort"] == arm]
        time, lost = (own["time"] - own["R"].fillna(0)).to_numpy(), ~own["event"].to_numpy()
        moments, jumps, rates = dropout_model(time, lost, own["x"])
        start = rows["index_time"].to_numpy()[:, None, None] * (1 - arm)
        counts = (moments < start + steps[:, None] - 1e-9) & (from_entry | (moments > start))
        factor = np.minimum(np.exp(rates[rows.index].to_numpy()[:, None] * (counts @ jumps)), cap)
        end, weight = (rows[name].to_numpy()[:, None] for name in ("time", "weight"))
        followed = weight * (end >= steps)
        died = (end == steps) * rows[["event"]].to_numpy()
        total = np.maximum((followed * factor).sum(axis=0), 1e-300)
        hazards.append((followed * factor * died).sum(axis=0) / total)
        at_risk.append(followed.sum(axis=0))
    events = np.multiply(at_risk, hazards)

    def score(b):
        return events[1].sum() - events.sum(axis=0) @ (
            at_risk[1] / (at_risk[1] + at_risk[0] / np.exp(b))
        )

    return brentq(score, -5, 5), steps, np.cumprod(1 - np.array(hazards), axis=1)


def differences(data, method, cap=None, n_imputations=2):
    options = {"n_imputations": n_imputations, "n_boot": 0, "rng": 1}
    aligned = idimodel.idi(FORMULA, data).fit(method, **options).aligned_data()
    term = " + censoring(x)" if cap is None else f" + censoring(x, max={cap})"
    results = idimodel.idi(FORMULA + term, data).fit(method, **options)
    log_ratio, steps, survival = brute_force(data, aligned, method != "riskset", cap or np.inf)
    places = [len(steps) // 4, len(steps) // 2]
    ours = results.survival_function(steps[places]).pivot(index="arm", columns="time")["estimate"]
    return len(steps), [results.params["cohort"] - log_ratio, *np.ravel(ours - survival[:, places])]


@pytest.mark.parametrize("method", ["weighting", "matching", "none", "entropy", "riskset"])
@pytest.mark.parametrize("cap", [None, 1.5])
def test_exact_with_few_event_times(method, cap):
    n_times, gaps = differences(patients(150, 1, days=4), method, cap)
    assert n_times <= 40
    assert_allclose(gaps, 0, atol=1e-6)


@pytest.mark.parametrize("method", ["weighting", "riskset"])
def test_periods_stay_close_to_the_exact_weights(method):
    n_times, gaps = differences(patients(400, 2), method)
    assert n_times > 200
    assert_allclose(gaps, 0, atol=0.01)


def test_a_cap_of_one_removes_the_weights():
    data = patients(150, 3)
    plain, capped = (
        idimodel.idi(FORMULA + term, data).fit(n_boot=5, rng=1)
        for term in ("", " + censoring(x, max=1)")
    )
    assert_allclose([capped.params, capped.bse], [plain.params, plain.bse], atol=1e-7)
    assert capped.censoring.weights["max"].tolist() == [1, 1]
    assert plain.censoring is None


def test_a_missing_term_keeps_its_last_value():
    rows = Scenario.registry(n_trial=50, n_controls=150).sample(rng=1)
    rows["z"] = rows["x"].mask(rows["id"].duplicated() & (rows["cohort"] == 0))
    formula = "Surv(start, stop, event) ~ cohort + index(R) + id(id) + censoring({})"
    with pytest.warns(idimodel.IDIWarning, match="use their last known values. See patients"):
        gappy = idimodel.idi(formula.format("z"), rows)
    whole = idimodel.idi(formula.format("x"), rows)
    assert_allclose(*(model.fit(n_boot=0).censoring.params for model in (gappy, whole)), atol=1e-7)


@pytest.mark.parametrize(
    ("settings", "check", "passes"),
    [
        ({"dropout": 0.12, "dropout_coefficients": (0, 1.8)}, "dropout_censoring", False),
        ({"cohort_size": 5000, "start_coefficients": (0, 1.2)}, "treatment_censoring", False),
        ({}, "dropout_censoring", True),
        ({"cohort_size": 5000}, "treatment_censoring", True),
    ],
)
def test_the_check_says_what_weights_would_do(settings, check, passes):
    sizes = {} if "cohort_size" in settings else {"n_trial": 1000, "n_controls": 4000}
    scenario = Scenario.registry(effect=0, **sizes, **settings)
    rows, term = scenario.sample(rng=1), " + censoring(x + poor)"
    plain, weighted = (
        idimodel.idi(formula, rows, design=scenario.design).fit(n_imputations=2, n_boot=0, rng=1)
        for formula in (scenario.formula, scenario.formula + term)
    )
    row = plain.diagnose().loc[check]
    assert row["value"] == pytest.approx(abs(weighted.params - plain.params)["cohort"], abs=1e-3)
    assert row["passed"] == passes
    assert (term in row["advice"]) != passes
    assert check not in weighted.diagnose().index
    assert abs(weighted.params["cohort"]) < 0.12  # no effect, to within three standard errors


def test_extreme_weights_fail_a_check_and_a_cap_passes_it():
    scenario = Scenario.registry(cohort_size=2000, start_coefficients=(1.5, 1.5))

    def check(term):
        model = idimodel.idi(
            scenario.formula + term, scenario.sample(rng=1), design="single_cohort"
        )
        return model.fit(n_imputations=2, n_boot=0, rng=1).diagnose().loc["censoring_weights"]

    assert "max=10" in check(" + censoring(x + poor)")["advice"]
    capped = check(" + censoring(x + poor, max=10)")
    assert capped["passed"]
    assert capped["value"] == pytest.approx(10)
