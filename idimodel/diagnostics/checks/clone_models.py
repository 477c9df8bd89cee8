"""Refit cloning with fuller models of starting and of dropout, and see how far its curves move.

The curves are judged, and not the hazard ratio, in which two biased curves may cancel.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from idimodel._typing import Floats, Ints
from idimodel.diagnostics.censoring import censoring_model_table, covariates_as_terms
from idimodel.diagnostics.checks.base import Check, Fit
from idimodel.estimation.cloning.waiting import STARTING
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.outcome.quantities import RATIOS
from idimodel.estimation.pipeline import Plan, Steps, point_estimate
from idimodel.numerics.kaplan_meier import survival_at
from idimodel.records.rows import Rows
from idimodel.records.study import CheckedStudy
from idimodel.text.wording import joined_with_and

_MATERIAL_CHANGE = 0.015  # in a probability
_BY_CHANCE = 0.01  # that any of the added terms seems to predict starting
_MOST_SQUARES = 8


def check_clone_models(fit: Fit, horizon: float) -> Iterator[Check]:
    """Look for terms that the models lack, by what they do to the curves up to the `horizon`."""
    if not fit.point.estimates.failure:
        yield from _terms_of_starting(fit, horizon)
        yield from _need_for_dropout_weights(fit, horizon)


def _terms_of_starting(fit: Fit, horizon: float) -> Iterator[Check]:
    study, added = fit.study, _further_terms(fit.study)
    if not added:
        return
    matrices = replace(study.matrices, propensity=study.matrices.propensity.assign(**added))
    if (fuller := _refit(fit, replace(study, matrices=matrices))) is None:
        return
    table = pd.DataFrame(censoring_model_table(fuller))
    table = table[(table["model"] == STARTING) & table["term"].isin(added)]
    is_clear = (table["estimate"] / table["std_err"]).abs() > -ndtri(_BY_CHANCE / len(added) / 2)
    change = _largest_change(fit.point.arms, fuller.arms, horizon) if is_clear.any() else 0.0
    yield Check(
        "clone_terms",
        change,
        _limit(fit),
        f"Who starts treatment also depends on {joined_with_and([*table['term'][is_clear]])}, "
        "which the model of starting lacks. Allowing for that moves the curves, or their "
        f"difference, by up to {change:.3f}. That model has only the terms after the bar, and not "
        "those of censoring(): add it there. Write a square as in I(age^2).",
    )


def _need_for_dropout_weights(fit: Fit, horizon: float) -> Iterator[Check]:
    study = fit.study
    if study.censoring is not None or study.lost is None or not study.lost.any():
        return
    if (weighted := _refit(fit, replace(study, censoring=covariates_as_terms(study)))) is None:
        return
    change = _largest_change(fit.point.arms, weighted.arms, horizon)
    yield Check(
        "clone_dropout",
        change,
        _limit(fit),
        "Patients who drop out may differ in prognosis from those who stay. Weights for dropout "
        f"move the curves, or their difference, by up to {change:.3f}. To use such weights, add "
        f"{study.labels.censoring_advice or '+ censoring(...)'}.",
    )


def _further_terms(study: CheckedStudy) -> dict[str, Floats]:
    """Give the covariates' squares and the terms of dropout, each under its name in a message."""
    own = study.matrices.propensity.iloc[:, 1:]
    measured = [name for name in own if own[name].nunique() > 2][:_MOST_SQUARES]
    added = {f"the square of `{x}`": np.square(own[x].to_numpy() - own[x].mean()) for x in measured}
    if (terms := study.censoring) is not None and (lacking := set(terms.names) - set(own)):
        values = terms.matrix[_in_force(terms.rows, study.rows)]
        added |= {f"`{x}`": values[:, at] for at, x in enumerate(terms.names) if x in lacking}
    return added


def _in_force(known: Rows, wanted: Rows) -> Ints:
    """Find the patient's latest `known` row at the start of each `wanted` one, or their first."""
    asked, there = (
        pd.DataFrame({"patient": x.patient, "start": x.start}).sort_values("start").reset_index()
        for x in (wanted, known)
    )
    found = pd.merge_asof(asked, there, on="start", by="patient").sort_values("index_x")["index_y"]
    first = known.at(np.full(known.patient.max() + 1, -np.inf))[wanted.patient]
    return np.where(found.isna(), first, found).astype(np.intp)


def _refit(fit: Fit, study: CheckedStudy) -> Steps | None:
    sample, endpoint, settings, _ = fit.point.plan
    try:
        return point_estimate(Plan(sample, endpoint, settings, RATIOS).for_method(study), fit.seed)
    except NotEstimableError:
        return None


def _largest_change(first: FollowedArms, second: FollowedArms, horizon: float) -> float:
    times = first.table.times[first.table.times <= horizon]

    def curves(arms: FollowedArms) -> Floats:
        return survival_at(arms.table.times, np.array([arms.survival, arms.incidence]), times, 0.0)

    moved = curves(second) - curves(first)
    return float(max(np.abs(x).max(initial=0) for x in (moved, np.diff(moved, axis=1))))


def _limit(fit: Fit) -> float:
    """Allow half the largest standard error that a curve has at the smaller effective size."""
    return max(_MATERIAL_CHANGE, 0.25 / math.sqrt(min(fit.tables["cohorts"]["ess"])))
