"""The tables behind the plots."""

from typing import Any

import numpy as np
import pandas as pd

from idimodel._typing import ByColumn
from idimodel.exceptions import IDIError
from idimodel.numerics.distributions import weighted_quantiles
from idimodel.numerics.kaplan_meier import (
    kaplan_meier,
    survival_at,
    two_arm_risk_table,
)
from idimodel.records.patients import PatientResults
from idimodel.records.study import ARMS, CENSORED, CONTROL, TRIAL, CheckedStudy

_N_BINS = 24


def naive_curves(study: CheckedStudy) -> pd.DataFrame:
    """Return each cohort's unweighted Kaplan-Meier curve from pathway entry."""
    kept = ~study.waiting_only
    time, treated = study.time_from_entry[kept], study.treated[kept]
    table = two_arm_risk_table(time, study.cause[kept], treated, np.ones(len(time)), 0.0)
    survival = kaplan_meier(table)
    parts = []
    for name, arm in ARMS.items():
        at = np.unique([0, *table.times[table.events[0][arm] > 0], time[treated == arm].max()])
        estimate = survival_at(table.times, survival[arm], at, 0.0)
        parts.append(pd.DataFrame({"time": at, "arm": name, "estimate": estimate}))
    return pd.concat(parts, ignore_index=True)


def censoring_times(patients: PatientResults) -> pd.DataFrame:
    """Return a time for each analysed patient who is censored: for a control, its middle draw."""
    aligned = patients.aligned
    rows = pd.DataFrame({"treated": aligned.treated, "id": aligned.patient, "time": aligned.time})
    by_patient = rows[aligned.cause == CENSORED].groupby(["treated", "id"])["time"]
    times = by_patient.quantile(interpolation="lower").reset_index()
    return times[["time"]].assign(arm=np.where(times["treated"], "trial", "control"))


def score_histogram(patients: PatientResults) -> pd.DataFrame:
    """Return each arm's share in bins of the propensity score, unweighted and as at entry."""
    scores, study = patients.scores, patients.study
    if np.isnan(scores).all():
        raise IDIError("There are no propensity scores to draw: their model did not converge.")
    margin = 0.02 if np.ptp(scores) < 1e-6 else 0
    edges = np.linspace(scores.min() - margin, scores.max() + margin, _N_BINS + 1)
    weights = {
        "trial_before": (study.in_trial_arm).astype(float),
        "control_before": (~study.treated).astype(float),
        "trial_after": patients.weights[TRIAL] * patients.zeta,
        "control_after": patients.weights[CONTROL],
    }
    shares = {
        name: np.histogram(scores, edges, weights=weight / weight.sum())[0]
        for name, weight in weights.items()
    }
    return pd.DataFrame({"lower": edges[:-1], "upper": edges[1:], **shares})


def index_cdfs(table: ByColumn, corrected: bool, patients: PatientResults | None) -> pd.DataFrame:
    """Return the cumulative distributions of the index time that this fit has."""
    if patients is not None and patients.study.own_start is not None:
        aligned = patients.aligned
        times, slots = np.unique(aligned.index_time, return_inverse=True)
        return _cumulated(
            times,
            {
                name: np.bincount(slots, aligned.weight * (aligned.treated == arm))
                for name, arm in ARMS.items()
            },
        )
    masses = {"observed": table["n_observed"]}
    if corrected:
        masses["corrected"] = table["probability"]
    if patients is not None:
        aligned = patients.aligned
        slots = np.searchsorted(table["time"], aligned.index_time)
        masses["retained"] = np.bincount(
            slots, aligned.weight * ~aligned.treated, len(table["time"])
        )
    return _cumulated(table["time"], masses)


def _cumulated(times: Any, masses: ByColumn) -> pd.DataFrame:
    cdfs = {name: np.cumsum(mass) / np.sum(mass) for name, mass in masses.items()}
    return pd.DataFrame(cdfs, pd.Index(times, name="time"))


def index_quantiles(patients: PatientResults) -> pd.DataFrame:
    """Return matching quantiles of the index times of the two analysed arms."""
    aligned, levels = patients.aligned, np.arange(1, 50) / 50
    rows = {name: aligned.treated == arm for name, arm in ARMS.items()}
    return pd.DataFrame(
        {
            name: weighted_quantiles(aligned.index_time[mine], aligned.weight[mine], levels)
            for name, mine in rows.items()
        },
        index=levels,
    )


def sample_timelines(
    patients: PatientResults, n_imputations: int, n: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Pick patients of each arm, and one draw of each control; NaN if it was not retained."""
    study, aligned = patients.study, patients.aligned
    pools = {"trial": patients.weights[TRIAL] > 0, "control": patients.weights[CONTROL] > 0}
    parts = []
    for name, pool in pools.items():
        candidates = np.flatnonzero(pool & (study.treated == ARMS[name]))
        rows = rng.choice(candidates, min(n, len(candidates)), replace=False)
        rows = rows[study.time[rows].argsort()]
        start = study.waited[rows]
        if name == "control":
            for place, draw in enumerate(rng.integers(1, n_imputations + 1, len(rows))):
                drawn = aligned.index_time[
                    (aligned.patient == rows[place]) & (aligned.draw == draw)
                ]
                start[place] = drawn[0] if len(drawn) else np.nan
        time = study.time_from_entry[rows]
        progression = study.progression[rows] + (time - study.time[rows])
        part = {
            "arm": name,
            "index_time": start,
            "entry": study.entry[rows],
            "time": time,
            "cause": study.cause[rows],
            "progression": np.where(progression < time, progression, np.nan),
        }
        starts = (study.rows.start[study.rows.patient == patient] for patient in rows)
        visits = [
            times[times > entry] for times, entry in zip(starts, study.entry[rows], strict=True)
        ]
        parts.append(pd.DataFrame(part).assign(visits=pd.Series(visits, dtype=object)))
    return pd.concat(parts, ignore_index=True)
