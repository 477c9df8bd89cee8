"""The seeded analyses whose numbers must stay those of the first release (ba46dd5)."""

import contextlib
import io
from functools import partial

import numpy as np
import pandas as pd

import idimodel
from idimodel import Matching, RiskSet, Weighting, datasets
from idimodel.cli import main
from idimodel.simulation import Scenario, emulate, run_study
from tests.release.tables import aligned_sums, cells

N_BOOT, SEED = 8, 7
ANALYSES = [
    "naive",
    "ps_only",
    "landmark",
    "delayed_entry",
    "time_dependent",
    "ptdm",
    "idi_none",
    "idi_matching",
    "idi_weighting",
    "idi_riskset",
]


def colon(terms="", design="external"):
    formula = (
        f"Surv(time, event) ~ cohort {terms} | age + sex + node4 + extent + index(R) "
        "+ eligible(progression)"
    )
    return idimodel.idi(formula, datasets.load_colon_delay(), design=design)


def untied():
    """Matching on tied scores once depended on the order of the rows, and has been corrected."""
    data = Scenario(n_trial=80, n_controls=300, progression=0.3).sample(SEED)
    data["time"] = np.ceil(data["time"] * 50) / 50
    return idimodel.idi(Scenario(progression=0.3).formula, data)


def heart(terms=""):
    formula = f"Surv(time, event) ~ cohort {terms} | age + year + index(R)"
    return idimodel.idi(formula, datasets.load_stanford_heart(), design="single_cohort")


# Options that bring back what the first release did by default.
RELEASED_DEFAULTS = {} if idimodel.__version__ == "0.1.0" else {"interval": "percentile"}


def fit(model, method=None, **options):
    """Make every fit."""
    return model.fit(method, n_boot=N_BOOT, rng=SEED, **RELEASED_DEFAULTS, **options)


def fit_tables(make_model, method=None, **options):
    results = fit(make_model(), method, **options)
    return {
        "summary_frame": cells(results.summary_frame(), ["quantity", "term", "time"]),
        "diagnose": cells(results.diagnose()),
        "attrition": cells(results.attrition()),
        "balance_at_index": cells(results.balance()),
        "balance_at_entry": cells(results.balance("entry")),
        "weight_summary": cells(results.weight_summary()),
        "aligned_data": cells(aligned_sums(results.aligned_data())),
    }


def comparison(make_model, **options):
    return {
        "table": cells(
            make_model()
            .compare(ANALYSES, n_boot=N_BOOT, rng=SEED, **RELEASED_DEFAULTS, **options)
            .table
        )
    }


def lags(make_model, method=None):
    results = fit(make_model(), method)
    return {"table": cells(results.eligibility_sensitivity([0, 90, -30], alpha=0.2))}


def emulation(**wait):
    order = np.arange(300)
    age = 45.0 + order * 7 % 31
    start = 1.0 + order * 3 % 11 / 2
    death = -24 * np.log((order * 53 % 300 + 0.5) / 300) * np.exp((60 - age) / 30)
    arm = pd.Series(np.where(order % 2, "drug", "placebo"))
    trial = pd.DataFrame({"age": age, "time": death.clip(max=60), "event": death < 60})
    trial["arm"] = arm.where(death > start) if "index" in wait else arm
    trial["start"] = np.where(death > start, start, np.nan)
    arms = {"arm": "arm", "treated": "drug", "control": "placebo"}
    found = emulate(trial, covariates=["age"], times=[12], n_boot=N_BOOT, rng=SEED, **arms, **wait)
    return {"table": cells(found.table)}


def study():
    scenarios = {
        "external": Scenario(n_trial=60, n_controls=150, progression=0.3),
        "single_cohort": Scenario(cohort_size=200),
    }
    analyses = ["naive", "ps_only", "idi_weighting", "idi_riskset"]
    found = run_study(scenarios, analyses, n_samples=2, n_boot=4, rng=SEED)
    return {
        "table": cells(found.table),
        "estimates": cells(found.estimates, ["scenario", "analysis", "sample"]),
    }


def demo_tables():
    """Return the lines of the demo's tables, without the prose around them."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["demo", "--n-boot", "20"])
    lines, is_table = [], False
    for line in printed.getvalue().splitlines():
        is_table |= line.startswith(("Arm ", "From the index date ", "Analysis "))
        is_table &= bool(line.strip("="))
        if is_table:
            lines.append(line)
    return lines


colon_with_terms = partial(colon, "+ age + node4")
colon_as_one_cohort = partial(colon, design="single_cohort")

CASES = {
    "weighting": partial(fit_tables, colon),
    "weighting_ate": partial(fit_tables, colon, Weighting(estimand="ATE")),
    "weighting_atc": partial(fit_tables, colon, Weighting(estimand="ATC")),
    "weighting_ato": partial(fit_tables, colon, Weighting(estimand="ATO")),
    "weighting_trimmed": partial(fit_tables, colon, Weighting(trim=0.9)),
    "weighting_ate_trimmed": partial(fit_tables, colon, Weighting(estimand="ATE", trim=0.9)),
    "weighting_one_draw": partial(fit_tables, colon, n_imputations=1),
    "matching": partial(fit_tables, untied, "matching"),
    "matching_caliper": partial(fit_tables, untied, Matching(ratio=2, caliper=0.05)),
    "matching_replace": partial(fit_tables, untied, Matching(ratio=3, replace=True)),
    "entropy": partial(fit_tables, colon, "entropy"),
    "riskset": partial(fit_tables, colon, "riskset"),
    "riskset_three_periods": partial(fit_tables, colon, RiskSet(periods=3)),
    "none": partial(fit_tables, colon, "none"),
    "ptdm": partial(fit_tables, colon, imputation="ptdm"),
    "ptdm_matching": partial(fit_tables, untied, "matching", imputation="ptdm"),
    "efron": partial(fit_tables, colon, ties="efron"),
    "outcome_terms": partial(fit_tables, colon_with_terms),
    "single_cohort": partial(fit_tables, heart),
    "single_cohort_efron_terms": partial(fit_tables, partial(heart, "+ age"), ties="efron"),
    "single_cohort_eligibility": partial(fit_tables, colon_as_one_cohort),
    "single_cohort_three_periods": partial(fit_tables, colon_as_one_cohort, RiskSet(periods=3)),
    "compare": partial(comparison, colon),
    "compare_untied": partial(comparison, untied),
    "compare_efron_terms": partial(comparison, colon_with_terms, ties="efron", landmark=365),
    "compare_single_cohort": partial(comparison, heart),
    "eligibility_sensitivity": partial(lags, colon),
    "eligibility_sensitivity_single_cohort": partial(lags, colon_as_one_cohort),
    "emulate_delay": partial(emulation, delay=(0, 6)),
    "emulate_two_stages": partial(emulation, index="start"),
    "run_study": study,
}
