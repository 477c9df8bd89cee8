"""Derivatives through the censoring weights, against finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import idimodel
from idimodel import RiskSet, Weighting
from idimodel.estimation.censoring import slopes
from idimodel.estimation.design.alignment import Alignment, Draws
from idimodel.estimation.outcome.quantities import USUAL
from idimodel.estimation.outcome.time_course import PeriodRatios
from idimodel.estimation.pipeline import Plan, Prepared, point_estimate
from idimodel.estimation.settings import Settings
from idimodel.estimation.uncertainty import censored
from idimodel.estimation.uncertainty.influence import estimate_covariances, patient_influence
from tests.estimation.by_brute_force import BruteForce
from tests.estimation.nudged import derivatives_and_differences, follow
from tests.estimation.uncertainty.test_influence import N_PATIENTS, N_TRIAL, tied_data

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


def registry(tick=None, n=150, seed=3):
    """Make rows with late entry, a changing z, progression, and three ways to leave."""
    rng = np.random.default_rng(seed)
    trial, x = np.arange(n) < n // 3, rng.normal(size=n)
    wait = np.where(trial, 0.2 + rng.exponential(1.5, n), np.nan)
    ends = rng.exponential([5, 15, 6, 12], (n, 4)) * np.exp(np.outer(x, [-0.4, 0, -0.7, 0]))
    stop = np.nan_to_num(wait) + 0.1 + ends.min(axis=1)
    progression = np.nan_to_num(wait) + 0.1 + rng.exponential(8, n)
    times = pd.DataFrame({"R": wait, "stop": stop, "progression": progression})
    if tick:
        times = tick * np.ceil(times / tick)
        times[["stop", "progression"]] += tick
    data = times.assign(
        id=np.arange(n),
        cohort=trial.astype(int),
        x=x,
        z=rng.integers(0, 2, n),
        status=ends.argmin(axis=1),  # the outcome, a competing event, dropout, the study's end
        site=rng.integers(0, 14, n) ** 2 // 10,
        progression=times["progression"].where(times["progression"] < times["stop"]),
        start=np.where(~trial & (times["stop"] > 1.5) & (np.arange(n) % 4 == 0), 1.0, 0.0),
    )
    for cut in (2.0, 4.0):
        long = (data["start"] < cut) & (data["stop"] > cut)
        later = data[long].assign(start=cut, z=rng.integers(0, 2, long.sum()))
        data.loc[long, ["stop", "status"]] = cut, -1
        data = pd.concat([data, later], ignore_index=True)
    return data.sample(frac=1, random_state=1)


def point_of(data, terms, outcome="", design="external", method=None, **settings):
    formula = f"""Surv(start, stop, status == 0) ~ cohort {outcome} | x + index(R) + id(id)
        + competing(status == 1) + eligible(progression) + {terms}"""
    study = idimodel.idi(formula, data, design=design)._study
    settings = Settings(method or RiskSet(), n_imputations=3, **settings)
    return point_estimate(Plan(*Prepared.of(study)[1:], settings, (*USUAL, PeriodRatios((2,)))), 1)


def assert_agree(point, step=1e-5, noise=2e-11):
    derivatives, differences = derivatives_and_differences(point, step=step)
    assert np.abs(differences[:, 0]).min() > 1e-3
    assert_allclose(derivatives, differences, rtol=0, atol=noise / step)
    # The hazard ratio alone takes a shorter way.
    assert_allclose(patient_influence(point), estimate_covariances(point)[1], atol=1e-8)


LOST = "censoring(x + z, lost=status == 2)"
CASES = {
    "dropout alone": ("censoring(x + z)", {}),
    "all five models": (LOST, {"design": "single_cohort"}),
    "a cap": ("censoring(x + z, lost=status == 2, max=1.6)", {}),
    "outcome terms": (LOST, {"outcome": "+ x + z"}),
    "Efron's ties": (LOST, {"ties": "efron", "design": "single_cohort"}),
    "clusters": (f"{LOST} + cluster(site)", {"design": "single_cohort"}),
    "hazards from entry": (LOST, {"method": Weighting(estimand="ATO")}),
}


@pytest.mark.parametrize("tick", [None, 0.5], ids=["untied", "tied"])
@pytest.mark.parametrize("case", CASES)
def test_derivatives_equal_finite_differences(case, tick, monkeypatch):
    monkeypatch.setattr(slopes, "_CELLS_AT_ONCE", 10_000)  # so that there are several blocks
    monkeypatch.setattr(censored, "_ROWS_AT_ONCE", 100)
    terms, options = CASES[case]
    data = registry(tick)
    if "method" in options:
        data = data.assign(start=data["start"].replace(1.0, 0.0))
    point = point_of(data, terms, **options)
    if case == "all five models":
        assert len(point.arms.hazards) == 5
    if case == "a cap":
        assert 0.05 < np.isclose(point.arms.weights.changes.factors, 1.6).mean() < 0.8
    assert_agree(point)


@pytest.mark.parametrize("tick", [None, 0.5], ids=["untied", "tied"])
@pytest.mark.parametrize("design", ["later starts", "own starts"])
def test_controls_who_start_a_treatment_have_their_derivatives(design, tick):
    data, index, options = (
        registry(tick),
        "R",
        {"design": "single_cohort", "later_starts": "follow"},
    )
    if design == "own starts":
        data["R"] = data["R"].fillna(
            data.groupby("id")["start"].transform("min") + data["id"] % 3 / 20
        )
        index, options = 'R, controls="own"', {}
    formula = f"Surv(start, stop, status == 0) ~ cohort | x + index({index}) + id(id) + {LOST}"
    model = idimodel.idi(f"{formula} + competing(status == 1)", data, **options)
    settings = model.fit(n_boot=0, n_imputations=1, rng=1)._findings.settings
    assert_agree(point_estimate(Plan(*Prepared.of(model._study)[1:], settings), 1))


@pytest.mark.parametrize("tick", [None, 0.5], ids=["untied", "tied"])
@pytest.mark.parametrize("who", ["never", "at once"])
def test_a_separated_model_has_the_derivatives_of_its_limit(who, tick):
    data = registry(tick)
    data["flag"] = (data["status"] == 0) & (data["id"] % 2 == 0)
    if who == "at once":
        leaves = data[(data["status"] == 2) & (data["id"] % 5 == 0) & (data["cohort"] == 0)]
        moment = leaves["stop"] - (tick or 1e-4) / 2
        data.loc[leaves.index, ["stop", "status"]] = np.c_[moment, np.full(len(moment), -1)]
        data = pd.concat([data.assign(flag=False), leaves.assign(start=moment, flag=True)])
    point = point_of(data, "censoring(x + flag, lost=status == 2)")
    assert np.abs(point.arms.hazards["control_dropout"].params).max() > 2
    # Rates of 1e13 leave the estimates themselves only eight decimals.
    assert_agree(point, step=1e-3, noise=1e-8)


@pytest.mark.parametrize(
    ("method", "design", "layout"),
    [
        ("weighting", "external", ""),
        ("entropy", "external", ""),
        ("riskset", "single_cohort", ""),
        ("riskset", "single_cohort", "strata"),
        *(
            pytest.param("riskset", *case, marks=pytest.mark.slow)
            for case in (
                ("external", "strata"),
                ("external", "episodes"),
                ("single_cohort", "episodes"),
                ("single_cohort", "later starts"),
            )
        ),
    ],
)
def test_influence_passes_through_the_design_and_the_censoring_models(method, design, layout):
    data, owner = tied_data(histories=method == "riskset"), np.arange(N_PATIENTS)
    formula = """Surv(start, stop, status == 1) ~ cohort | x + z + index(R) + id(id)
        + competing(status == 2) + censoring(x)"""
    if layout == "strata":
        data, formula = data.assign(level=data["id"] % 3), f"{formula} + strata(level)"
    if layout == "episodes":  # up to three for a patient, in one arm and with one kind of end
        ends = data.groupby("id")[["cohort", "status"]].last()
        # Later ones stay apart, as under ten patients with an event would get exact intervals.
        ends["number"] = (ends.groupby(["cohort", "status"]).cumcount() - 2).clip(lower=0)
        owner = ends.groupby([*ends], sort=False).ngroup().to_numpy()
        line = data.groupby("id")["stop"].max().groupby(owner).rank("first", ascending=False)
        data = data.assign(person=owner[data["id"]], line=data["id"].map(line))
        formula = formula.replace("id(id)", "id(person, episode=line)")
    follows = layout == "later starts"
    options = {"later_starts": "follow"} if follows else {}
    model = idimodel.idi(formula, data, design=design, **options)
    results = model.fit(
        method, inference="influence", n_imputations=8000 if layout else 1000, rng=1
    )
    settings = replace(results._record.findings.settings, n_imputations=1)
    point = point_estimate(Plan(*Prepared.of(model._study)[1:], settings), 1)
    sample = point.plan.sample
    brute = BruteForce(data, method, one_cohort=design != "external", follows=follows)

    # Every control stands at every index time, with the weight that the brute force gives it.
    who, row = np.nonzero(brute.in_force)
    place = np.zeros((2, N_PATIENTS), dtype=int)
    place[0, sample.trial.patient] = np.arange(len(sample.trial))
    place[1, sample.controls.patient] = len(sample.trial) + np.arange(len(sample.controls))
    member = np.r_[place[0, brute.trial], place[1, brute.control[row]]]
    times = np.r_[brute.index[:, 0], brute.index[who, 0]]
    draws = Draws(who, row, sample.index_times.searchsorted(brute.index[who, 0]), 1)

    def estimates(counts):
        trial, pairs = brute.weights(counts)
        weights, by_unit = np.r_[trial, pairs[who, row]], np.empty(owner.max() + 1)
        by_unit[sample.units.of_patient] = counts
        rows = Alignment(sample, member, member < len(trial), times, weights, draws)
        arms = follow(point, rows, by_unit)
        return np.r_[arms.log_ratio, arms.survival[::-1, arms.table.times.searchsorted(4.5)]]

    nudges = 1e-5 * np.eye(owner.max() + 1)[:, owner]
    expected = np.array([estimates(1 + x) - estimates(1 - x) for x in nudges]) / 2e-5
    assert_allclose(results.influence(), expected[:, 0], atol=2e-3 * np.abs(expected[:, 0]).max())
    groups = np.split(expected, [owner[N_TRIAL]] if design == "external" else [])
    variances = sum(len(group) * group.var(axis=0, ddof=1) for group in groups)
    found = np.r_[results.bse, results.survival_function(4.5)["std_err"]]
    assert_allclose(found, np.sqrt(variances), rtol=2e-3)


def test_an_active_comparator_passes_through_its_propensity_and_censoring_models():
    data = registry().sort_values(["id", "start"])
    data["R"] = data["R"].fillna(data.groupby("id")["start"].transform("min") + data["id"] % 3 / 20)
    formula = f'Surv(start, stop, status == 0) ~ cohort | x + index(R, controls="own") + {LOST}'
    model = idimodel.idi(f"{formula} + id(id) + competing(status == 1)", data)
    results = model.fit("weighting", inference="influence", rng=1)
    point = point_estimate(Plan(*Prepared.of(model._study)[1:], results._findings.settings), 1)
    people, rows = data.groupby("id").first(), point.alignment
    arm, design = people["cohort"].to_numpy(), sm.add_constant(people["x"].to_numpy())

    def log_ratio(counts):
        logistic = sm.GLM(arm, design, sm.families.Binomial(), var_weights=counts).fit(tol=1e-13)
        weights = counts * np.where(arm, 1, np.exp(design @ logistic.params))
        by_unit = np.empty(len(arm))
        by_unit[point.plan.sample.units.of_patient] = counts
        return follow(point, rows._replace(weights=weights[rows.patient]), by_unit).log_ratio

    directions = np.random.default_rng(0).normal(size=(3, len(arm)))
    expected = [(log_ratio(1 + x) - log_ratio(1 - x)) / 2e-5 for x in 1e-5 * directions]
    assert_allclose(directions @ results.influence(), expected, atol=1e-6)


@pytest.mark.slow
def test_completed_copies_each_have_their_own_censoring_models():
    data = registry()
    copies = [data.assign(z=data["z"].mask(data["id"] % 3 == k, k)) for k in (0, 1)]
    formula = f"""Surv(start, stop, status == 0) ~ cohort | x + index(R) + id(id)
        + competing(status == 1) + eligible(progression) + {LOST}"""
    options = {"inference": "influence", "n_imputations": 3, "rng": 1}
    stacked = pd.concat([copy.assign(copy=k) for k, copy in enumerate(copies, start=1)])
    pooled = idimodel.idi(formula, stacked, missing=idimodel.Completed("copy")).fit(**options)
    for copy in pooled._record.patients.copies:
        plan = Plan(*Prepared.of(copy.study)[1:], pooled._findings.settings)
        assert_agree(point_estimate(plan, 1))
    fits = [idimodel.idi(formula, copy).fit(**options) for copy in copies]
    estimates, std_errs = np.array([[fit.params.iloc[0], fit.bse.iloc[0]] for fit in fits]).T
    assert np.ptp(estimates) > 0.005
    assert_allclose(pooled.bse**2, np.mean(std_errs**2) + 1.5 * estimates.var(ddof=1))
    assert_allclose(pooled.influence(), (fits[0].influence() + fits[1].influence()) / 2)


def test_every_kind_of_fit_gives_the_same_influence():
    formula = f"Surv(start, stop, status == 0) ~ cohort | x + index(R) + id(id) + {LOST}"
    model = idimodel.idi(f"{formula} + competing(status == 1)", registry())
    expected = model.fit(inference="influence", rng=1).influence()
    for n_boot in (0, 2):
        assert_allclose(model.fit(n_boot=n_boot, rng=1).influence(), expected, atol=1e-8)
