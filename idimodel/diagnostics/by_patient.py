"""Put the per-patient results of a point estimate back in the order of the study."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from idimodel._typing import Floats
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.pipeline import Steps
from idimodel.records.changing_weights import ChangingWeights
from idimodel.records.patients import AnalysedRows, PatientResults
from idimodel.records.study import CONTROL, TRIAL, CheckedStudy
from idimodel.text.wording import listing, shorten


def collect_patients(study: CheckedStudy, point: Steps, influence: Floats | None) -> PatientResults:
    """Gather the aligned rows, the weights, zeta and the propensity scores."""
    nuisance = point.nuisance
    sample, adjustment = nuisance.sample, point.adjustment
    trial, controls, size = sample.trial.patient, sample.controls.patient, len(study.time)

    weights = np.zeros((2, size))
    weights[TRIAL, trial[adjustment.trial]] = adjustment.trial_weights
    weights[CONTROL, controls[adjustment.controls]] = adjustment.control_weights
    zeta = np.ones(size)
    zeta[trial] = nuisance.zeta
    scores = np.full(size, np.nan)
    with suppress(NotEstimableError):  # a method that does not use the score still shows it
        scores[trial] = expit(nuisance.propensity.trial_logit)
        scores[controls] = expit(nuisance.propensity.control_logit)

    rows, changes = analysed_rows(point.arms, size)
    return PatientResults(study, rows, weights, zeta, scores, changes, influence=influence)


def analysed_rows(
    arms: FollowedArms, n_patients: int
) -> tuple[AnalysedRows, ChangingWeights | None]:
    """Return the aligned rows, by draw and then by patient, and how their weights change."""
    aligned, own_start = arms.alignment, arms.alignment.sample.own_start
    draw = np.zeros(len(aligned.member), dtype=np.intp)
    draw[aligned.of_arm(CONTROL)] = aligned.draws.number + 1
    rows = AnalysedRows(
        patient=aligned.patient,
        row=aligned.row,
        treated=aligned.treated,
        draw=draw,
        index_time=aligned.index_time if own_start is None else own_start[aligned.patient],
        time=arms.time,
        cause=arms.cause,
        weight=aligned.weights,
    )
    order = (rows.draw * n_patients + rows.patient).argsort()  # only a resample has ties in this
    changes = arms.weights.changes
    changes = changes and changes._replace(first=changes.first[order])
    return AnalysedRows._make(part[order] for part in rows), changes


def mean_by_patient(
    patients: PatientResults,
    name: str,
    read: Callable[[PatientResults], Floats],
    trial_only: bool = False,
    over_episodes: Literal["sum", "max"] | None = None,
) -> pd.Series:
    """Return a value for each patient, on the caller's labels, as a mean over any copies.

    Each episode has its own, unless `over_episodes` says how to join those of one patient.
    """
    parts = []
    for copy in patients.copies:
        study, chosen = copy.study, copy.study.treated | (not trial_only)
        part = pd.Series(read(copy), study.patient_labels, name=name, copy=True)[chosen]
        if over_episodes and study.episodes is not None:
            ids = study.episodes.names.get_level_values(0)[chosen].rename("patient")
            part = part.groupby(ids, sort=False).agg(over_episodes)
        parts.append(part)
    if all(part.index.equals(parts[0].index) for part in parts):
        return sum(parts) / len(parts)
    return pd.concat(parts).groupby(level=list(range(parts[0].index.nlevels)), sort=False).mean()


def mean_influence(patients: PatientResults) -> pd.Series:
    """Return each patient's influence on the log hazard ratio, in the copies that have one."""
    first, *others = (copy for copy in patients.copies if copy.influence is not None)
    having = replace(first, others=tuple(others))
    return mean_by_patient(
        having, "influence", lambda copy: np.asarray(copy.influence), over_episodes="sum"
    )


def most_influential(patients: PatientResults) -> str:
    """Name the three patients who move the estimate most, as the end of a note."""
    sizes = mean_influence(patients).abs().nlargest(3)
    noun = "rows" if patients.study.ids is None and patients.study.episodes is None else "patients"
    return f" See {noun} {listing([shorten(str(label)) for label in sizes.index])}, in that order."
