"""The seeded analyses whose numbers must stay those of the second release (96537c2)."""

from functools import partial

import numpy as np
import pandas as pd

from idimodel import RiskSet, Weighting
from idimodel.simulation import Scenario, run_study
from tests.release import second_models as models
from tests.release.first_cases import ANALYSES, N_BOOT, SEED, colon
from tests.release.second_models import (
    CENSORING,
    CLUSTER,
    COMPETING,
    WHEN,
    completed,
    external,
    few_events,
    imputed,
    patients,
    single_cohort,
    visits,
)
from tests.release.tables import aligned_sums, cells

INFLUENCE = {"inference": "influence"}
TERMS = "+ x2 + stage"


def early(results):
    """Return a time that few patients have reached, whatever the data's unit."""
    return results.summary_frame()["time"].max() / 3.7


def curve_sums(curves):
    return curves.assign(points=1, known=curves["std_err"].notna()).groupby("arm").sum()


def ordered_sums(table):
    """Sum a long table in two ways, of which the second changes if rows change places."""
    table = pd.DataFrame(table).astype(float)
    by_place = table.mul(np.linspace(0, 1, len(table)), axis=0)
    return pd.DataFrame({"count": table.count(), "sum": table.sum(), "by_place": by_place.sum()})


def submodel(fitted):
    return None if fitted is None else pd.DataFrame({"params": fitted.params, "bse": fitted.bse})


def by_patient(results):
    columns = {"weights": results.weights, "scores": results.propensity.scores}
    if results.truncation is not None:
        columns["zeta"] = results.truncation.weights
    return pd.concat(ordered_sums(values.rename(name)) for name, values in columns.items())


def sizes(results):
    names = ("nobs", "n_imputations", "df_resid")
    counts = {name: getattr(results, name) for name in names}
    return pd.DataFrame(counts | {"n_failed": results.bootstrap.n_failed}, ["fit"])


def other_limits(results):
    kinds = ("normal", "percentile", "basic")
    return pd.concat({kind: results.conf_int(0.2, kind) for kind in kinds})


# What is asked of results, in groups. An answer of None means that the fit has no such table.
CORE = {
    "summary_frame": lambda r: r.summary_frame().set_index(["quantity", "term", "time"]),
    "survival_function": lambda r: curve_sums(r.survival_function()),
    "cumulative_incidence": lambda r: curve_sums(r.cumulative_incidence()),
    "cov_params": lambda r: r.cov_params(),
    "sizes": sizes,
}
CHECKS = {"diagnose": lambda r: r.diagnose()}
ESTIMATES = {
    "conf_int": lambda r: r.conf_int(0.1),
    "hazard_ratio": lambda r: r.hazard_ratio(alpha=0.1),
    "subdistribution_hazard_ratio": lambda r: r.subdistribution_hazard_ratio(alpha=0.1),
    "median_survival": lambda r: r.median_survival(alpha=0.1),
    "rmst": lambda r: r.rmst(early(r), alpha=0.1),
    "time_lost": lambda r: r.time_lost(early(r), alpha=0.1),
    "survival_difference": lambda r: r.survival_difference(early(r), alpha=0.1),
    "incidence_difference": lambda r: r.incidence_difference(early(r), alpha=0.1),
    "evalue": lambda r: r.evalue(),
    "confounding_sensitivity": lambda r: ordered_sums(r.confounding_sensitivity()),
}
ALIGNMENT = {
    "attrition": lambda r: r.attrition(),
    "aligned_data": lambda r: aligned_sums(r.aligned_data()),
    "at_risk": lambda r: r.at_risk([early(r)]).set_index("arm"),
    "censoring": lambda r: submodel(r.censoring),
    "censoring_weights": lambda r: None if r.censoring is None else r.censoring.weights,
}
WORKINGS = {
    "balance_at_index": lambda r: r.balance(prognostic=True),
    "weight_summary": lambda r: r.weight_summary(),
    "table_one": lambda r: r.table_one(formatted=False),
    "index_distribution": lambda r: ordered_sums(r.index_distribution),
    "truncation": lambda r: submodel(r.truncation),
    "propensity": lambda r: submodel(r.propensity),
    "by_patient": by_patient,
}
REPLICATES = {
    "conf_int_by_kind": other_limits,
    "replicates": lambda r: ordered_sums(r.bootstrap.params),
}
WALD = {"wald_test_terms": lambda r: r.wald_test_terms().table}
BY_PATIENT = {"influence": lambda r: ordered_sums(r.influence())}
COPIES = {"copies": lambda r: r.copies, "missingness": lambda r: r.missingness()}
PERIODS = {"hazard_ratio_by_period": lambda r: r.hazard_ratio_by_period([early(r) / 3, early(r)])}
COURSE = PERIODS | {"proportional_hazards": lambda r: r.proportional_hazards()}
LAGS = {"eligibility_sensitivity": lambda r: r.eligibility_sensitivity([0.1, -0.05])}
SHIFTS = {"missing_sensitivity": lambda r: r.missing_sensitivity("x2", [-0.5, 0.8])}
LEVEL_SHIFTS = {"missing_sensitivity_of_factor": lambda r: r.missing_sensitivity("stage", [2])}


class Fit:
    """A model, how it is fitted, and which groups of tables are recorded beside the core."""

    def __init__(self, make_model, *groups, **options):
        self.make_model = make_model
        self.options = {"n_boot": N_BOOT, "n_imputations": 3, "rng": SEED} | options
        self.questions = {name: ask for group in (CORE, *groups) for name, ask in group.items()}

    def results(self):
        return self.make_model().fit(**self.options)

    def __call__(self):
        return answers(self.results(), self.questions)


def answers(results, questions):
    tables = {name: ask(results) for name, ask in questions.items()}
    return {
        name: cells(table) for name, table in tables.items() if table is not None and len(table)
    }


def rare(make_model, *terms, n_events=4, **options):
    return lambda: make_model(*terms, data=few_events(patients(), n_events), **options)


late = partial(visits, late_entry=0.6)
switching = partial(visits, cohort_size=220, start_coefficients=(0.3, 0.7))

FITS = {
    # The paper's analysis
    "defaults": Fit(colon, CHECKS, ESTIMATES, COURSE, BY_PATIENT, n_imputations=None),
    "plain": Fit(external, CHECKS, ALIGNMENT, WORKINGS, REPLICATES, LAGS),
    "no_replicates": Fit(partial(external, COMPETING), PERIODS, n_boot=0),
    "normal_terms": Fit(partial(external, outcome=TERMS), WALD, REPLICATES, interval="normal"),
    "matching": Fit(external, CHECKS, COURSE, method="matching"),
    "matching_tied": Fit(colon, method="matching"),
    "single_cohort": Fit(single_cohort, CHECKS, COURSE),
    # Start/stop rows
    "rows": Fit(visits, CHECKS, ALIGNMENT, COURSE),
    "late_entry": Fit(late, WORKINGS),
    "late_entry_terms": Fit(partial(late, outcome="+ poor"), ALIGNMENT, ties="efron"),
    "late_entry_when": Fit(partial(late, WHEN), CHECKS, ALIGNMENT, method=RiskSet(periods=2)),
    "late_entry_cause": Fit(models.pregnancies, CHECKS),
    "switching": Fit(switching, ALIGNMENT),
    "two_tables": Fit(models.two_tables, ALIGNMENT),
    # Censoring weights
    "censoring": Fit(partial(external, CENSORING), CHECKS, ALIGNMENT, COURSE, LAGS),
    "censoring_capped_terms": Fit(
        partial(external, "censoring(x2 + stage, max=1.3)", outcome="+ x2"), ALIGNMENT, ties="efron"
    ),
    "censoring_matching": Fit(partial(external, CENSORING), method="matching"),
    "censoring_rows": Fit(partial(late, "censoring(x + poor)", COMPETING), CHECKS, ALIGNMENT),
    "censoring_switching": Fit(partial(switching, "censoring(x + poor)"), CHECKS, ALIGNMENT),
    "censoring_single_cohort": Fit(
        partial(single_cohort, "censoring(x2, max=2)", CLUSTER), PERIODS
    ),
    "untied_censoring": Fit(partial(models.untied, n_trial=60, n_controls=150), ALIGNMENT),
    "untied_censoring_single_cohort": Fit(partial(models.untied, cohort_size=220), ALIGNMENT),
    "arrays": Fit(models.from_arrays),
    # Competing events
    "competing": Fit(partial(external, COMPETING), CHECKS, ESTIMATES, ALIGNMENT, COURSE),
    "competing_terms": Fit(partial(external, COMPETING, outcome="+ x2"), ties="efron"),
    # Clusters
    "clusters": Fit(
        partial(external, CLUSTER, outcome=TERMS), CHECKS, ESTIMATES, WALD, COURSE, LAGS
    ),
    "clusters_percentile": Fit(partial(external, CLUSTER), REPLICATES, interval="percentile"),
    "clusters_one_trial_site": Fit(models.one_trial_site, CHECKS),
    # Completed copies
    "imputed": Fit(
        imputed, CHECKS, ESTIMATES, ALIGNMENT, WORKINGS, COPIES, COURSE, LAGS, SHIFTS, LEVEL_SHIFTS
    ),
    "imputed_percentile": Fit(partial(imputed, COMPETING), REPLICATES, interval="percentile"),
    "imputed_censoring_clusters": Fit(
        partial(imputed, COMPETING, "censoring(x2)", CLUSTER, outcome="+ stage"),
        CHECKS,
        ALIGNMENT,
        COPIES,
        WALD,
    ),
    "imputed_rows": Fit(partial(late, gaps=True), COPIES),
    "completed": Fit(completed, COPIES, SHIFTS, method="entropy"),
    "unknown_starts": Fit(models.unknown_starts, CHECKS, COPIES),
    "resolution": Fit(models.whole_months, ALIGNMENT, COPIES),
    # Influence functions
    "influence": Fit(external, CHECKS, ESTIMATES, BY_PATIENT, COURSE, LAGS, **INFLUENCE),
    "influence_ate_ptdm": Fit(
        external, method=Weighting(estimand="ATE"), imputation="ptdm", **INFLUENCE
    ),
    "influence_atc": Fit(external, method=Weighting(estimand="ATC"), **INFLUENCE),
    "influence_ato": Fit(external, method=Weighting(estimand="ATO"), **INFLUENCE),
    "influence_none": Fit(external, method="none", **INFLUENCE),
    "influence_entropy": Fit(external, BY_PATIENT, method="entropy", **INFLUENCE),
    "influence_riskset": Fit(
        partial(late, WHEN), BY_PATIENT, COURSE, method=RiskSet(periods=2), **INFLUENCE
    ),
    "influence_single_cohort": Fit(
        partial(single_cohort, COMPETING, outcome="+ stage"), BY_PATIENT, **INFLUENCE
    ),
    "influence_competing": Fit(partial(external, COMPETING), ESTIMATES, **INFLUENCE),
    "influence_clusters": Fit(partial(external, CLUSTER), CHECKS, BY_PATIENT, COURSE, **INFLUENCE),
    "influence_one_trial_site": Fit(models.one_trial_site, **INFLUENCE),
    "influence_efron": Fit(external, ties="efron", **INFLUENCE),
    "influence_efron_terms": Fit(partial(external, outcome=TERMS), WALD, ties="efron", **INFLUENCE),
    "influence_copies": Fit(
        partial(imputed, COMPETING, CLUSTER, outcome="+ stage"),
        ESTIMATES,
        COPIES,
        WALD,
        BY_PATIENT,
        COURSE,
        SHIFTS,
        **INFLUENCE,
    ),
    # Few events
    "few_events": Fit(rare(external), CHECKS, ESTIMATES, PERIODS, LAGS),
    "few_events_terms": Fit(rare(external, outcome="+ x2")),
    "few_events_censoring": Fit(rare(external, CENSORING), method=Weighting(estimand="ATE")),
    "few_events_influence": Fit(rare(external, COMPETING, CLUSTER), PERIODS, **INFLUENCE),
    "few_events_copies": Fit(rare(completed, COMPETING), ESTIMATES, COPIES, PERIODS),
    "few_events_copies_influence": Fit(
        lambda: imputed(data=few_events(patients(**models.EQUAL_ARMS))), COPIES, **INFLUENCE
    ),
    "few_events_resolution": Fit(rare(models.whole_months, CLUSTER), COPIES),
    "nine_events": Fit(rare(external, n_events=9), **INFLUENCE),
    "ten_events": Fit(rare(external, n_events=10), **INFLUENCE),
    "events_in_one_arm": Fit(rare(external, n_events=0), CHECKS),
    "events_in_one_arm_influence": Fit(rare(external, COMPETING, n_events=0), **INFLUENCE),
}


def compare(make_model, analyses=ANALYSES, **options):
    return make_model().compare(analyses, n_boot=N_BOOT, n_imputations=3, rng=SEED, **options)


SMOOTH = [name for name in ANALYSES if name != "idi_matching"]
COMPARISONS = {
    "compare": partial(compare, external),
    "compare_tied": partial(compare, colon, ["idi_matching"]),
    "compare_influence": partial(compare, partial(external, outcome="+ x2"), SMOOTH, **INFLUENCE),
    "compare_copies_clusters": partial(compare, partial(imputed, CLUSTER)),
    "compare_copies_clusters_influence": partial(
        compare, partial(imputed, CLUSTER), SMOOTH, **INFLUENCE
    ),
    "compare_censoring_competing": partial(compare, partial(external, CENSORING, COMPETING)),
    "compare_rows": partial(compare, partial(late, WHEN), None),
    "compare_switching": partial(compare, switching, None),
    "compare_few_events": partial(compare, rare(external), None),
}


def subgroups(make_model, by, **options):
    return make_model().subgroups(by, n_boot=N_BOOT, n_imputations=3, rng=SEED, **options)


SUBGROUPS = {
    "subgroups": partial(subgroups, external, "sex"),
    "subgroups_copies_clusters": partial(subgroups, partial(completed, CLUSTER), "sex"),
    "subgroups_imputed": partial(subgroups, imputed, np.arange(180) // 3 % 2),  # equal arms
    "subgroups_rows_influence": partial(subgroups, late, "stage", **INFLUENCE),
    "subgroups_few_events": partial(subgroups, rare(external), "sex"),
}


def comparison_tables(make):
    comparison = make()
    return {
        "table": cells(comparison.table),
        "hazard_ratio": cells(comparison.hazard_ratio(alpha=0.1)),
    }


def subgroup_tables(make):
    groups = make()
    return {"table": cells(groups.table), "interaction": cells(groups.interaction)}


def simulations():
    registry = Scenario.registry(
        n_trial=60, n_controls=150, late_entry=0.5, enrolment=0.5, competing=0.1
    )
    cohort = Scenario.registry(cohort_size=150, start_coefficients=(0.3, 0.7))
    competing = Scenario(n_trial=60, n_controls=150, competing=0.3)
    study = run_study(competing, ["naive", "idi_weighting"], n_samples=2, n_boot=4, rng=SEED)
    return {
        "registry_sample": cells(ordered_sums(registry.sample(SEED))),
        "cohort_sample": cells(ordered_sums(cohort.sample(SEED))),
        "registry_truth": cells(registry.true_effect(1, 2)),
        "competing_truth": cells(competing.true_effect(1, 2)),
        "study": cells(study.table),
    }


CASES = {
    **FITS,
    **{name: partial(comparison_tables, make) for name, make in COMPARISONS.items()},
    **{name: partial(subgroup_tables, make) for name, make in SUBGROUPS.items()},
    "simulations": simulations,
}
