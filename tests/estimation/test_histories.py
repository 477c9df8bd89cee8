"""What must hold of any fit to start/stop rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError, RiskSet
from idimodel.datasets import load_colon_delay
from idimodel.estimation.censoring import exposure
from idimodel.estimation.censoring.exposure import CensoringModel
from idimodel.estimation.methods import METHODS
from idimodel.estimation.pipeline import Plan, Prepared, estimate, fit_models
from idimodel.estimation.sample import draw_resample
from idimodel.estimation.settings import Settings
from idimodel.simulation import Scenario

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

COMMON = {"competing": 0.1, "dropout_coefficients": (0.5, 1), "censoring_terms": ("x", "poor")}
SCENARIOS = {
    "external": Scenario.registry(n_trial=60, n_controls=150, late_entry=0.5, **COMMON),
    "single_cohort": Scenario.registry(cohort_size=200, start_coefficients=(0.3, 0.5), **COMMON),
}


@pytest.fixture(params=SCENARIOS)
def scenario(request):
    return SCENARIOS[request.param]


def build(scenario, rows, more=""):
    return idimodel.idi(scenario.formula + more, rows, design=scenario.design)


def numbers(results, times=(0.5, 1.5)):
    tables = (results.survival_function(times), results.cumulative_incidence(times))
    ratio = np.log(results.subdistribution_hazard_ratio()["estimate"])
    return np.concatenate([results.params, ratio, *(table["estimate"] for table in tables)])


def cut_in_two(rows, events=("event", "competing")):
    middle = 0.6 * rows["start"] + 0.4 * rows["stop"]
    earlier = rows.assign(stop=middle, **dict.fromkeys(events, 0))
    return pd.concat([earlier, rows.assign(start=middle)], ignore_index=True)


@pytest.mark.parametrize("method", [RiskSet(), RiskSet(periods=2)], ids=repr)
def test_cutting_shuffling_and_renaming_change_nothing(scenario, method):
    def fit(rows):
        model = build(scenario, rows, " + eligible(when=x + poor < 2)")
        return numbers(model.fit(method, n_imputations=300, n_boot=0, rng=1))

    rows = scenario.sample(rng=1)
    expected = fit(rows)
    assert_allclose(fit(cut_in_two(rows)), expected, atol=1e-9)
    assert_allclose(fit(rows.assign(id=[f"p{-7 * n}" for n in rows["id"]])), expected, atol=1e-9)
    assert_allclose(fit(rows.sample(frac=1, random_state=0)), expected, atol=0.003)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("more", ["", " + censoring(age)"])
def test_rows_with_no_change_equal_one_row_a_patient(method, more):
    patients = load_colon_delay().iloc[::2]
    rows = cut_in_two(patients.assign(id=patients.index, start=0, stop=patients["time"]), ["event"])
    terms = f"cohort + node4 | age + sex + index(R) + eligible(progression){more}"
    one, many = (
        idimodel.idi(formula, data).fit(method, n_boot=3, rng=1)
        for formula, data in (
            (f"Surv(time, event) ~ {terms}", patients),
            (f"Surv(start, stop, event) ~ {terms} + id(id)", rows),
        )
    )
    assert_allclose([many.params, many.bse], [one.params, one.bse], atol=1e-9)
    assert_allclose(numbers(many, [500]), numbers(one, [500]), atol=1e-9)
    pd.testing.assert_frame_equal(many.attrition(), one.attrition())
    pd.testing.assert_frame_equal(many.balance(), one.balance(), atol=1e-9)


def test_a_patient_drawn_twice_counts_twice(scenario, monkeypatch):
    rows = scenario.sample(rng=2)
    model = build(scenario, rows)
    (_, sample, endpoint), rng = Prepared.of(model._study), np.random.default_rng(0)
    resample = draw_resample(sample, rng)
    counts = np.zeros(len(model._study.time), dtype=int)
    for arm in (sample.trial, sample.controls):
        counts[arm.patient] = resample.counts[arm.unit]
    assert counts.max() > 2
    copies = [
        rows[rows["id"].isin(model._study.ids[counts > copy])].eval(f"id = id + {1000 * copy}")
        for copy in range(counts.max())
    ]
    with monkeypatch.context() as patch:  # a patient's copies are no sign of grouped times
        patch.setattr(exposure, "CensoringModel", lambda *x: CensoringModel(*x[:-1], False))
        expected = build(scenario, pd.concat(copies)).fit(n_imputations=500, n_boot=0, rng=1)

    plan = Plan(sample, endpoint, Settings(RiskSet(), n_imputations=500))
    replicate = estimate(plan, *fit_models(plan, [resample])[0], rng).estimates
    ratios = np.append(replicate.values["params"], replicate.values["subdistribution"])
    assert_allclose(ratios, numbers(expected)[:2], atol=0.003)
    at = replicate.times.searchsorted(1.5, "right")
    survival = expected.survival_function(1.5)["estimate"]
    assert_allclose(sorted(replicate.values["survival"][:, at]), sorted(survival), atol=0.003)


def test_workers_change_nothing():
    scenario = SCENARIOS["single_cohort"]
    model = build(scenario, scenario.sample(rng=1))
    one, two = (model.fit(n_boot=55, n_imputations=2, rng=1, n_jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.summary_frame(), two.summary_frame(), check_exact=True)


def test_attrition_adds_up(scenario):
    rows = scenario.sample(rng=3)
    rows.loc[::9, "x"] = np.nan
    rows["progression"] = np.where(rows["id"] % 7 == 0, 0.4, np.nan)
    results = build(scenario, rows, " + eligible(progression, when=x < 1)").fit(n_boot=0, rng=1)
    table = results.attrition()
    by_arm = rows.groupby("cohort")["id"].nunique()
    assert table.loc["input"].tolist() == [by_arm[1], by_arm[0], by_arm.sum()]
    signs = np.where(table.index.isin(["input", "waiting_time_added"]), 1, -1)
    assert_allclose(signs @ table, 0, atol=1e-9)
    assert table.loc[["missing", "ineligible", "not_eligible_or_measured"], "total"].min() > 0


def test_index_dates_fall_where_a_control_is_observed_and_eligible(scenario):
    rows = scenario.sample(rng=4)
    scenario = replace(scenario, censoring_terms=())
    results = build(scenario, rows, " + eligible(when=x + poor < 1)").fit(n_boot=0, rng=1)
    aligned = results.aligned_data().query("cohort == 0")
    source = rows.loc[aligned.index]
    start = aligned["index_time"]
    assert (aligned["patient"] == source["id"]).all()
    assert ((source["start"] <= start) & (start < source["stop"]) & ~(source["R"] <= start)).all()
    assert (source["x"] + source["poor"] < 1).all()
    starts = rows.query("start <= R < stop and x + poor < 1").set_index("id")["R"]
    ends = starts.combine_first(rows.groupby("id")["stop"].max())  # other starts are usual care
    assert_allclose(start + aligned["time"], ends[aligned["patient"]])


def test_balance_reads_the_covariates_of_the_index_date():
    scenario = SCENARIOS["external"]
    rows = scenario.sample(rng=1)
    table = build(scenario, rows).fit(n_imputations=300, n_boot=0, rng=1).balance()
    expected = rows.query("start <= R < stop")[["x", "poor"]].mean()
    assert_allclose(table.loc[["x", "poor"], "trial_after"], expected)
    assert_allclose(table.loc[["x", "poor"], "control_after"], expected, atol=0.003)


@pytest.mark.parametrize(
    ("settings", "terms", "feature"),
    [
        ({"cohort_size": 100}, "x", 'design="single_cohort"'),
        ({"late_entry": 0.5}, "x", "Late entry of controls"),
        ({}, "poor", "A covariate that changes"),
        ({}, "x + eligible(when=poor == 0)", r"eligible\(when=\)"),
    ],
)
def test_what_needs_risk_sets_is_refused_by_the_other_methods(settings, terms, feature):
    scenario = Scenario.registry(**settings)
    formula = f"Surv(start, stop, event) ~ cohort | {terms} + index(R) + id(id)"
    model = idimodel.idi(formula, scenario.sample(rng=1), design=scenario.design)
    assert isinstance(model.fit(n_imputations=1, n_boot=0).method, RiskSet)
    for method in METHODS.keys() - {"riskset"}:
        with pytest.raises(IDIError, match=f'{feature} needs method="riskset", not "{method}"'):
            model.fit(method)
    with pytest.raises(IDIError, match='imputation="ptdm" does not apply'):
        model.fit(imputation="ptdm")
    if scenario.design == "external":
        with pytest.raises(IDIError, match=f'{feature} does not go with "ps_only"'):
            model.compare(["ps_only"])
        names = list(model.compare(n_boot=0, n_imputations=1).table.index)
        assert names == ["naive", "landmark", "delayed_entry", "idi_riskset"]
