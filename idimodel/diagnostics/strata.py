"""Who is in each level of ``strata()``, and what the controls' weights are there."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from idimodel._typing import Bools, ByColumn, Floats, Ints
from idimodel.estimation.sample import Sample
from idimodel.records.patients import AnalysedRows
from idimodel.records.study import CONTROL, TRIAL, CensoringTerms, CheckedStudy, Labels, Strata
from idimodel.text.wording import count, listing, shorten

_MOST_INDICATORS = 8


def control_rows(study: CheckedStudy) -> Ints:
    """List the rows in which some time as a control begins."""
    patient = study.rows.patient
    is_untreated = ~(study.rows.start >= study.index_time[patient])
    return np.flatnonzero(study.design.gives_control_time(study.treated)[patient] & is_untreated)


def level_sizes(study: CheckedStudy, strata: Strata, sample: Sample) -> tuple[Floats, Floats]:
    """Count each level's trial patients, and the controls who are ever in it."""
    rows, n_levels = control_rows(study), len(strata.names)
    levels, _ = _by_patient(study.rows.patient[rows], strata.level[rows], n_levels)
    trial, controls = (
        np.bincount(level, minlength=n_levels).astype(float)
        for level in (strata.level[sample.trial.row], levels)
    )
    return trial, controls


def strata_table(
    study: CheckedStudy, strata: Strata, sample: Sample, aligned: AnalysedRows
) -> ByColumn:
    """Give each level's sizes, its analysed trial patients, and Kish's number of its controls."""
    trial, controls = level_sizes(study, strata, sample)
    level, own, n_levels = strata.level[aligned.row], ~aligned.treated, len(strata.names)
    patient = aligned.patient if study.episodes is None else study.episodes.patient[aligned.patient]
    levels, place = _by_patient(patient[own], level[own], n_levels)
    weights = np.bincount(place, aligned.weight[own])
    total, squares = (np.bincount(levels, x, n_levels) for x in (weights, np.square(weights)))
    return {
        "level": list(strata.names),
        "trial": trial,
        "control": controls,
        "trial_analysed": np.bincount(level[~own], minlength=n_levels).astype(float),
        "control_ess": np.square(total) / np.where(squares > 0, squares, 1),
    }


def _by_patient(patient: Ints, level: Ints, n_levels: int) -> tuple[Ints, Ints]:
    """Return the level of each distinct pair of a patient and a level, and each row's pair."""
    pairs, place = np.unique(patient * n_levels + level, return_inverse=True)
    return pairs % n_levels, place


def unwanted_controls(study: CheckedStudy, sample: Sample) -> Bools:
    """Mark the sample's controls who are only ever in levels that no trial patient has."""
    rows = control_rows(study)
    patient, is_wanted = (
        study.rows.patient[rows],
        np.isin(study.level_in(rows), sample.risk_sets.level),
    )
    return np.isin(sample.controls.patient, np.setdiff1d(patient, patient[is_wanted]))


def last_index_times(study: CheckedStudy, sample: Sample) -> Floats:
    """Find the last index time that each control outlasts, in any of its levels, or else -inf."""
    sets, rows = sample.risk_sets, control_rows(study)
    n_slots = np.zeros(len(study.time), dtype=np.intp)
    n_slots[sample.controls.patient] = sample.eligible_slots
    patient, level = study.rows.patient[rows], study.level_in(rows)
    before = sets.find(level, n_slots[patient]) - 1
    exists = (before >= 0) & (sets.level[before] == level)
    last = np.full(len(study.time), -np.inf)
    np.maximum.at(last, patient[exists], sample.index_times[sets.slot[before[exists]]])
    return last[sample.controls.patient]


def level_indicators(study: CheckedStudy) -> pd.DataFrame:
    """Code by row the levels with most trial patients, for checks that need them as columns."""
    level = study.level_in(np.arange(len(study.covariates)))
    sizes = np.bincount(level[study.baseline_rows(TRIAL)[study.in_trial_arm]])
    largest = np.argsort(-sizes, kind="stable")[: min(_MOST_INDICATORS, np.count_nonzero(sizes))]
    marks = {f"(stratum {at})": (level == at).astype(float) for at in largest}
    return pd.DataFrame(marks if len(marks) > 1 else {}, study.covariates.index)


def with_levels(study: CheckedStudy, terms: CensoringTerms) -> CensoringTerms:
    """Add the `level_indicators` to the terms of censoring models."""
    if study.strata is None:
        return terms
    marks = level_indicators(study)
    row = np.arange(len(marks))
    if len(terms.matrix) > len(row):  # a row that lacks covariates takes the patient's first level
        own, wanted = (pd.MultiIndex.from_arrays(x[:3]) for x in (study.rows, terms.rows))
        row = own.get_indexer(wanted)
        row = np.where(row < 0, study.baseline_rows(CONTROL)[terms.rows.patient], row)
    matrix = np.hstack([terms.matrix, marks.to_numpy()[row]])
    return terms._replace(matrix=matrix, names=(*terms.names, *marks.columns))


def counted_levels(names: Sequence[str], sizes: Floats, noun: str) -> str:
    """List the levels that have some patients, the largest first, with how many they have."""
    places = [at for at in np.argsort(-sizes, kind="stable")[:9] if sizes[at]]
    return listing([f'"{shorten(names[at])}" ({count(sizes[at], noun)})' for at in places])


def one_sided_levels(table: ByColumn, labels: Labels) -> tuple[str, str]:
    """List the levels that only the trial arm has, and those that only the controls have."""
    trial, controls = (np.asarray(table[arm]) for arm in ("trial", "control"))
    return (
        counted_levels(table["level"], trial * (controls == 0), f"trial {labels.noun}"),
        counted_levels(table["level"], controls * (trial == 0), labels.control_noun),
    )
