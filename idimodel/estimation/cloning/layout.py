"""The clones' follow-up, cut into the cells in which a weight is constant.

Weights change at every start and every dropout. Unless those times are few, they are grouped into
periods, so that the work is in proportion to the patients and not to their square. A patient has
a cell in each period of their wait, which serves both clones, and then in each period after a start
within the grace period, which serves the clone that was to start. The cuts are those of the data
themselves in every resample.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from idimodel._typing import Causes, Floats, Ints
from idimodel.estimation.censoring.exposure import Exposure, prepare_censoring
from idimodel.estimation.cloning.waiting import Waiting
from idimodel.numerics.sums import running_sums
from idimodel.records.rows import Pieces
from idimodel.records.study import CENSORED, CheckedStudy

DROPOUT = "dropout"
_FEW_CHANGES = 40  # so few get a period each, which is exact
# A period ends once these have passed: a share of the strategy's starts, or a hazard.
_SHARE_STARTING, _HAZARD_OF_STARTING, _HAZARD_OF_DROPOUT = 0.05, 0.1, 0.05


class Readings(NamedTuple):
    """Moments at which to read the hazard that a patient has gathered under one model."""

    stretch: Ints
    place: Ints


class Phase(NamedTuple):
    """The time before a start, or that after it. Arrays are by member, and then by cell."""

    members: Ints  # among the cloned patients
    begin: Floats
    end: Floats
    cause: Causes
    lasts: Ints  # each member's last cell
    member: Ints
    period: Ints
    first: Ints  # the cell is at risk at the event times `first:stop`
    stop: Ints
    dropout: Readings | None


@dataclass(frozen=True, eq=False)
class Layout:
    """All that the clones of any resample are weighted and followed from."""

    grace: float
    waiting: Waiting
    dropout: Exposure  # with no models, if nobody is weighted for dropping out
    max_weight: float  # of the factor for dropout
    unit: Ints
    event_times: Floats
    ends: Floats  # of the periods; the last is infinite
    followed: Floats  # by period, the share who have not dropped out
    before: Phase
    after: Phase
    starting: Readings  # for each cell before a start
    opening: Readings  # for each patient, as the window opens


def dropout_exposure(study: CheckedStudy, patients: Ints, units: Ints) -> Exposure:
    """Model dropout from entry and through any treatment, which is one of its terms.

    The end of the study comes alike to all who are followed, so it needs no weights.
    """
    nobody = patients[:0]
    if study.censoring is None:
        return Exposure.of(Pieces(nobody, nobody, np.zeros(0), np.zeros(0)), nobody, units, ())
    through = study.with_later_starts(followed=True)
    exposure = prepare_censoring(through, study.censoring, nobody, patients, units).controls
    models = (x._replace(name=DROPOUT) for x in exposure.models if x.name == "control_dropout")
    return replace(exposure, models=tuple(models))


def lay_out(
    study: CheckedStudy,
    waiting: Waiting,
    patients: Ints,
    units: Ints,
    grace: float,
    tolerance: float,
) -> Layout:
    """Cut the follow-up of the cloned `patients` into cells."""
    starts, cause = waiting.starts, study.cause[patients]
    start, time = study.index_time[patients], study.time[patients]
    # An event at the very time of a start follows it, and so counts under that strategy alone.
    time = time + tolerance / 2 * (starts & (start == time) & (cause != CENSORED))
    events = np.sort(time[cause != CENSORED])
    event_times, dropout = np.unique(events), dropout_exposure(study, patients, units)
    drops, drop_hazard = np.zeros(0), np.zeros(1)
    for model in dropout.models:
        ones, drops = np.ones(len(dropout.start)), model.intervals.times
        drop_hazard = running_sums(model.intervals.at_event(ones) / model.intervals.over_rows(ones))
    ends = _period_ends(waiting, drops, drop_hazard, int(units.max()) + 1)
    middles = _median_events(events, ends, time.max())
    drop_places = drops.searchsorted(middles)

    def phase(members: Ints, begin: Floats, end: Floats, cause: Causes, cuts: Floats) -> Phase:
        opens = cuts.searchsorted(begin, "right")
        n_cells = np.maximum(cuts.searchsorted(end) - opens, 0) + 1
        member, lasts = np.arange(len(members)).repeat(n_cells), n_cells.cumsum() - 1
        period = np.arange(len(member)) + (opens + n_cells - 1 - lasts)[member]
        bounds = np.append(0, event_times.searchsorted(cuts, "right"))
        first, stop = bounds[period], bounds[period + 1]
        first[lasts - n_cells + 1] = event_times.searchsorted(begin, "right")
        stop[lasts] = event_times.searchsorted(end, "right")
        readings = None
        for model in dropout.models:
            readings = Readings(
                _in_force(dropout, middles, members[member], period), drop_places[period]
            )
            # Whoever has an event as they start had no chance to drop out at that time.
            brief = lasts[(end < begin + tolerance) & (cause != CENSORED)]
            readings.place[brief] = model.intervals.stop[readings.stretch[brief]]
        return Phase(members, begin, end, cause, lasts, member, period, first, stop, readings)

    everyone, starters = np.arange(len(patients)), np.flatnonzero(starts)
    entry, waited = np.full(len(patients), -np.inf), np.where(starts, start, time)
    before = phase(everyone, entry, waited, cause * ~starts, ends)
    cuts = ends if dropout.models else ends[-1:]  # only dropout changes a weight after the start
    after = phase(starters, start[starts], time[starts], cause[starts], cuts)
    exposure, opens = waiting.exposure, waiting.times[[waiting.opening]]
    return Layout(
        grace=grace,
        waiting=waiting,
        dropout=dropout,
        max_weight=np.inf if study.censoring is None else study.censoring.max_weight,
        unit=units[patients],
        event_times=event_times,
        ends=ends,
        followed=np.exp(-drop_hazard[drop_places]),
        before=before,
        after=after,
        starting=Readings(
            _in_force(exposure, middles, before.member, before.period),
            waiting.times.searchsorted(middles)[before.period],
        ),
        opening=Readings(
            _in_force(exposure, opens, everyone, 0 * everyone),
            np.full(len(patients), waiting.opening),
        ),
    )


def _period_ends(waiting: Waiting, drops: Floats, drop_hazard: Floats, n_units: int) -> Floats:
    """Choose the starts and dropouts at which a period ends.

    The window's first and last starts do. So does the first change, so weights begin at 1.
    """
    changes = np.union1d(waiting.times, drops)
    if len(changes) > _FEW_CHANGES:
        ones = np.ones(n_units, dtype=np.intp)
        started, hazard = 1 - waiting.still_waiting(ones), np.divide(*waiting.tally(ones))
        by_start = started / started[-1] / _SHARE_STARTING
        by_start += running_sums(hazard) / _HAZARD_OF_STARTING
        progress = by_start[waiting.times.searchsorted(changes, "right")]
        progress += drop_hazard[drops.searchsorted(changes, "right")] / _HAZARD_OF_DROPOUT
        passes = np.diff(np.floor(progress + 1e-9), prepend=0) > 0
        passes[0] = True
        changes = np.union1d(changes[passes], waiting.times[[waiting.opening, -1]])
    return np.append(changes, np.inf)


def _median_events(events: Floats, ends: Floats, longest: float) -> Floats:
    """Return the time whose weights stand for each period's: its median event, or else its end."""
    bounds = np.append(0, events.searchsorted(ends, "right"))
    middle = np.append(events, 0)[(bounds[:-1] + bounds[1:] - 1) // 2]
    return np.where(np.diff(bounds) > 0, middle, np.minimum(ends, longest))


def _in_force(exposure: Exposure, times: Floats, patient: Ints, which: Ints) -> Ints:
    """Find each patient's last stretch to begin before one of the `times`, or else their first."""
    if len(exposure.start) == len(exposure.first):
        return patient
    since = times.searchsorted(exposure.start, "right")
    since[exposure.first] = 0
    size = len(times) + 1
    keys = np.arange(len(exposure.first)).repeat(exposure.n_stretches) * size + since
    return np.asarray(keys.searchsorted(patient * size + which, "right") - 1)
