"""Each arm's time at risk of being censored, as the censoring models read it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.numerics.collinearity import Basis, find_basis
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.ties import snap_ties, tie_tolerance
from idimodel.records.rows import Pieces
from idimodel.records.study import CENSORED, CensoringTerms, CheckedStudy


class CensoringModel(NamedTuple):
    """The data of one Cox model, with a column for each of its arm's stretches."""

    name: str
    intervals: RiskIntervals
    is_exposed: Bools


@dataclass(frozen=True, eq=False)
class Exposure:
    """One arm's stretches of follow-up on its own clock, by patient and then in order of time."""

    first: Ints  # for each patient of the sample's arm, the first stretch
    n_stretches: Ints
    unit: Ints
    start: Floats
    covariates: Floats
    models: tuple[CensoringModel, ...]


class CensoringData(NamedTuple):
    """What the censoring weights of any resample are made from."""

    controls: Exposure
    trial: Exposure
    basis: Basis
    max_weight: float


def prepare_censoring(
    study: CheckedStudy, terms: CensoringTerms, trial: Ints, controls: Ints, units: Ints
) -> CensoringData:
    """Follow these `controls` from pathway entry, and the `trial` arm from treatment start."""
    basis, is_censored = find_basis(terms.matrix), study.cause == CENSORED

    def stretches(patients: Ints, start: Floats, stop: Floats) -> Pieces:
        pieces = terms.rows.between(start, stop, np.bincount(patients, minlength=len(start)) > 0)
        values = (terms.matrix, terms.rows.eligible[:, None].astype(float))
        return pieces.merged(terms.rows.repeats(pieces.row, values))

    def exposure(patients: Ints, pieces: Pieces, *models: CensoringModel) -> Exposure:
        first, after = (pieces.patient.searchsorted(patients, side) for side in ("left", "right"))
        covariates = basis.transform(terms.matrix, pieces.row)
        used = tuple(model for model in models if len(model.intervals.times))
        return Exposure(first, after - first, units[pieces.patient], pieces.start, covariates, used)

    untreated = stretches(controls, study.entry, study.untreated_until)
    starting = []
    if study.treated[controls].any():
        untreated = _cut_at(untreated, study.progression)
        lost_at = study.progression[untreated.patient]
        can_start = terms.rows.eligible[untreated.row] & (untreated.start < lost_at)
        starts = study.treated & (study.index_time < study.progression)
        starting.append(_model("treatment_start", untreated, starts, can_start))
    dropout = _model("control_dropout", untreated, is_censored & ~study.treated)

    treated = stretches(trial, study.index_time, study.time)
    since_start = np.stack([treated.start, treated.stop]) - study.index_time[treated.patient]
    start, stop = snap_ties(since_start, tie_tolerance(study.time))
    treated = treated._replace(start=start, stop=stop)
    return CensoringData(
        exposure(controls, untreated, dropout, *starting),
        exposure(trial, treated, _model("trial_dropout", treated, is_censored)),
        basis,
        terms.max_weight,
    )


def _model(name: str, pieces: Pieces, ends: Bools, exposed: Bools | None = None) -> CensoringModel:
    exposed = np.ones(len(pieces.row), dtype=bool) if exposed is None else exposed
    stop = np.where(exposed, pieces.stop, pieces.start)
    intervals = RiskIntervals(pieces.start, stop, pieces.is_last & ends[pieces.patient])
    return CensoringModel(name, intervals, exposed)


def _cut_at(pieces: Pieces, times: Floats) -> Pieces:
    """Cut the stretch in which each patient's time falls."""
    at = times[pieces.patient]
    is_cut = (pieces.start < at) & (at < pieces.stop)
    result = Pieces._make(part.repeat(1 + is_cut) for part in pieces)
    second = (1 + is_cut).cumsum()[is_cut] - 1
    result.stop[second - 1] = result.start[second] = at[is_cut]
    return result
