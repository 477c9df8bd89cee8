"""How many patients, events and units of weight each arm has."""

import numpy as np

from idimodel._typing import Bools, ByColumn, Floats
from idimodel.numerics.distributions import effective_sample_size
from idimodel.records.episodes import first_of_each
from idimodel.records.patients import PatientResults
from idimodel.records.study import ARMS, OUTCOME


def aligned_weights(patients: PatientResults, arm: int) -> Floats:
    """Sum each patient's weight in one arm over its retained draws."""
    aligned = patients.aligned
    rows = aligned.treated == arm
    totals = np.bincount(aligned.patient[rows], aligned.weight[rows], len(patients.study.time))
    return np.asarray(totals, dtype=float)


def cohort_table(patients: PatientResults, n_imputations: int) -> ByColumn:
    """Count each arm before and after alignment; controls on average over the draws."""
    study, aligned = patients.study, patients.aligned
    controls = study.design.gives_control_time(study.treated)
    share = np.where(aligned.treated, 1, 1 / n_imputations)
    in_arm = [aligned.treated == arm for arm in ARMS.values()]
    table: ByColumn = {
        "arm": list(ARMS),
        "patients": [int(study.in_trial_arm.sum()), int(controls.sum())],
        "analysed": [float(share[rows].sum()) for rows in in_arm],
        "events": [float(share[rows & (aligned.cause == OUTCOME)].sum()) for rows in in_arm],
        "ess": [effective_sample_size(aligned_weights(patients, arm)) for arm in ARMS.values()],
    }
    if study.episodes is None:
        return table
    table |= {
        "episodes": table["patients"],
        "ess_episodes": table["ess"],
        "patients": [study.n_patients(own) for own in (study.in_trial_arm, controls)],
        "patients_analysed": [patients_in(patients, rows, n_imputations) for rows in in_arm],
        "ess": [
            effective_sample_size(_by_patient(patients, aligned_weights(patients, arm)))
            for arm in ARMS.values()
        ],
    }
    if not study.features.outcome_recurs:
        ended = (rows & (aligned.cause == OUTCOME) for rows in in_arm)
        table["events"] = [patients_in(patients, rows, n_imputations) for rows in ended]
    return table


def patients_in(patients: PatientResults, rows: Bools, n_imputations: int) -> float:
    """Count the patients who have any of these rows of one arm, on average over its draws."""
    aligned, episodes = patients.aligned, patients.study.episodes
    own = aligned.patient[rows] if episodes is None else episodes.patient[aligned.patient[rows]]
    n_draws = 1 if aligned.treated[rows].any() else n_imputations
    return len(first_of_each(own, aligned.draw[rows])) / n_draws


def _by_patient(patients: PatientResults, weights: Floats) -> Floats:
    """Sum the weights of each patient's episodes, if the study has any."""
    episodes = patients.study.episodes
    return weights if episodes is None else np.bincount(episodes.patient, weights).astype(float)


def weight_table(patients: PatientResults) -> ByColumn:
    """Describe each arm's positive weights before alignment, and what alignment leaves."""
    rows = []
    for name, arm in ARMS.items():
        weights, after = patients.weights[arm], aligned_weights(patients, arm)
        totals, after = _by_patient(patients, weights), _by_patient(patients, after)
        weights, totals = weights[weights > 0], totals[totals > 0]
        rows.append(
            {
                "arm": name,
                "patients": len(totals),
                **({} if patients.study.episodes is None else {"episodes": len(weights)}),
                "total": float(weights.sum()),
                "min": float(weights.min()),
                "median": float(np.median(weights)),
                "max": float(weights.max()),
                "cv": float(weights.std(ddof=1) / weights.mean()) if len(weights) > 1 else np.nan,
                "ess": effective_sample_size(totals),
                "ess_aligned": effective_sample_size(after),
                "largest_share_aligned": float(after.max() / after.sum()),
            }
        )
    return {column: [row[column] for row in rows] for column in rows[0]}
