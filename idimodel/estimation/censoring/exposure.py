"""Each arm's time at risk of being censored, as the censoring models read it.

Follow-up can be censored by the start of treatment, by the end of the study and by dropout. Where
times are tied, events come first and then those three in that order: a patient who has left for
one reason is not at risk of the later ones.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.estimation.censoring.windows import crowded_windows
from idimodel.numerics.collinearity import Basis, find_basis
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.ties import is_last, snap_ties, tie_tolerance
from idimodel.records.rows import Pieces
from idimodel.records.study import CENSORED, CensoringTerms, CheckedStudy

# How follow-up ends, in the order of tied times.
_EVENT, _START, _END_OF_STUDY, _DROPOUT = range(4)
STATE_TERMS = ("(eligibility ended)", "(condition fails)")  # of the dropout models
STARTED_TERM = "(treatment started)"  # of the controls', if they are followed through that
_RECENT_TERMS = ("(eligibility ended recently)", "(eligibility ended very recently)")


class CensoringModel(NamedTuple):
    """The data of one Cox model, with a column for each of its arm's stretches."""

    name: str
    intervals: RiskIntervals
    is_exposed: Bools
    terms: tuple[str, ...]
    basis: Basis
    covariates: Floats  # a row for each variable on that basis
    groups_ties: bool  # or else they are Breslow's


@dataclass(frozen=True, eq=False)
class Exposure:
    """One arm's stretches of follow-up on its own clock, by patient and then in order of time."""

    first: Ints  # for each patient of the sample's arm, the first stretch
    n_stretches: Ints
    patient: Ints  # in the study, for each stretch
    unit: Ints
    start: Floats
    models: tuple[CensoringModel, ...]


class CensoringData(NamedTuple):
    """What the censoring weights of any resample are made from."""

    controls: Exposure
    trial: Exposure
    max_weight: float


def prepare_censoring(
    study: CheckedStudy, terms: CensoringTerms, trial: Ints, controls: Ints, units: Ints
) -> CensoringData:
    """Follow these `controls` from pathway entry, and the `trial` arm from treatment start."""

    def exposure(patients: Ints, arm: _Arm, *models: CensoringModel) -> Exposure:
        patient, start = arm.pieces.patient, arm.pieces.start
        first, after = (patient.searchsorted(patients, side) for side in ("left", "right"))
        used = tuple(model for model in models if len(model.intervals.times))
        return Exposure(first, after - first, patient, units[patient], start, used)

    ending = _endings(study)
    ineligible_from = np.where(study.has_eligibility_event, study.progression, np.inf)

    pieces = _stretches(terms, controls, study.entry, study.untreated_until)
    waiting = np.where(study.is_censored_by_treatment, _START, ending)
    follows, waits = study.features.follows_later_starts, study.treated[controls].any()
    # A start is known to whoever leaves on that very day.
    started = np.nextafter(study.index_time, -np.inf)
    if waits:
        pieces = _cut_at(pieces, started if follows else study.waits_until)
    untreated = _Arm(study, terms, pieces, ineligible_from, waiting)
    has_started = untreated.pieces.start >= started[untreated.pieces.patient]
    models = [
        untreated.dropout("control_dropout", {STARTED_TERM: has_started} if follows else {}),
        untreated.end_of_study("control_end", study.design.has_own_starts),
    ]
    if waits and not follows:
        models.append(untreated.starting("treatment_start"))

    pieces = _stretches(terms, trial, study.index_time, np.fmax(study.time, study.index_time))
    start, stop, ineligible_from = _since_treatment(study, pieces, ineligible_from)
    treated = _Arm(study, terms, pieces._replace(start=start, stop=stop), ineligible_from, ending)
    return CensoringData(
        exposure(controls, untreated, *models),
        exposure(
            trial,
            treated,
            treated.dropout("trial_dropout", {}),
            treated.end_of_study("trial_end", True),
        ),
        terms.max_weight,
    )


def _endings(study: CheckedStudy) -> Ints:
    """Say how each patient's follow-up ends."""
    ending = np.where(study.cause == CENSORED, _DROPOUT, _EVENT)
    if study.lost is None:
        return ending
    ending[(ending == _DROPOUT) & ~study.lost] = _END_OF_STUDY
    # Nobody outlasts an arm's last time, so there is nobody to weight and nothing to model.
    trial, since_start = study.in_trial_arm, study.time - study.index_time
    is_final = is_last(study.time, ~study.is_censored_by_treatment)
    is_final |= is_last(study.time, trial) | is_last(since_start, trial)
    return np.where(is_final & (ending == _END_OF_STUDY), _EVENT, ending)


class _Arm:
    """Makes the models of one arm. `ineligible_from` and `ending` are by patient."""

    def __init__(
        self,
        study: CheckedStudy,
        terms: CensoringTerms,
        pieces: Pieces,
        ineligible_from: Floats,
        ending: Ints,
    ) -> None:
        self._study, self._terms = study, terms
        self._is_current = study.lost is not None
        recent_until = {}
        if self._is_current:
            last = Pieces._make(part[pieces.is_last] for part in pieces)
            followed = last.stop - ineligible_from[last.patient]
            is_past = followed >= 0
            windows = crowded_windows(followed[is_past], ending[last.patient[is_past]] == _DROPOUT)
            # The slack keeps the dropout that marks a window's end inside it.
            for name, window in zip(_RECENT_TERMS, windows, strict=False):
                recent_until[name] = ineligible_from + window * (1 + 1e-6)
                pieces = _cut_at(pieces, recent_until[name])
            # A loss of eligibility is known to whoever leaves on that very day.
            ineligible_from = np.nextafter(ineligible_from, -np.inf)
        self.pieces = pieces = _cut_at(pieces, ineligible_from)
        self._ending = np.where(pieces.is_last, ending[pieces.patient], _DROPOUT + 1)
        self._has_ended = pieces.start >= ineligible_from[pieces.patient]
        self._recent = {
            name: self._has_ended & (pieces.start < until[pieces.patient])
            for name, until in recent_until.items()
        }
        self._fails = ~terms.rows.eligible[pieces.row]

    def dropout(self, name: str, columns: Mapping[str, Bools]) -> CensoringModel:
        """Model dropping out, on the terms, on having lost eligibility and on these `columns`."""
        states = dict(zip(STATE_TERMS, (self._has_ended, self._fails), strict=True))
        states |= self._recent | dict(columns)
        return self._model(name, _DROPOUT, True, states if self._is_current else {})

    def end_of_study(self, name: str, counts_from_start: bool) -> CensoringModel:
        """Model reaching the end of the study, which no patient's state can bring nearer."""
        waited = {"(index time)": self._study.waited[self.pieces.patient]}
        return self._model(name, _END_OF_STUDY, False, waited if counts_from_start else {})

    def starting(self, name: str) -> CensoringModel:
        """Model starting treatment, over eligible waiting time."""
        is_waiting = self.pieces.start < self._study.waits_until[self.pieces.patient]
        return self._model(name, _START, True, {}, is_waiting & ~self._has_ended & ~self._fails)

    def _model(
        self,
        name: str,
        ending: int,
        has_terms: bool,
        columns: Mapping[str, np.ndarray],
        exposed: Bools | None = None,
    ) -> CensoringModel:
        _, row, start, stop = self.pieces
        exposed = np.ones(len(row), dtype=bool) if exposed is None else exposed
        if self._is_current:
            stop = np.where(self._ending < ending, np.nextafter(stop, -np.inf), stop)
        stop = np.where(exposed, np.maximum(stop, start), start)
        intervals = RiskIntervals(start, stop, self._ending == ending)
        names = self._terms.names if has_terms else ()
        is_counted = stop > start
        varying = {
            key: x for key, x in columns.items() if (x[is_counted] != x[is_counted][:1]).any()
        }
        design = np.empty((len(row), len(names) + len(varying)), order="F")
        own = (self._terms.matrix[row, place] for place in range(len(names)))
        for place, column in enumerate(chain(own, varying.values())):
            design[:, place] = column
        basis = find_basis(design)
        covariates = basis.transform_in_place(design)
        return CensoringModel(
            name, intervals, exposed, (*names, *varying), basis, covariates, self._is_current
        )


def _stretches(terms: CensoringTerms, patients: Ints, start: Floats, stop: Floats) -> Pieces:
    """Cover these patients' intervals with stretches in which nothing changes."""
    pieces = terms.rows.between(start, stop, np.bincount(patients, minlength=len(start)) > 0)
    values = (terms.matrix, terms.rows.eligible[:, None].astype(float))
    return pieces.merged(terms.rows.repeats(pieces.row, values))


def _since_treatment(
    study: CheckedStudy, pieces: Pieces, times: Floats
) -> tuple[Floats, Floats, Floats]:
    """Count the stretches' ends, and a time for each patient, from treatment start."""
    origin = study.index_time[pieces.patient]
    moved = np.concatenate([pieces.start - origin, pieces.stop - origin, times - study.index_time])
    snapped = snap_ties(moved, tie_tolerance(study.time))
    start, stop, times = np.split(snapped, [len(origin), 2 * len(origin)])
    return start, stop, times


def _cut_at(pieces: Pieces, times: Floats) -> Pieces:
    """Cut the stretch in which each patient's time falls."""
    at = times[pieces.patient]
    is_cut = (pieces.start < at) & (at < pieces.stop)
    result = Pieces._make(part.repeat(1 + is_cut) for part in pieces)
    second = (1 + is_cut).cumsum()[is_cut] - 1
    result.stop[second - 1] = result.start[second] = at[is_cut]
    return result
