"""Account for every input row, from the data to the outcome model."""

import numpy as np

from idimodel.estimation.contrasts import CONTROL, TRIAL
from idimodel.estimation.methods import Matching
from idimodel.estimation.pipeline import Settings
from idimodel.estimation.sample import Sample
from idimodel.fitting.record import Columns, Patients


def attrition_table(patients: Patients, sample: Sample, settings: Settings) -> Columns:
    """Count patients by the reason they leave. A control counts by its share of the draws."""
    study, aligned, controls = patients.study, patients.aligned, sample.controls
    n_treated = int(study.treated.sum())
    rows: dict[str, tuple[float, float, float]] = {"input": (0, 0, 0)}
    rows |= {gone.reason: (gone.trial, gone.control, gone.unknown) for gone in study.exclusions}
    # A single cohort keeps its excluded trial patients in the study, for their waiting time.
    entered = (len(sample.trial.row), len(study.time) - n_treated, 0)
    rows["input"] = tuple(np.sum([entered, *rows.values()], axis=0))
    rows.setdefault("missing", (0, 0, 0))
    if sample.single_cohort:
        rows["waiting_time_added"] = (0, n_treated, 0)

    n_analysed = int(aligned.treated.sum())
    n_left_out = len(sample.trial.row) - n_analysed
    drawn = np.ones(len(controls.row), dtype=bool)
    if isinstance(settings.method, Matching):
        drawn = patients.weights[CONTROL, controls.row] > 0
        rows["unmatched"] = (n_left_out, int((~drawn).sum()), 0)
    elif n_left_out:
        rows["no_eligible_control"] = (n_left_out, 0, 0)

    draws_kept = np.bincount(aligned.row[~aligned.treated], minlength=len(study.time))
    kept = draws_kept[controls.row] / settings.n_imputations
    lost = (1 - kept) * drawn
    until = controls.eligible_until
    # Whatever ends a control's eligibility is the reason for every draw that it loses.
    reasons = {
        "died": controls.event & (controls.time == until),
        "progressed": study.progression[controls.row] == until,
    }
    if sample.single_cohort:
        reasons["started_treatment"] = study.treated[controls.row] & (controls.time == until)
    for reason, applies in {**reasons, "follow_up_ended": drawn}.items():
        rows[reason] = (0, float(lost[applies].sum()), 0)
        lost[applies] = 0
    rows["analysed"] = (n_analysed, float(kept.sum()), 0)

    counts = np.array(list(rows.values()), dtype=float)
    return {
        "reason": list(rows),
        "trial": counts[:, 0],
        "control": counts[:, 1],
        "total": counts.sum(axis=1),
    }


def trial_patients_left_out(patients: Patients) -> tuple[int, int]:
    """Return how many trial patients the adjustment left out, and how many it was given."""
    trial = patients.study.treated & ~patients.study.waiting_only
    return int(trial.sum() - (patients.weights[TRIAL] > 0).sum()), int(trial.sum())
