"""Tables of step 1: the index distribution, and two models on the user's own columns."""

import numpy as np
from scipy.special import expit

from idimodel._typing import ByColumn, Floats
from idimodel.estimation.design.nuisance import Nuisance
from idimodel.estimation.pipeline import Steps
from idimodel.numerics.collinearity import Basis
from idimodel.numerics.cox import fit_cox
from idimodel.records.study import CheckedStudy

_BLOCK = 16_384


def index_table(point: Steps) -> ByColumn:
    """Return the trial arm's index times, and the probability with which each is imputed."""
    sample, distribution = point.nuisance.sample, point.nuisance.index_distribution
    probability = distribution.probability
    if sample.own_start is not None:
        times, counts = np.unique(sample.own_start[sample.trial.patient], return_counts=True)
        return {
            "time": times,
            "n_observed": counts,
            "eligibility_probability": np.ones(len(times)),
            "probability": counts / counts.sum(),
        }
    if point.plan.settings.method.draws_from_risk_sets:
        slots = sample.trial_slot[point.adjustment.trial]
        probability = np.bincount(slots, minlength=len(sample.index_times)) / len(slots)
    return {
        "time": sample.index_times,
        "n_observed": distribution.n_observed.astype(np.int64),
        "eligibility_probability": distribution.eligibility_probability,
        "probability": probability,
    }


def truncation_table(study: CheckedStudy, nuisance: Nuisance) -> ByColumn:
    """Return the Cox coefficients with their model-based standard errors."""
    data, params = nuisance.sample.truncation, nuisance.truncation.params
    counts = np.ones(data.covariates.shape[1])
    names = list(study.matrices.truncation.columns)
    information = fit_cox(data.intervals, data.covariates, counts, start=params).hessian
    return cox_table(names, data.basis, params, information)


def cox_table(names: list[str], basis: Basis, params: Floats, information: Floats) -> ByColumn:
    """Tabulate a Cox model that was fitted on the `basis`."""
    return _table(names, basis.to_columns, params, _inverse(information))


def propensity_table(study: CheckedStudy, nuisance: Nuisance) -> ByColumn:
    """Return the logistic coefficients with sandwich standard errors that take zeta as fixed."""
    sample, params = nuisance.sample, nuisance.propensity.params
    bread, meat = np.zeros((2, len(params), len(params)))
    for arm, weights, response in (
        (sample.trial, nuisance.zeta, 1),
        (sample.controls, np.ones(len(sample.controls)), 0),
    ):
        for first in range(0, len(weights), _BLOCK):
            weight = weights[first : first + _BLOCK]
            design = np.vstack([np.ones(len(weight)), arm.covariates[:, first : first + _BLOCK]])
            score = expit(params @ design)
            bread += (design * (weight * score * (1 - score))) @ design.T
            meat += (design * np.square(weight * (response - score))) @ design.T

    basis = sample.covariate_basis
    slopes = basis.to_columns
    to_columns = np.zeros((len(slopes) + 1, len(params)))
    to_columns[1:, 1:] = slopes
    to_columns[0] = [1, *(-basis.centre[basis.kept] @ slopes[basis.kept])]
    inverse = _inverse(bread)
    names = list(study.matrices.propensity.columns)
    return _table(names, to_columns, params, inverse @ meat @ inverse)


def _inverse(information: Floats) -> Floats:
    # A flat direction gets a huge variance; a pseudo-inverse would give it none.
    curvature, directions = np.linalg.eigh(information)
    return np.asarray((directions / np.maximum(curvature, 1e-14)) @ directions.T)


def _table(names: list[str], to_columns: Floats, params: Floats, covariance: Floats) -> ByColumn:
    aliased = np.where(to_columns.any(axis=1), 0, np.nan)
    variance = ((to_columns @ covariance) * to_columns).sum(axis=1)
    return {
        "term": names,
        "estimate": to_columns @ params + aliased,
        "std_err": np.sqrt(variance) + aliased,
    }
