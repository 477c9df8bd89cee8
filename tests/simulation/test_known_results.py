"""Small versions of the studies under benchmarks/studies, to within four Monte Carlo errors."""

from pathlib import Path

import pandas as pd
import pytest

import idimodel
from idimodel.simulation import Scenario, run_study

PAPER = (
    pd.read_csv(Path(__file__).parents[2] / "benchmarks/studies/paper_table.csv", comment="#")
    .set_index(["index_times", "effect", "analysis"])
    .sort_index()
)
DEPENDENT = {"index_distribution": "exponential", "index_coefficients": (-2, -2)}


def within(table, measure, expected):
    return (table[measure] - expected).abs() < 4 * table[f"{measure}_mcse"]


@pytest.mark.parametrize(
    ("index_times", "scenario"),
    [("independent", Scenario(effect=0)), ("dependent", Scenario(effect=-1, **DEPENDENT))],
)
@pytest.mark.slow
def test_the_papers_table(index_times, scenario):
    paper = PAPER.loc[(index_times, scenario.effect)]
    study = run_study(scenario, list(paper.index), n_samples=60, n_boot=0, n_imputations=1, rng=1)
    assert within(study.table, "mean", paper["mean"]).all()
    assert within(study.table, "sd", paper["sd"]).all()


@pytest.mark.slow
def test_bootstrap_errors_are_the_papers_and_intervals_cover():
    analyses = ["idi_matching", "idi_weighting", "ps_only", "idi_riskset"]
    table = run_study(Scenario(), analyses, n_samples=12, n_boot=40, n_imputations=1, rng=1).table
    paper = PAPER.loc[("independent", -0.5)].loc[analyses[:3]]
    assert within(table.iloc[:3], "mean_se", paper["mean_se"]).all()
    assert (table["coverage"].drop("ps_only") >= 0.75).all()
    assert table.loc["ps_only", "coverage"] == 0
    assert table.loc["idi_weighting", "power"] > 0.75


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(shape=2, effect=-1),
        Scenario(shape=2, effect=0, control_censoring=1),
        Scenario(cohort_size=600, effect=0, index_distribution="exponential"),
    ],
    ids=repr,
)
def test_risk_sets_remove_the_bias_of_the_papers_method(scenario):
    analyses = ["idi_weighting", "idi_riskset"]
    table = run_study(scenario, analyses, n_samples=50, n_boot=0, rng=1).table
    assert within(table, "bias", 0).tolist() == [False, True]


def test_ptdm_fails_only_under_heavy_truncation():
    scenarios = {scale: Scenario(effect=0, shape=2, index_scale=scale) for scale in (0.2, 2)}
    table = run_study(scenarios, "ptdm", n_samples=30, n_boot=0, rng=1).table
    assert within(table, "bias", 0).tolist() == [True, False]


def test_unmeasured_confounding_is_not_repaired():
    table = run_study(Scenario(effect=0, confounding=1), n_samples=10, n_boot=0, rng=1).table
    assert (table["bias"].drop("naive") > 0.2).all()


@pytest.mark.usefixtures("allow_idi_warnings")
def test_the_alignment_check_tells_the_biased_scenario_from_the_papers():
    def n_fired(scenario):
        models = (idimodel.idi(scenario.formula, scenario.sample(seed)) for seed in range(6))
        checks = (model.fit(n_boot=0, rng=1).diagnose() for model in models)
        return sum(not table.loc["alignment", "passed"] for table in checks)

    assert n_fired(Scenario()) <= 1
    assert n_fired(Scenario(shape=2, effect=-1)) >= 5
