"""The per-patient results and the tables of a fit by cloning."""

from dataclasses import replace

import numpy as np

from idimodel._typing import ByColumn, Floats
from idimodel.diagnostics.balance import balance_table
from idimodel.diagnostics.by_patient import analysed_rows
from idimodel.diagnostics.censoring import censoring_model_table
from idimodel.diagnostics.sizes import cohort_table, weight_table
from idimodel.estimation.cloning.followed import FollowedClones
from idimodel.estimation.methods import Cloning
from idimodel.estimation.pipeline import Steps
from idimodel.numerics.distributions import weighted_quantiles
from idimodel.records.patients import PatientResults
from idimodel.records.study import ARMS, CENSORED, COMPETING, OUTCOME, CheckedStudy, Labels
from idimodel.text.wording import ZERO_FOLLOW_UP

_EVENTS_AT_STARTS = (
    "Within the grace period, such an event counts under the strategy of starting alone, so many "
    "of them count against the treatment."
)


def clone_labels(labels: Labels, method: Cloning) -> Labels:
    """Name the clock, and the arms unless the user has. A criterion that changes is in `when`."""
    within = f"within {labels.with_unit(method.grace)}"
    arms = labels.arms or (f"Start {within}", f"No start {within}")
    criteria = tuple(x for x in labels.criteria if not x.at_index)
    return replace(labels, arms=arms, criteria=criteria, time_zero="pathway entry")


def clone_notes(study: CheckedStudy) -> tuple[str, ...]:
    """Return the study's notes, without those on patients whom only other methods leave out."""
    notes = [note for note in study.notes if note not in study.index_notes]
    notes = [note.replace(ZERO_FOLLOW_UP, _EVENTS_AT_STARTS) for note in notes]
    has_limit = any(gone.reason == "late_index" for gone in study.exclusions)
    if has_limit and (study.waiting_only & study.is_censored_by_treatment).any():
        notes.append("The latest start allowed plays no part in cloning: the grace period decides.")
    return tuple(notes)


def collect_clones(
    study: CheckedStudy, arms: FollowedClones, influence: Floats | None
) -> PatientResults:
    """Gather the clones, each under the weight with which it leaves the grace period."""
    size = len(study.time)
    weights, (rows, paths) = np.zeros((2, size)), analysed_rows(arms, size)
    weights[:, arms.alignment.sample.controls.patient] = arms.weighting.after_grace()
    rows = rows._replace(weight=weights[rows.treated.astype(np.intp), rows.patient])
    ones, scores = np.ones(size), np.full(size, np.nan)
    return PatientResults(study, rows, weights, ones, scores, paths, influence=influence)


def clone_tables(
    point: Steps, arms: FollowedClones, patients: PatientResults, horizon: float
) -> dict[str, ByColumn]:
    """Make the tables that every fit has, and that of what became of the clones."""
    waiting, target = arms.layout.waiting, point.plan.settings.method.target
    n_starting, _ = waiting.tally(point.nuisance.resample.counts)
    return {
        "cohorts": cohort_table(patients, 1) | {"patients": [len(waiting.starts)] * 2},
        "attrition": _attrition(patients.study, len(waiting.starts)),
        "clones": _fates(arms),
        "weights": weight_table(patients),
        "index_distribution": {
            "time": waiting.times,
            "n_observed": n_starting.astype(np.int64),
            "probability": np.diff(arms.weighting.assigned),
        },
        "balance_entry": balance_table(patients, "entry", target),
        "balance_index": balance_table(patients, "index", target),
        "censoring_models": censoring_model_table(point),
        "censoring_weights": _spread(arms, horizon),
    }


def _attrition(study: CheckedStudy, n_cloned: int) -> ByColumn:
    """Count patients, each of whom would have a clone in both arms.

    Those whom only an analysis from index dates leaves out are still in the study.
    """
    gone = {x.reason: x.trial + x.control + x.unknown for x in study.exclusions}
    n_input = sum(gone.values()) + int((~study.waiting_only).sum())
    fixed = (key for x in study.labels.criteria if not x.at_index for key in x.keys)
    rows = {"input": n_input} | {key: gone[key] for key in ("subset", *fixed) if key in gone}
    rows["missing"] = 2 * n_input - sum(rows.values()) - len(study.time)
    rows |= {"not_eligible_at_entry": len(study.time) - n_cloned, "analysed": n_cloned}
    counts = np.array([*rows.values()], dtype=float)
    return {"reason": list(rows), "trial": counts, "control": counts, "total": counts}


def _fates(arms: FollowedClones) -> ByColumn:
    """Say what became of each arm's clones by the end of the grace period."""
    waiting, cause = arms.layout.waiting, arms.cause
    departs = np.append(waiting.outwaits, waiting.starts)
    has_ended = ~departs & (arms.time <= arms.layout.grace + arms.tolerance)
    fates = {"censored_by_strategy": departs, "outcome_in_grace": has_ended & (cause == OUTCOME)}
    if arms.endpoint.has_competing:
        fates["competing_in_grace"] = has_ended & (cause == COMPETING)
    fates["lost_in_grace"] = has_ended & (cause == CENSORED)
    fates["followed_past_grace"] = ~departs & ~has_ended
    trial, control = (
        np.array([*fates.values()]).reshape(len(fates), 2, -1).sum(axis=2, dtype=float).T
    )
    return {"reason": list(fates), "trial": trial, "control": control, "total": trial + control}


def _spread(arms: FollowedClones, horizon: float) -> ByColumn:
    """Describe the weights that clones have when they end, but for those that a strategy ends."""
    paths, waiting, rows = arms.changes, arms.layout.waiting, []
    for (name, arm), departs in zip(ARMS.items(), (waiting.outwaits, waiting.starts), strict=True):
        own = arms.alignment.of_arm(arm)
        final, pieces = (
            arms.weights.final[own][~departs],
            slice(*paths.bounds[[own.start or 0, own.stop]]),
        )
        median, most = weighted_quantiles(final, np.ones(len(final)), np.array([0.5, 0.99]))
        early = paths.weight[pieces][paths.starts()[pieces] < horizon].max()
        rows.append((name, final.min(), median, most, final.max(), early))
    columns = ("arm", "min", "median", "percentile_99", "max", "max_by_horizon")
    return dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))
