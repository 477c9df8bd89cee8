"""Describe a fit's censoring weights, or find what they would do to a fit that has none."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from idimodel._typing import ByColumn
from idimodel.diagnostics.strata import with_levels
from idimodel.diagnostics.submodels import cox_table
from idimodel.estimation.censoring.exposure import CensoringModel, prepare_censoring
from idimodel.estimation.censoring.models import Hazard, estimate_hazards
from idimodel.estimation.cloning.layout import dropout_exposure
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.pipeline import Steps
from idimodel.numerics.distributions import weighted_quantiles
from idimodel.numerics.grouped_cox import GroupedCox
from idimodel.numerics.newton import LOOSE
from idimodel.records.changing_weights import ChangingWeights
from idimodel.records.patients import PatientResults
from idimodel.records.study import ARMS, CENSORED, CensoringTerms, CheckedStudy


def covariates_as_terms(study: CheckedStudy) -> CensoringTerms:
    """Return the terms that ``censoring()`` would have, were it given the covariates."""
    covariates = study.matrices.propensity.iloc[:, 1:]
    return CensoringTerms(study.rows, covariates.to_numpy(), tuple(covariates.columns))


def with_default_weights(study: CheckedStudy, point: Steps) -> FollowedArms:
    """Follow a fit's arms with weights on its strata, and its censoring terms or its covariates."""
    sample, endpoint, settings, _ = point.plan
    terms = with_levels(study, study.censoring or covariates_as_terms(study))
    one_unit = np.zeros(len(study.time), dtype=np.intp)
    data = prepare_censoring(study, terms, sample.trial.patient, sample.controls.patient, one_unit)
    hazards = estimate_hazards(data, np.ones((1, 1)), {}, LOOSE)[0]
    return FollowedArms(
        point.alignment, replace(endpoint, censoring=data), point.nuisance, settings, hazards, False
    )


def shift_by_capping(point: Steps, cap: float) -> float:
    """Return what a cap on the censoring weights would add to the marginal log hazard ratio."""
    arms, data = point.arms, point.arms.endpoint.censoring
    capped = replace(arms.endpoint, censoring=data and data._replace(max_weight=cap))
    again = FollowedArms(
        point.alignment, capped, point.nuisance, arms.settings, arms.hazards, False
    )
    return again.log_ratio - arms.log_ratio


def unmarked_models(study: CheckedStudy, point: Steps) -> list[CensoringModel]:
    """Model as dropout the censoring that ``lost=`` calls the end of the study."""
    if study.censoring is None or study.lost is None:
        return []
    others, sample = replace(study, lost=(study.cause == CENSORED) & ~study.lost), point.plan.sample
    if point.plan.settings.method.clones:
        return [*dropout_exposure(others, sample.controls.patient, sample.units.of_patient).models]
    patients = (sample.trial.patient, sample.controls.patient, sample.units.of_patient)
    data = prepare_censoring(others, study.censoring, *patients)
    # In one cohort, late starters reach the end sooner, and the terms may predict who they are.
    return [*data.controls.models, *(() if study.design.uses_waiting_time else data.trial.models)]


def censoring_models(arms: FollowedArms) -> tuple[CensoringModel, ...]:
    """List the models behind some arms' censoring weights."""
    data = arms.endpoint.censoring
    return () if data is None else (*data.controls.models, *data.trial.models)


def repeats_of_censoring(study: CheckedStudy) -> float:
    """Bound the factor by which a variance is too small, as one censoring ends several episodes."""
    if study.episodes is None or study.features.outcome_recurs:
        return 1.0
    repeats = np.bincount(study.episodes.patient[study.cause == CENSORED])
    return max(float(repeats @ repeats / max(repeats.sum(), 1)), 1.0)


def independence_pvalue(model: CensoringModel, repeats: float = 1) -> float:
    """Test that no term predicts this censoring, by a score test, which holds under separation."""
    if not len(model.covariates):
        return 1.0
    weights = model.is_exposed.astype(float)[None]
    statistic, df = GroupedCox(model.intervals, model.covariates, weights).score_test()
    return float(chdtrc(max(df, 1), statistic / repeats))


def late_rise(model: CensoringModel, hazard: Hazard) -> tuple[float, float]:
    """Compare the baseline rate in the last quarter of the censorings with that in the first half.

    Return the log of their ratio, and its standard error.
    """
    intervals = model.intervals
    events = intervals.at_event(model.is_exposed.astype(float))
    exposure = intervals.over_rows(hazard.rates) * np.diff(intervals.times, prepend=0)
    middle = (events.cumsum() - events / 2) / events.sum()
    parts = (middle > 0.75, middle < 0.5)
    late, early = (events[part].sum() for part in parts)
    if not (late and early):
        return 0.0, 0.0
    log_ratio = np.log(late / early * exposure[parts[1]].sum() / exposure[parts[0]].sum())
    return float(log_ratio), float(np.sqrt(1 / late + 1 / early))


def censoring_model_table(point: Steps) -> ByColumn:
    """Return each Cox model's coefficients, with model-based standard errors."""
    table: ByColumn = {"model": [], "term": [], "estimate": [], "std_err": []}
    for model in censoring_models(point.arms):
        params, information, _, _ = point.arms.hazards[model.name]
        part = cox_table(list(model.terms), model.basis, params, information)
        for column, values in {"model": [model.name] * len(model.terms), **part}.items():
            table[column] += list(values)
    return table


def censoring_weight_table(patients: PatientResults, horizon: float) -> ByColumn:
    """Describe each arm's censoring weights, as they are when each row's follow-up ends."""
    aligned, changes = patients.aligned, patients.changes
    rows = []
    for name, arm in ARMS.items():
        own = np.flatnonzero(aligned.treated == arm)
        final = early = np.ones(len(own))
        if isinstance(
            changes, ChangingWeights
        ):  # a row's weight only rises, so its last is its largest
            first, time = changes.first[own], aligned.time[own]
            final = changes.factors[first + changes.ends.searchsorted(time)]
            early = changes.factors[first + changes.ends.searchsorted(np.minimum(time, horizon))]
        median, most = weighted_quantiles(final, aligned.weight[own], np.array([0.5, 0.99]))
        rows.append((name, final.min(), median, most, final.max(), early.max()))
    columns = ("arm", "min", "median", "percentile_99", "max", "max_by_horizon")
    return dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))
