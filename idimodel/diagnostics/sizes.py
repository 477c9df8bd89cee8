"""How many patients, events and units of weight each arm has."""

import numpy as np

from idimodel._typing import Floats
from idimodel.fitting.record import ARMS, Columns, Patients
from idimodel.numerics.distributions import effective_sample_size


def aligned_weights(patients: Patients, arm: int) -> Floats:
    """Sum each study row's weight in one arm over its retained draws."""
    aligned = patients.aligned
    rows = aligned.treated == arm
    totals = np.bincount(aligned.row[rows], aligned.weight[rows], len(patients.study.time))
    return np.asarray(totals, dtype=float)


def cohort_table(patients: Patients, n_imputations: int, single_cohort: bool) -> Columns:
    """Count each arm before and after alignment; controls on average over the imputations."""
    study, aligned = patients.study, patients.aligned
    share = np.where(aligned.treated, 1, 1 / n_imputations)
    in_arm = [aligned.treated == arm for arm in ARMS.values()]
    return {
        "arm": list(ARMS),
        "patients": [
            int((study.treated & ~study.waiting_only).sum()),
            int((~study.treated | single_cohort).sum()),
        ],
        "analysed": [float(share[rows].sum()) for rows in in_arm],
        "events": [float(share[rows & aligned.event].sum()) for rows in in_arm],
        "ess": [effective_sample_size(aligned_weights(patients, arm)) for arm in ARMS.values()],
    }


def weight_table(patients: Patients) -> Columns:
    """Describe each arm's positive weights before alignment, and what alignment leaves."""
    rows = []
    for name, arm in ARMS.items():
        weights, after = patients.weights[arm], aligned_weights(patients, arm)
        weights = weights[weights > 0]
        rows.append(
            {
                "arm": name,
                "patients": len(weights),
                "total": float(weights.sum()),
                "min": float(weights.min()),
                "median": float(np.median(weights)),
                "max": float(weights.max()),
                "cv": float(weights.std(ddof=1) / weights.mean()) if len(weights) > 1 else np.nan,
                "ess": effective_sample_size(weights),
                "ess_aligned": effective_sample_size(after),
                "largest_share_aligned": float(after.max() / after.sum()),
            }
        )
    return {column: [row[column] for row in rows] for column in rows[0]}


def at_risk_table(
    patients: Patients, times: Floats, n_imputations: int, tolerance: float
) -> Columns:
    """Count the patients, and sum the weights, still followed at each time from the index date."""
    aligned = patients.aligned
    counts, weights = [], []
    for arm in ARMS.values():
        rows = np.flatnonzero(aligned.treated == arm)
        rows = rows[aligned.time[rows].argsort()]
        first = aligned.time[rows].searchsorted(times - tolerance)
        counts.append((len(rows) - first) / (1 if aligned.treated[rows[0]] else n_imputations))
        weights.append(np.append(aligned.weight[rows][::-1].cumsum()[::-1], 0)[first])
    return {
        "time": np.tile(times, 2),
        "arm": np.repeat(list(ARMS), len(times)),
        "patients": np.concatenate(counts),
        "weight": np.concatenate(weights),
    }
