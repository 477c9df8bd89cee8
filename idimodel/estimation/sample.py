"""The data as the design reads them: split by arm, sorted once and put on a unit scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from idimodel._typing import Causes, Floats, Ints
from idimodel.estimation.resampling import Units, find_units
from idimodel.estimation.risk_sets import RiskSets, find_risk_sets
from idimodel.estimation.spells import Spells, find_spells
from idimodel.numerics.collinearity import Basis, find_basis
from idimodel.numerics.interval_sums import IntervalSums
from idimodel.numerics.matching import TieOrder, find_tie_orders
from idimodel.numerics.newton import Solution
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.ties import tie_tolerance
from idimodel.records.study import CENSORED, CONTROL, TRIAL, CheckedStudy


@dataclass(frozen=True, eq=False)
class Arm:
    """One arm. Matrices have a row for each variable and a column for each patient."""

    patient: Ints
    row: Ints  # the study's row at treatment start, or a control's first
    unit: Ints  # the place among the units that the bootstrap draws
    eligible_until: Floats  # E, the end of known eligibility
    covariates: Floats
    tie_keys: list[np.ndarray]  # they order patients with equal scores, whatever the rows' order

    def __len__(self) -> int:
        return len(self.patient)


@dataclass(frozen=True, eq=False)
class TruncationData:
    """The trial arm's time to losing eligibility, with entry at the index time."""

    intervals: RiskIntervals
    covariates: Floats
    basis: Basis
    events_by: Ints  # for each index time, how many event times are at or before it


@dataclass(frozen=True, eq=False)
class Sample:
    """The trial arm by rising index time, and the controls by falling end of eligibility."""

    trial: Arm
    controls: Arm
    index_times: Floats  # distinct and ascending; a position in it is a "slot"
    trial_slot: Ints
    eligible_slots: Ints  # the number of index times at which each control is eligible
    risk_sets: RiskSets
    spells: Spells
    truncation: TruncationData
    covariate_basis: Basis
    tolerance: float
    units: Units
    own_start: Floats | None  # by patient, where the study's times count from it

    @cached_property
    def tie_orders(self) -> tuple[TieOrder, TieOrder]:
        """The orders in which the trial arm and the controls take turns at equal scores."""
        arms = ((self.trial, self.trial_slot), (self.controls, -self.controls.eligible_until))
        trial, controls = find_tie_orders([(x.covariates, [*x.tie_keys, key]) for x, key in arms])
        return trial, controls

    @cached_property
    def solved(self) -> dict[object, Solution]:
        """The models that have been fitted to the whole sample, which every method can use."""
        return {}

    @cached_property
    def all_controls(self) -> IntervalSums:
        """The one set that holds every control."""
        nowhere = np.zeros(len(self.controls), dtype=np.intp)
        return IntervalSums(nowhere, nowhere + 1, 1)


class Resample(NamedTuple):
    """Ascending positions in each arm of a sample, once for each time a patient was drawn."""

    trial: Ints
    controls: Ints
    counts: Ints  # how often each unit was drawn


def prepare_sample(study: CheckedStudy) -> Sample:
    """Sort and scale a study. A wait that is control time is eligible until treatment starts."""
    study = study.as_designed
    covariates = study.matrices.propensity.to_numpy()[:, 1:]
    outcome_terms = study.matrices.outcome.to_numpy()[:, 1:]
    covariate_basis, outcome_basis = find_basis(covariates), find_basis(outcome_terms)

    treated = np.flatnonzero(study.in_trial_arm)
    treated = treated[np.lexsort([study.time[treated], study.index_time[treated]])]
    untreated_time = study.untreated_until
    untreated_until = np.minimum(study.eligible_until, study.waits_until)
    if study.design.has_own_starts:  # a control was eligible at its start, as a trial patient was
        untreated_until = np.full(len(study.time), np.inf)
    untreated = np.flatnonzero(study.design.gives_control_time(study.treated))
    untreated = untreated[np.argsort(-untreated_until[untreated], kind="stable")]
    units = find_units(study, treated, untreated)

    def arm(side: int, patients: Ints, time: Floats, cause: Causes, until: Floats) -> Arm:
        rows, until = study.baseline_rows(side)[patients], until[patients]
        keys = [
            *outcome_basis.transform(outcome_terms, rows),
            until,
            cause[patients],
            time[patients],
        ]
        scaled = covariate_basis.transform(covariates, rows)
        return Arm(patients, rows, units.of_patient[patients], until, scaled, keys)

    trial = arm(TRIAL, treated, study.time, study.cause, study.eligible_until)
    controls = arm(CONTROL, untreated, untreated_time, study.untreated_cause, untreated_until)
    index_times, trial_slot = np.unique(study.index_time[treated], return_inverse=True)
    eligible_slots = index_times.searchsorted(controls.eligible_until)
    sets = find_risk_sets(study, trial.row, trial_slot)
    if study.is_fixed_at_entry:
        first, stop = np.zeros_like(eligible_slots), eligible_slots
        if study.strata is not None:
            first, stop = (sets.find(study.level_in(controls.row), x) for x in (first, stop))
        slots = IntervalSums(first, stop, len(sets.slot))
        own = np.arange(len(controls))
        spells = Spells(own, controls.row, slots, controls.covariates)
    else:
        spells = find_spells(
            study, untreated, controls.eligible_until, index_times, sets, covariate_basis
        )
    return Sample(
        trial=trial,
        controls=controls,
        index_times=index_times,
        trial_slot=trial_slot,
        eligible_slots=eligible_slots,
        risk_sets=sets,
        spells=spells,
        truncation=_truncation_data(study, trial, index_times),
        covariate_basis=covariate_basis,
        tolerance=tie_tolerance(study.time),
        units=units,
        own_start=study.own_start,
    )


def everyone(sample: Sample) -> Resample:
    """Return the resample that holds each patient once."""
    return _counted(sample, np.ones(sum(sample.units.group_sizes), dtype=np.intp))


def draw_resample(sample: Sample, rng: np.random.Generator) -> Resample:
    """Draw patients, or their clusters, with replacement."""
    return _counted(sample, sample.units.draw(rng))


def count_draws(resamples: Sequence[Resample], arm: Arm) -> Floats:
    """Return how often each of an arm's patients was drawn, with a row for each resample."""
    return np.array([resample.counts[arm.unit] for resample in resamples], dtype=float)


def _counted(sample: Sample, counts: Ints) -> Resample:
    # This repeats each position by its count, and is faster than NumPy's `repeat`.
    ends = (counts[arm.unit].cumsum() for arm in (sample.trial, sample.controls))
    trial, controls = (np.bincount(end)[:-1].cumsum() for end in ends)
    return Resample(trial, controls, counts)


def _truncation_data(study: CheckedStudy, trial: Arm, index_times: Floats) -> TruncationData:
    entry, until = study.index_time[trial.patient], trial.eligible_until
    ended = np.where(study.cause != CENSORED, study.time, np.inf)
    lost = np.minimum(ended, study.progression)[trial.patient] == until
    intervals = RiskIntervals(entry, until, lost)
    design = study.matrices.truncation.to_numpy()[trial.row]
    basis = find_basis(design[until > entry])
    events_by = intervals.times.searchsorted(index_times, "right")
    return TruncationData(intervals, basis.transform(design), basis, events_by)
