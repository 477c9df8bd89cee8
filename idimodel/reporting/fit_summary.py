"""The words and tables of a fit's summary."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.tables.estimates import (
    coefficient_table,
    missing_information,
    unmeasured_dates,
)
from idimodel.estimation.methods import Cloning
from idimodel.estimation.settings import Settings
from idimodel.estimation.support import FEATURES
from idimodel.records.study import ARMS
from idimodel.reporting import clone_words
from idimodel.reporting.attrition_words import REASONS
from idimodel.reporting.criteria_words import attrition_counts, criteria_facts
from idimodel.reporting.document import (
    Summary,
    Table,
    estimate_cells,
    format_interval,
    interval_heading,
)
from idimodel.reporting.endpoint_words import primary_events
from idimodel.reporting.episode_words import episode_fact, episode_table
from idimodel.text.wording import count, mean_count

_Row = dict[str, Any]
_SIZES = {
    "patients": "Patients",
    "analysed": "Analysed",
    "events": "Events",
    "ess": "Effective size",
}
_POPULATIONS = {
    "ATT": "patients like those who started treatment (ATT)",
    "ATE": "patients of both cohorts who are eligible at their index date (ATE)",
    "ATC": "patients like the controls who are eligible at their index date (ATC)",
    "ATO": "eligible patients of the kind found in both cohorts (ATO)",
}


def fit_summary(findings: Findings, estimates: pd.DataFrame, alpha: float) -> Summary:
    """Describe a fit, given its `summary_frame`."""
    header = [f"From {findings.labels.time_zero}", "Estimate", interval_heading(alpha), "p-value"]
    names = list(estimates)
    rows = [dict(zip(names, row, strict=True)) for row in estimates.to_numpy().tolist()]
    tables = [cohort_sizes(findings), Table(header, list(_estimates(findings, rows)))]
    if findings.cloning:
        title, facts = clone_words.TITLE, [*_clone_facts(findings, findings.cloning)]
    else:
        title = f"{findings.design.analysis} results"
        facts = [*design_facts(findings), *_analysis_facts(findings)]
    failed = filter(None, findings.tables["checks"]["advice"])
    notes = [*failed, *findings.notes, *disagreement_notes(findings, estimates, alpha)]
    return Summary(title, facts, tables, notes)


def disagreement_notes(findings: Findings, estimates: pd.DataFrame, alpha: float) -> Iterator[str]:
    """Say so, if the hazard ratio's interval and its p-value disagree about a ratio of 1."""
    ratio = estimates.iloc[list(estimates["quantity"]).index("hazard_ratio")]
    excludes_one = not ratio["ci_lower"] <= 1 <= ratio["ci_upper"]
    if (
        findings.intervals.is_exact
        or math.isnan(ratio["pvalue"])
        or excludes_one == (ratio["pvalue"] < alpha)
    ):
        return
    _, _, lower, upper, _ = as_ratios(coefficient_table(findings, alpha, "normal")).iloc[0]
    yield (
        "The hazard ratio's percentile interval and its p-value disagree about a ratio of 1. The "
        f"normal interval, which goes with the p-value, is {format_interval(lower, upper, 3)}. "
        f"The two differ most with matching{', few draws' * (not findings.settings.own_starts)} or "
        "few replicates."
    )


def design_facts(findings: Findings) -> Iterator[tuple[str, str]]:
    """Say who is compared, from when, and how they are weighted."""
    labels, settings, features = findings.labels, findings.settings, findings.features
    if labels.formula is not None:
        yield "Formula", " ".join(labels.formula.split())
    if labels.endpoint is not None:
        yield "Endpoint", f"{labels.endpoint}, with the formula's weights and index dates"
    yield "Design", findings.design.description
    population = _POPULATIONS[settings.method.target]
    if not settings.method.balances_covariates:
        population = "each cohort as it is, with no covariate adjustment"
    is_crude = not findings.terms.covariates
    if is_crude:
        population = "each cohort as it is: the curves are unadjusted"
        if features.strata:
            population = f"{_POPULATIONS['ATT']}, with no adjustment but for the strata"
    contrast = "treated against untreated"
    if settings.own_starts:
        contrast = "starting one treatment against starting the other"
    elif features.follows_later_starts:
        contrast = "starting treatment then against not starting then (intention to treat)"
    elif features.episodes and findings.design.uses_waiting_time:
        contrast += f" in that {labels.noun}, with later {labels.noun}s as they happened"
    if settings.own_starts:
        population = population.replace("started treatment", "started the trial's treatment")
    yield "Estimand", f"Survival from the index date, {contrast}, in {population}"
    if later := findings.later_starts:
        whose = f"control {labels.noun}s" if features.episodes else "controls"
        yield (
            "Later starts",
            f"Followed on, which dilutes the contrast: {mean_count(later.n_controls)} of the "
            f"{whose}, with {later.share:.0%} of their weight. Their events count in both arms",
        )
    if features.min_index:
        index = labels.words(labels.index)
        yield "Starts", f"Only treatment that began with {index} {labels.index_window}"
    unit = "" if labels.unit is None else f"; times in {labels.unit}"
    yield "Event", labels.words(labels.outcome) + unit
    events = ", ".join(map(labels.words, labels.eligibility))
    others = f" or {events}" if features.eligibility_events else ""
    if features.competing:
        yield "Competing", labels.words(str(labels.competing))
    ends = "the event" + " or the competing one" * features.competing
    ends = " or ".join(primary_events(labels)) if labels.primary else ends
    holds = f", and with {labels.words(str(labels.when))}" if features.condition else ""
    yield "Eligible", f"Still followed at the index date, without {ends}{others}{holds}"
    if features.episodes:
        yield episode_fact(findings)
    has_rows = findings.n_rows is not None or findings.n_late_controls
    if findings.copies and has_rows and not settings.own_starts:
        n_rows = findings.n_rows or findings.n_episodes or findings.nobs
        late = f"; {findings.n_late_controls:,} of the {labels.control_noun}s enter late"
        yield (
            "Rows",
            (
                f"{n_rows:,} start/stop rows of {findings.nobs:,} "
                f"patients, with covariates read at the index date"
                + (late if findings.n_late_controls else "")
            ),
        )

    counts = findings.tables["attrition"]
    attrition = dict(zip(counts["reason"], counts["total"], strict=True))
    if "subset" in attrition:
        chosen = attrition["input"] - attrition["subset"]
        whole = f"{attrition['input']:,.0f} {labels.noun}s"
        yield "Subset", f"A subgroup of {chosen:,.0f} of the {whole}"
    yield from criteria_facts(labels, attrition_counts(counts))
    if shares := unmeasured_dates(findings):
        lacking = ", ".join(
            f"{labels.words(name)} at {share:.1%}" for name, share in shares.items()
        )
        yield "Gaps", f"Controls lack {lacking} of their index dates, and are not used at those"
    if features.completion is not None:
        yield "Copies", _copies(findings)
        left = {
            key: attrition[key]
            for key in ("early_index", "late_index", "ineligible")
            if key in attrition
        }
        completion = features.completion
        if left and (completion.starts or completion.spreads or findings.exclusions_vary):
            reasons = "; ".join(f"{mean_count(n)} {REASONS[key]}" for key, n in left.items())
            whence = "On" if settings.own_starts else "From the trial arm, on"
            yield "Excluded", f"{whence} average over the copies: {reasons}"

    source = "the trial's index times, corrected for truncation"
    if settings.method.draws_from_risk_sets:
        source = "the trial's index times at which it is eligible"
    elif settings.imputation == "ptdm":
        source = "the trial's index times as observed (PTDM)"
    draws = f"{count(settings.n_imputations, 'draw')} for each {labels.control_noun}, from {source}"
    counted = "controls and events" if findings.copies else "controls"
    averaged = f"; analysed {counted} are means over the draws"
    if settings.own_starts:
        yield "Index date", f"Each {labels.noun}'s own start, at which covariates are read"
    else:
        yield "Imputation", draws + (averaged if settings.n_imputations > 1 else "")
    adjustment = settings.describe()
    needs = [x.label for x in FEATURES if x.key in findings.needs and x.key != "single_cohort"]
    if needs := [need[0].lower() + need[1:] for need in needs]:
        adjustment += f", the only method for {' and for '.join(needs)}"
    if is_crude and not features.strata:
        adjustment = crude_adjustment(settings, adjustment)
    yield "Adjustment", adjustment[0].upper() + adjustment[1:]
    if features.strata:
        yield "Strata", _strata(findings)


def _analysis_facts(findings: Findings) -> Iterator[tuple[str, str]]:
    labels, features = findings.labels, findings.features
    if features.censoring:
        starts = ", and of starting treatment" if findings.censors_at_starts else ""
        terms = labels.censoring_terms
        if features.marks_dropouts:
            terms += f"; dropouts are marked by {labels.words(str(labels.lost))}"
        yield (
            "Censoring",
            f"Weights from Cox models of dropout in each arm{starts}, {terms} (an extension)",
        )
    yield from _inference_facts(findings)


def _clone_facts(findings: Findings, method: Cloning) -> Iterator[tuple[str, str]]:
    labels, features = findings.labels, findings.features
    if labels.formula is not None:
        yield "Formula", " ".join(labels.formula.split())
    yield "Design", clone_words.DESIGN
    yield from clone_words.strategy_facts(findings, method)
    yield "Event", labels.words(labels.outcome) + f"; times in {labels.unit}" * bool(labels.unit)
    if features.competing:
        yield "Competing", labels.words(str(labels.competing))
    yield from clone_words.patient_facts(findings)
    if features.completion is not None:
        yield "Copies", _copies(findings)
    yield from clone_words.weight_facts(findings)
    yield from _inference_facts(findings)


def _copies(findings: Findings) -> str:
    share = missing_information(findings) if findings.copies else math.nan
    lost = "" if math.isnan(share) else f"; {share:.0%} of the information is missing"
    return f"{findings.labels.copies}; pooled by Rubin's rules{lost}"


def _inference_facts(findings: Findings) -> Iterator[tuple[str, str]]:
    labels, settings = findings.labels, findings.settings
    conditional = ", conditional on the outcome terms; curves are marginal"
    scope = conditional if len(findings.names) > 1 else ", marginal"
    if findings.has_competing:
        scope += ". The subdistribution ratio is Fine and Gray's, marginal and with Breslow ties"
    if findings.cloning:
        scope += ". The arms share their early events, so it is only a summary of the curves"
    yield "Hazard ratio", f"Weighted Cox model ({settings.ties.title()} ties){scope}"
    has_errors = findings.uncertainty.has_errors
    yield "Inference", findings.intervals.describe() if has_errors else "None (n_boot=0)"
    if findings.n_clusters:
        trial, controls = findings.n_clusters
        df = (
            f", with Student's t on {round(findings.df, 1):g} degrees of freedom"
            if math.isfinite(findings.df) and has_errors and not findings.intervals.is_exact
            else ""
        )
        yield "Clusters", _units(labels.words(str(labels.cluster)), trial, controls) + df
    yield "Seed", str(findings.seed)


def _strata(findings: Findings) -> str:
    labels, analysed = findings.labels, findings.tables["strata"]["trial_analysed"]
    models = "censoring and outcome models are" if findings.features.censoring else "Cox model is"
    return (
        f"Controls come from the trial patient's own level of {labels.words(str(labels.strata))} "
        f"at the index date ({count(sum(n > 0 for n in analysed), 'level')} analysed). Unlike in "
        f"R's coxph, the {models} not stratified: the estimates are for all levels together"
    )


def _units(cluster: str, n_trial: int, n_controls: int) -> str:
    if n_trial == n_controls == 1:
        return f"Each arm comes from one level of {cluster}, so the patients are the units"
    sizes = f"{n_trial:,} in the trial arm and {n_controls:,} among the controls"
    if 1 in (n_trial, n_controls):
        sizes += "; in the arm with one level, its patients are"
    return f"The levels of {cluster} are the units ({sizes})"


def crude_adjustment(settings: Settings, description: str) -> str:
    """Say what is left of a method, with this `description`, when there are no covariates."""
    method, rest = settings.method, "none" if settings.own_starts else "index dates only"
    kept = description if method.draws_from_risk_sets or method.matches else rest
    arbitrary = "the matches are arbitrary and " if method.matches else ""
    return f"{kept}; with no covariates, {arbitrary}the curves are unadjusted"


def cohort_sizes(findings: Findings) -> Table:
    """Count each arm's patients, and its events unless this is the design stage."""
    labels, table = findings.labels, findings.tables["cohorts"]
    columns = {key: heading for key, heading in _SIZES.items() if key in table}
    names = [
        f"{labels.name_of('trial')} ({labels.cohort} = {labels.trial})",
        f"{labels.name_of('control')} ({labels.cohort} = {labels.control}"
        f"{', and waiting time' * findings.design.uses_waiting_time})",
    ]
    if findings.cloning:
        return clone_words.arm_table(findings)
    if findings.features.episodes:
        return episode_table(findings, names)
    rows = [
        [name, *(mean_count(table[key][at]) for key in columns)] for at, name in enumerate(names)
    ]
    return Table(["Arm", *columns.values()], rows)


def _estimates(findings: Findings, rows: list[_Row]) -> Iterator[list[str]]:
    def line(name: str, row: _Row, decimals: int) -> list[str]:
        name, value, interval, pvalue = estimate_cells(name, row, decimals)
        if (
            row["quantity"] == "median"
            and row["term"] != "difference"
            and math.isnan(row["estimate"])
        ):
            value = "not reached"
        elif row["quantity"].endswith("hazard_ratio") and math.isnan(row["estimate"]):
            value = "not estimable"
        return [name, value, interval, "" if math.isnan(row["pvalue"]) else pvalue]

    competes, labels = findings.has_competing, findings.labels
    trial, control = labels.arms or ARMS
    ratio = "Cause-specific hazard ratio" if competes else "Hazard ratio"
    ratios = []
    for quantity, name in (
        ("hazard_ratio", ratio),
        ("subdistribution_hazard_ratio", "Subdistribution hazard ratio"),
    ):
        for place, row in enumerate(row for row in rows if row["quantity"] == quantity):
            term = labels.words(row["term"]) if labels.variables else row["term"]  # as in `params`
            whose = f", {term}" if place else "" if competes else f", {trial} against {control}"
            ratios.append(line(name + whose * (not findings.cloning), row, 3))
    yield from () if findings.cloning else ratios
    headings = {
        "survival": "Survival at {}",
        "rmst": "Restricted mean survival to {}",
        "median": "Median survival{unit}",
    }
    if competes:
        headings = {
            "incidence": "Cumulative incidence at {}",
            "time_lost": "Time lost to the event by {}",
            "survival": "Free of either event at {}",
            "rmst": "Mean time free of either, to {}",
            "median": "Median time to either event{unit}",
        }
    unit = f" ({labels.unit})" if labels.unit else ""
    typical_time = findings.horizon or 1.0
    time_decimals = max(0, 2 - math.floor(math.log10(typical_time)))
    for row in (row for row in rows if row["quantity"] in headings):
        if row["term"] == "trial":
            yield [
                headings[row["quantity"]].format(labels.with_unit(row["time"]), unit=unit),
                "",
                "",
                "",
            ]
        is_time = row["quantity"] not in ("survival", "incidence") and row["term"] != "ratio"
        name = labels.name_of(row["term"]) if row["term"] in ARMS else row["term"].title()
        yield line(f"  {name}", row, time_decimals if is_time else 3)
    yield from ratios if findings.cloning else ()
