"""Describe a fit's censoring weights, or find what they would do to a fit that has none."""

from dataclasses import replace

import numpy as np

from idimodel._typing import ByColumn
from idimodel.diagnostics.submodels import cox_table
from idimodel.estimation.censoring.exposure import prepare_censoring
from idimodel.estimation.censoring.models import estimate_hazards
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.pipeline import Steps
from idimodel.numerics.distributions import weighted_quantiles
from idimodel.numerics.newton import LOOSE
from idimodel.records.patients import PatientResults
from idimodel.records.study import ARMS, CensoringTerms, CheckedStudy


def censoring_shift(study: CheckedStudy, point: Steps) -> float:
    """Return what weights on the covariates would add to the marginal log hazard ratio, or NaN."""
    sample, endpoint, settings, _ = point.plan
    terms = CensoringTerms(study.rows, study.matrices.propensity.to_numpy()[:, 1:], ())
    one_unit = np.zeros(len(study.time), dtype=np.intp)
    data = prepare_censoring(study, terms, sample.trial.patient, sample.controls.patient, one_unit)
    hazards = estimate_hazards(data, np.ones((1, 1)), {}, LOOSE)[0]
    weighted = FollowedArms(
        point.alignment, replace(endpoint, censoring=data), point.nuisance, settings, hazards, False
    )
    return weighted.log_ratio - point.arms.log_ratio


def censoring_model_table(study: CheckedStudy, point: Steps) -> ByColumn:
    """Return each Cox model's coefficients, with model-based standard errors."""
    data = point.plan.endpoint.censoring
    table: ByColumn = {"model": [], "term": [], "estimate": [], "std_err": []}
    if data is None or study.censoring is None:
        return table
    names = list(study.censoring.names)
    for arm in (data.controls, data.trial):
        for name, intervals, is_exposed in arm.models:
            start = point.arms.hazards[name].params
            part = cox_table(
                names, data.basis, intervals, arm.covariates, is_exposed.astype(float), start
            )
            for column, values in {"model": [name] * len(names), **part}.items():
                table[column] += list(values)
    return table


def censoring_weight_table(patients: PatientResults, horizon: float) -> ByColumn:
    """Describe each arm's censoring weights, as they are when each row's follow-up ends."""
    aligned, changes = patients.aligned, patients.changes
    rows = []
    for name, arm in ARMS.items():
        own = np.flatnonzero(aligned.treated == arm)
        final = early = np.ones(len(own))
        if changes is not None:  # a row's weight only rises, so its last is its largest
            first, time = changes.first[own], aligned.time[own]
            final = changes.factors[first + changes.ends.searchsorted(time)]
            early = changes.factors[first + changes.ends.searchsorted(np.minimum(time, horizon))]
        median, most = weighted_quantiles(final, aligned.weight[own], np.array([0.5, 0.99]))
        rows.append((name, final.min(), median, most, final.max(), early.max()))
    columns = ("arm", "min", "median", "percentile_99", "max", "max_by_horizon")
    return dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))
