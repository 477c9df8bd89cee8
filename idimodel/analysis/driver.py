"""The one driver that every analysis goes through: estimate, infer, diagnose."""

import math
import platform
from collections.abc import Sequence
from dataclasses import replace
from hashlib import sha256
from importlib import import_module
from typing import NamedTuple

import numpy as np

from idimodel._typing import ByColumn
from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.kinds import KINDS, Copy, intervals_of
from idimodel.analysis.pooled_diagnostics import pool_checks, pool_tables
from idimodel.diagnostics.attrition import attrition_table
from idimodel.diagnostics.balance import balance_table
from idimodel.diagnostics.by_patient import collect_patients
from idimodel.diagnostics.censoring import censoring_model_table, censoring_weight_table
from idimodel.diagnostics.checks import Check, Fit, check_table, run_checks
from idimodel.diagnostics.checks.precision import check_replicates
from idimodel.diagnostics.clones import clone_labels, clone_notes, clone_tables, collect_clones
from idimodel.diagnostics.effective_sizes import find_early_times, find_few_events, pool_few_events
from idimodel.diagnostics.later_starts import find_later_starts
from idimodel.diagnostics.missingness import missingness_table
from idimodel.diagnostics.overlap import explain_failure, refuse_separation
from idimodel.diagnostics.sizes import cohort_table, weight_table
from idimodel.diagnostics.strata import strata_table
from idimodel.diagnostics.submodels import index_table, propensity_table, truncation_table
from idimodel.estimation.cloning.followed import FollowedClones
from idimodel.estimation.failure import NO_COHORT_COEFFICIENT, NotEstimableError
from idimodel.estimation.methods import Cloning
from idimodel.estimation.methods.weighting import Weighting
from idimodel.estimation.outcome.cox_model import undetermined_terms
from idimodel.estimation.outcome.quantities import USUAL, Quantity
from idimodel.estimation.pipeline import Plan, Prepared, Steps, point_estimate
from idimodel.estimation.settings import Run, Settings
from idimodel.estimation.support import obstacles, require_outcomes, why_not_smooth
from idimodel.estimation.uncertainty.influence import patient_influence
from idimodel.execution import single_threaded_blas
from idimodel.numerics.distributions import weighted_quantiles
from idimodel.records.patients import AnalysedRows, PatientResults
from idimodel.records.study import ARMS, TRIAL, CheckedStudy
from idimodel.text.wording import named, without_rows

_PACKAGES = ("idimodel", "numpy", "scipy", "pandas", "statsmodels")
_ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.4, 3, 4, 5, 6, 8)


class Diagnosis(NamedTuple):
    """A fit's findings and per-patient results, with its warnings and notes."""

    findings: Findings
    patients: PatientResults
    warnings: tuple[str, ...]
    notes: tuple[str, ...]  # the advice of failed checks that raise no warning


@single_threaded_blas()
@np.errstate(all="ignore")
def analyse(
    copies: Sequence[Prepared], settings: Settings, run: Run, quantities: Sequence[Quantity] = USUAL
) -> list[Fit]:
    """Estimate and infer, in the data or in each of their completed copies."""
    require_outcomes(copies[0].study)
    points = []
    for number, (study, sample, endpoint) in enumerate(copies):
        own = tuple(quantity.of_copy(number) for quantity in quantities)
        plan = Plan(sample, endpoint, settings, own).for_method(study)
        points.append(checked_point(study, plan, run.seed))
        settings = points[0].plan.settings  # so that all copies have the same number of draws
    spreads = KINDS[settings.inference].measure(copies[0].study, points, run)
    return [
        Fit(copy.study, point, spread, run.seed, find_few_events(point), influence)
        for copy, point, (spread, influence) in zip(copies, points, spreads, strict=True)
    ]


@single_threaded_blas()
@np.errstate(all="ignore")
def diagnose(fits: Sequence[Fit]) -> Diagnosis:
    """Tabulate and check a fit, and pool what its copies show."""
    study, fits = fits[0].study, [*map(_with_influence, fits)]
    by_copy = [*map(_collect, fits)]
    few_events = pool_few_events([fit.few_events for fit in fits])
    tabulated = [
        fit._replace(tables=tabulate(fit.point, own), few_events=few_events)
        for fit, own in zip(fits, by_copy, strict=True)
    ]
    checks = [*pool_checks([run_checks(fit) for fit in tabulated]), *check_replicates(tabulated)]
    found = diagnose_design(tabulated, by_copy, checks, outcome_model_warnings(fits))
    aligned = [patients.aligned for patients in by_copy]
    labels, notes, nobs = study.labels, study.notes, found.findings.nobs
    if isinstance(method := fits[0].point.plan.settings.method, Cloning):
        labels, notes = clone_labels(labels, method), clone_notes(study)
        nobs = round(found.findings.tables["cohorts"]["patients"][0])
    findings = replace(
        found.findings,
        nobs=nobs,
        labels=labels,
        copies=tuple(Copy(fit.point.estimates, fit.spread) for fit in fits),
        follow_up=np.min(
            [[rows.time[rows.treated == arm].max() for arm in (0, 1)] for rows in aligned], axis=0
        ),
        horizon=min(map(_default_horizon, aligned)),
        notes=(*map(without_rows, notes), *study.remarks, *found.findings.notes),
        n_rows=None if study.ids is None else len(study.covariates),
        n_rescued=round(np.mean([fit.study.n_rescued for fit in fits])),
        n_unfollowed=study.primary.n_unfollowed if study.primary else 0,
        later_starts=find_later_starts(by_copy),
        few_events=few_events,
        early=None if few_events else find_early_times([fit.point for fit in fits]),
    )
    return found._replace(findings=findings)


def diagnose_design(
    fits: Sequence[Fit],
    by_copy: Sequence[PatientResults],
    checks: list[Check],
    warnings: Sequence[str] = (),
) -> Diagnosis:
    """Pool tabulated copies into findings that have no estimates, and nothing of follow-up."""
    study, point = fits[0].study, fits[0].point
    sample, failed = point.plan.sample, [check for check in checks if not check.passed]
    losses = [x.advice for x in checks if x.counts_losses and x.passed and x.value]
    fit_notes = (*warnings, *losses)
    findings = Findings(
        labels=study.labels,
        design=study.design,
        features=study.features,
        terms=study.terms,
        settings=point.plan.settings,
        seed=fits[0].seed,
        versions=_versions(),
        nobs=study.n_patients(np.ones(len(study.time), dtype=bool)),
        n_episodes=None if study.episodes is None else len(study.time),
        names=tuple(study.matrices.outcome.columns),
        copies=(),
        follow_up=np.zeros(2),
        horizon=0.0,
        tolerance=sample.tolerance,
        tables=pool_tables([fit.tables for fit in fits])
        | {"checks": check_table(checks), "missingness": missingness_table(study)},
        notes=fit_notes,
        n_late_controls=int((study.entry[sample.controls.patient] > 0).sum()),
        exclusions_vary=any(fit.study.exclusions != study.exclusions for fit in fits),
        design_key=_design_key(by_copy),
        needs=tuple(item.key for item in obstacles(study, Settings(Weighting()))),
        df=sample.units.df,
        n_clusters=sample.units.clusters_by_arm,
    )
    patients = replace(by_copy[0], others=tuple(by_copy[1:]))
    warnings = (*fit_notes, *(check.advice for check in failed if check.warns))
    return Diagnosis(findings, patients, warnings, tuple(c.advice for c in failed if not c.warns))


def checked_point(study: CheckedStudy, plan: Plan, seed: int) -> Steps:
    """Return the point estimate, or refuse it with the covariates that stand in the way."""
    sample, _, settings, _ = plan
    try:
        point = point_estimate(plan, seed)
    except NotEstimableError as error:
        raise explain_failure(study, sample, settings, error) from None
    # With events in one arm alone there is no hazard ratio, but the curves are worth having.
    failure = point.estimates.failure
    if failure and (failure.reason == NO_COHORT_COEFFICIENT or not len(point.estimates.times)):
        raise failure
    if "propensity" in settings.method.submodels:
        refuse_separation(study, sample, point.nuisance.propensity)
    return point


def _with_influence(fit: Fit) -> Fit:
    """Add each patient's influence to a fit that is differentiable, even if it was bootstrapped."""
    if fit.point.estimates.failure or why_not_smooth(fit.study, fit.point.plan.settings.method):
        return fit._replace(influence=None)
    # It would double the time of a fit that asked for no intervals, so that waits to be asked.
    if fit.study.censoring is not None and not fit.spread.failure:
        return fit
    return fit._replace(influence=patient_influence(fit.point)) if fit.influence is None else fit


def _collect(fit: Fit) -> PatientResults:
    if isinstance(arms := fit.point.arms, FollowedClones):
        return collect_clones(fit.study, arms, fit.influence)
    return collect_patients(fit.study, fit.point, fit.influence)


def tabulate(point: Steps, patients: PatientResults) -> dict[str, ByColumn]:
    """Make the tables that a fit keeps, for one copy."""
    study, settings = patients.study, point.plan.settings
    if isinstance(arms := point.arms, FollowedClones):
        return clone_tables(point, arms, patients, _followed_until(patients.aligned, TRIAL, 0.2))
    tables = {
        "cohorts": cohort_table(patients, settings.n_imputations),
        "attrition": attrition_table(patients, point),
        "weights": weight_table(patients),
        "index_distribution": index_table(point),
        "balance_entry": balance_table(patients, "entry", settings.method.target),
        "balance_index": balance_table(patients, "index", settings.method.target),
    }
    if study.strata is not None:
        tables["strata"] = strata_table(study, study.strata, point.plan.sample, patients.aligned)
    if settings.corrects_truncation:
        tables["truncation"] = truncation_table(study, point.nuisance)
    if not np.isnan(patients.scores).all():
        tables["propensity"] = propensity_table(study, point.nuisance)
    if study.censoring is not None:
        tables["censoring_models"] = censoring_model_table(point)
        late = _followed_until(patients.aligned, TRIAL, share=0.2)
        tables["censoring_weights"] = censoring_weight_table(patients, late)
    return tables


def outcome_model_warnings(fits: Sequence[Fit]) -> list[str]:
    """Say which hazard ratios are missing, or are given with no interval, and why."""
    names = fits[0].study.matrices.outcome.columns
    for failure in filter(None, (fit.point.estimates.failure for fit in fits)):
        return [
            f"The hazard ratio is not estimable: {failure.reason}. It would be zero or "
            "infinite. The curves, their differences and the restricted means still hold. If this "
            "is unexpected, check the event column."
        ]
    intervals = intervals_of(fits)
    params = intervals.uncertainty.of("params")
    messages = undetermined_terms(names, params.values.mean(axis=0))
    unstable = params.unstable & ~np.isnan(params.values).any(axis=0)
    if intervals.is_exact and len(names) > 1:
        messages.append(
            "With so few events, no interval or p-value for a model with outcome terms can be "
            f"trusted, and none is given. Move {named(list(names[1:]))} after the bar."
        )
    elif unstable.any():
        messages.append(
            f"No interval or p-value is given for {named(list(names[unstable]))}, which rests on "
            "so few patients or events that its standard error cannot be trusted. Merge "
            "levels, or leave the term out."
        )
    return messages


def _followed_until(aligned: AnalysedRows, arm: int, share: float = 0.1) -> float:
    """Return the last time at which this share of an arm is still followed."""
    rows = aligned.treated == arm
    level = np.array([1 - share])
    return float(weighted_quantiles(aligned.time[rows], aligned.weight[rows], level)[0])


def _default_horizon(aligned: AnalysedRows) -> float:
    """Return a round time at which a tenth of each arm is still followed."""
    limit = min(_followed_until(aligned, arm) for arm in ARMS.values())
    if limit <= 0:
        return 0.0
    power = math.floor(math.log10(limit))
    candidates = (float(f"{number}e{power}") for number in _ROUND_NUMBERS)
    return max((time for time in candidates if time <= limit), default=float(limit))


def _design_key(copies: Sequence[PatientResults]) -> str:
    """Digest the design. Copies that differ in an endpoint's times alone count once."""

    def digest(patients: PatientResults) -> bytes:
        study, rows = patients.study, patients.aligned
        key = sha256(repr((study.exclusions, study.terms.covariates)).encode())
        for part in (rows.patient, rows.index_time, rows.weight):
            key.update(part.data)
        return key.digest()

    return sha256(b"".join(dict.fromkeys(map(digest, copies)))).hexdigest()[:32]


def _versions() -> dict[str, str]:
    packages = {name: str(import_module(name).__version__) for name in _PACKAGES}
    return {**packages, "python": platform.python_version()}
