"""Fits that once lost something on the way: a tie, a death, a warning or a cause."""

import re
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError, IDIWarning, Matching
from idimodel.datasets import load_colon_delay, load_myeloma

FORMULA = "Surv(time, event) ~ cohort | x + index(R)"


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize(
    ("load", "covariates", "method"),
    [
        (load_colon_delay, "sex + node4", "matching"),
        (load_myeloma, "year", Matching(caliper=0.2)),
        (load_colon_delay, "1", Matching(replace=True)),
    ],
)
def test_matching_on_tied_scores_ignores_the_order_of_the_rows(load, covariates, method):
    data, formula = load(), f"Surv(time, event) ~ cohort | {covariates} + index(R)"
    orders = (data, data[::-1], data.sample(frac=1, random_state=0))
    first, *others = (idimodel.idi(formula, rows).fit(method, n_boot=0, rng=1) for rows in orders)
    for other in others:
        assert_allclose(other.params, first.params, atol=1e-9)


def test_the_summary_gives_the_scale_of_the_caliper(colon_model, allow_idi_warnings):
    facts = dict(colon_model.fit(Matching(caliper=0.2), n_boot=0, rng=1).summary().facts)
    assert facts["Adjustment"].endswith("caliper 0.2 SD of the logit")


@pytest.mark.parametrize("design", ["external", "single_cohort"])
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_with_no_waits_a_death_at_time_0_counts_in_every_analysis(design, ties):
    data = pd.DataFrame({"time": [3, 5, 8, 9, 0, 2, 6, 7], "event": 1, "cohort": [1] * 4 + [0] * 4})
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data.assign(R=0), design=design)
    table = model.compare(["naive", "delayed_entry", "time_dependent"], ties=ties).table
    assert_allclose(table, table.loc[["naive"] * 3])


def early_starters(n_early):
    """Some start at 1, and one of them dies at 2. The other 40 start at 3."""
    rng = np.random.default_rng(0)
    starts = np.r_[np.ones(n_early), np.full(40, 3.0), np.full(80, np.nan)]
    time = np.r_[2, 3 + rng.exponential(8, n_early + 119)]
    data = pd.DataFrame({"time": time, "event": 1, "cohort": ~np.isnan(starts), "R": starts})
    return idimodel.idi("Surv(time, event) ~ cohort + index(R)", data)


@pytest.mark.parametrize(("n_early", "fails"), [(2, True), (6, False)])
def test_risk_sets_that_empty_only_in_resamples_are_counted(n_early, fails):
    results = early_starters(n_early).fit(n_boot=400, n_imputations=1, rng=1)
    checks, size = results.diagnose(), n_early + 40
    # The one who dies is drawn, and none of the others who start early.
    chance = (1 - (n_early - 1) / size) ** size - (1 - n_early / size) ** size
    share = checks.loc["exhausted_resamples", "value"]
    assert share == pytest.approx(chance, abs=3 * np.sqrt(chance / 400))
    assert checks.loc["exhausted_risk_sets", "passed"]
    assert (f"In {400 * share:.0f} of 400 bootstrap" in results.summary().as_text()) == fails


def test_the_warning_of_an_empty_risk_set_gives_its_time_and_size():
    with pytest.warns(IDIWarning, match=r"\(time 2, with 1 at risk\)"):
        early_starters(1).fit(n_boot=0, rng=1)


@pytest.mark.parametrize("method", ["weighting", "matching"])
def test_extreme_truncation_weights_are_named_as_the_cause(method):
    rng = np.random.default_rng(2)
    x, wait = rng.normal(size=400), np.sort(rng.uniform(0, 2000, 200))
    time = np.r_[wait + rng.exponential(np.exp(-2 * x[:200])), rng.exponential(900, 200)]
    data = pd.DataFrame({"time": time, "event": 1, "cohort": np.arange(400) < 200, "x": x})
    model = idimodel.idi(FORMULA, data.assign(R=pd.Series(wait)))
    with pytest.raises(IDIError, match=r"truncation weights are extreme.*index\(R, max=.*riskset"):
        model.fit(method, n_boot=0, rng=1)


def test_a_lag_that_leaves_few_controls_shows_its_checks(paper_data):
    progression = paper_data["time"].where(paper_data.index % 100 > 0) * 0.999
    formula = "Surv(time, event) ~ cohort + index(R) + eligible(progression)"
    progression = progression.where(progression > paper_data["R"].fillna(0))
    data = paper_data.assign(progression=progression, event=1)  # nobody is lost after progression
    results = idimodel.idi(formula, data).fit("riskset", n_boot=0, rng=1)
    with pytest.warns(IDIWarning) as caught:
        table = results.eligibility_sensitivity([0, 50])
    assert table.loc[0, "n_failed_checks"] == 0
    assert table.loc[50, "n_failed_checks"] == len(caught)
    assert any(
        re.match("With a lag of 50: .*effective sample size", str(w.message)) for w in caught
    )


@pytest.mark.parametrize("analysis", ["naive", "landmark", "ps_only", "idi_riskset"])
def test_a_comparison_warns_of_an_undetermined_term(paper_data, analysis):
    data = paper_data.assign(spared=(paper_data["event"] == 0) & (paper_data.index % 2 == 0))
    model = idimodel.idi("Surv(time, event) ~ cohort + spared | x1 + index(R)", data)
    with pytest.warns(IDIWarning, match=f"{analysis}: .*no finite coefficient for `spared"):
        comparison = model.compare([analysis], n_boot=0, rng=1)
    assert "`spared" in comparison.details.loc[analysis, "notes"]


def test_a_factor_is_tested_as_one_term():
    formula = "Surv(time, event) ~ cohort + extent + poly(age, 2) + index(R)"
    results = idimodel.idi(
        formula, load_colon_delay().assign(extent=np.resize(list("abc"), 554))
    ).fit(n_boot=30, n_imputations=1, rng=1)
    table = results.wald_test_terms().table
    assert table["df_constraint"].to_dict() == {"cohort": 1, "extent": 2, "poly(age, 2)": 2}
    params, covariance = results.params.iloc[1:3], results.cov_params().iloc[1:3, 1:3]
    assert table.loc["extent", "statistic"] == pytest.approx(
        params @ np.linalg.solve(covariance, params)
    )
    assert list(results.wald_test_terms(skip_single=True).table.index) == ["extent", "poly(age, 2)"]
    assert "extent" in str(results.wald_test_terms())


def test_what_does_not_apply_is_an_idi_error(colon_results):
    with pytest.raises(IDIError, match="t_test"):
        colon_results.t_test_pairwise("extent")
    with pytest.raises(IDIError, match="no log-likelihood"):
        _ = colon_results.llf
    with pytest.raises(IDIError, match="Build the model again with design='single_cohort'"):
        colon_results.model.design = "single_cohort"


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_other_joblib_backends_give_the_same_numbers(colon_model, colon_results, backend):
    with warnings.catch_warnings(), joblib.parallel_config(backend=backend):
        warnings.simplefilter("ignore", DeprecationWarning)  # newer Pythons warn of any fork
        results = colon_model.fit(n_boot=60, rng=1, n_jobs=2)
    assert results.bootstrap.params.equals(colon_results.bootstrap.params)
