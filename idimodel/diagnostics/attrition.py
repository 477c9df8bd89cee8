"""Account for every input patient, from the data to the outcome model."""

import numpy as np

from idimodel._typing import ByColumn
from idimodel.diagnostics.sizes import patients_in
from idimodel.diagnostics.strata import last_index_times, level_sizes, unwanted_controls
from idimodel.estimation.pipeline import Steps
from idimodel.records.criteria import stages
from idimodel.records.patients import PatientResults
from idimodel.records.study import ARMS, COMPETING, CONTROL, OUTCOME, CheckedStudy


def attrition_table(patients: PatientResults, point: Steps) -> ByColumn:
    """Count patients by the reason they leave. A control counts by its share of the draws."""
    sample, settings = point.plan.sample, point.plan.settings
    study, aligned, controls = patients.study.as_designed, patients.aligned, sample.controls
    n_treated = int(study.treated.sum())
    rows: dict[str, tuple[float, float, float]] = {"input": (0, 0, 0)}
    rows |= dict.fromkeys(_criteria_rows(study), (0, 0, 0))
    rows |= {gone.reason: (gone.trial, gone.control, gone.unknown) for gone in study.exclusions}
    # A single cohort keeps its excluded trial patients in the study, for their waiting time.
    entered = (len(sample.trial), len(study.time) - n_treated, 0)
    rows["input"] = tuple(np.sum([entered, *rows.values()], axis=0))
    rows.setdefault("missing", (0, 0, 0))
    waiting = study.treated[controls.patient]
    if waiting.any():
        rows["waiting_time_added"] = (0, int(waiting.sum()), 0)

    n_analysed = int(aligned.treated.sum())
    n_left_out = len(sample.trial) - n_analysed
    drawn = np.ones(len(controls), dtype=bool)
    if study.strata is not None:
        in_trial, in_controls = level_sizes(study, study.strata, sample)
        n_alone, drawn = int(in_trial[in_controls == 0].sum()), ~unwanted_controls(study, sample)
        rows["one_sided_stratum"] = (n_alone, int((~drawn).sum()), 0)
        n_left_out -= n_alone
    if settings.method.matches:
        drawn = patients.weights[CONTROL, controls.patient] > 0
        rows["unmatched"] = (n_left_out, int((~drawn).sum()), 0)
    elif n_left_out:
        rows["no_eligible_control"] = (n_left_out, 0, 0)

    draws_kept = np.bincount(aligned.patient[~aligned.treated], minlength=len(study.time))
    kept = draws_kept[controls.patient] / settings.n_imputations
    lost = (1 - kept) * drawn
    until = controls.eligible_until
    if study.unmet is not None:
        for place, key in enumerate(stages(x for x in study.labels.criteria if x.at_index)):
            if n := float(lost[applies := study.unmet[controls.patient] == place].sum()):
                rows[key], lost[applies] = (rows[key][0], n, 0), 0
    if not study.is_fixed_at_entry:
        # They outlast an index time, but are then not yet observed, not eligible or not measured.
        outlasts, last = sample.eligible_slots > 0, sample.index_times[sample.eligible_slots - 1]
        if study.strata is not None:
            outlasts = np.isfinite(last := last_index_times(study, sample))
        late = study.entry[controls.patient] > last
        for reason, applies in (("entered_too_late", late), ("not_eligible_or_measured", True)):
            rows[reason] = (0, float(lost[outlasts & applies].sum()), 0)
            lost[outlasts & applies] = 0
    # Whatever ends a control's eligibility is the reason for every draw that it loses.
    ends = study.untreated_until[controls.patient] == until
    cause = study.per_protocol.untreated_cause[controls.patient]
    reasons = {"died": ends & (cause == OUTCOME)}
    if study.features.competing:
        reasons["competing_event"] = ends & (cause == COMPETING)
    reasons["progressed"] = study.progression[controls.patient] == until
    if waiting.any():
        reasons["started_treatment"] = waiting & (study.index_time[controls.patient] == until)
    reasons["follow_up_ended"] = drawn
    for reason, applies in () if settings.own_starts else reasons.items():
        rows[reason] = (0, float(lost[applies].sum()), 0)
        lost[applies] = 0
    rows["analysed"] = (n_analysed, float(kept.sum()), 0)

    for criterion in study.labels.criteria:
        rows = {key: n for key, n in rows.items() if any(n) or key not in criterion.keys[1:]}

    counts = np.array(list(rows.values()), dtype=float)
    return {
        "reason": list(rows),
        "trial": counts[:, 0],
        "control": counts[:, 1],
        "total": counts.sum(axis=1),
        **_patients_at_both_ends(patients, len(rows), settings.n_imputations),
    }


def _patients_at_both_ends(patients: PatientResults, n_rows: int, n_imputations: int) -> ByColumn:
    """Count the patients behind the first row's episodes, and behind the last row's.

    The rows between have none, since a patient can lose one episode and keep another.
    """
    study, treated = patients.study, patients.aligned.treated
    if study.episodes is None:
        return {}
    n_input = np.sum([study.episodes.n_read, *(x.patients for x in study.exclusions)], axis=0)
    return {
        f"{name}_patients": np.array(
            [first, *[np.nan] * (n_rows - 2), patients_in(patients, treated == arm, n_imputations)]
        )
        for (name, arm), first in zip(ARMS.items(), n_input, strict=True)
    }


def _criteria_rows(study: CheckedStudy) -> list[str]:
    """Put the first rows in order: a subset's, and then each criterion's."""
    subset = [gone.reason for gone in study.exclusions if gone.reason == "subset"]
    return [*subset, *(key for criterion in study.labels.criteria for key in criterion.keys)]
