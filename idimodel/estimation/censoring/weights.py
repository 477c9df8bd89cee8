"""Weight each aligned row by one over its chance of still being followed: our extension.

A row has a cell for each period that it reaches, which holds its weight in the middle of that
period. Arrays of cells are flat, a row after another.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.estimation.censoring.exposure import CensoringData, Exposure
from idimodel.estimation.censoring.models import Hazard
from idimodel.estimation.design.alignment import Alignment
from idimodel.numerics.kaplan_meier import WeightSteps
from idimodel.numerics.sums import sum_by_group
from idimodel.records.changing_weights import ChangingWeights
from idimodel.records.study import CONTROL, TRIAL

# Weights change only as patients leave, so a period ends once this share of those followed have.
# The periods then shorten where it matters, in the tail, and a row reaches 17 of them on average.
SHARE_LEAVING = 0.06
_SMALLEST_SHARE_FOLLOWED = 0.002
_FEW_EVENT_TIMES = 40  # so few get a period each, which is exact
_ROWS_AT_ONCE = 4096  # so that the cells stay in the processor's cache
# Where in the gap between two event times a period ends: at no round time, where a row might.
_GAP_SHARE = 0.381966


class Recipe(NamedTuple):
    """How the cells were made, as their derivatives need to know."""

    middles: Floats  # (arms, periods): when the hazards were read
    counts_last: Bools  # which rows count in the rescaling of their last period
    from_entry: bool
    max_weight: float


class CensoringWeights(NamedTuple):
    """The aligned rows' weights over follow-up. With no `steps` they are constant."""

    final: Floats  # at the end of each row's follow-up
    steps: WeightSteps | None = None
    changes: ChangingWeights | None = None
    recipe: Recipe | None = None


class FollowedRows(NamedTuple):
    """One arm's aligned rows, as its censoring models know them."""

    arm: int
    exposure: Exposure
    patients: Ints  # places in the sample's arm
    slots: Ints
    index_times: Floats  # of the slots, on the arm's own clock


def followed_rows(alignment: Alignment, data: CensoringData) -> tuple[FollowedRows, FollowedRows]:
    """Return the trial arm's rows, and then the controls'."""
    sample, drawn = alignment.sample, np.asarray(alignment.draws.slot)
    trial, controls = (alignment.member[alignment.of_arm(arm)] for arm in (TRIAL, CONTROL))
    controls = controls - len(sample.trial)
    return (
        FollowedRows(TRIAL, data.trial, trial, np.zeros_like(trial), np.zeros(1)),
        FollowedRows(CONTROL, data.controls, controls, drawn, sample.index_times),
    )


def censoring_weights(
    alignment: Alignment,
    time: Floats,
    ended: Bools,
    data: CensoringData,
    hazards: Mapping[str, Hazard],
    from_entry: bool,
    keeps_cells: bool,
) -> CensoringWeights:
    """Weight rows that are followed for `time`, and of which some have `ended` in an event.

    The controls' hazards count from the index date, or else `from_entry`. The curves and the
    marginal hazard ratio need only the cells' sums, which take less memory.
    """
    sample, treated = alignment.sample, alignment.treated
    ends, middles = _periods(time, ended, treated, sample.tolerance)
    last = ends.searchsorted(time)
    bounds = np.append(0, (last + 1).cumsum())
    factors, final = np.empty(bounds[-1] * keeps_cells), np.empty(len(last))
    outlasting = np.zeros((2, len(ends)))

    for arm, exposure, patients, slots, index_times in followed_rows(alignment, data):
        offset = alignment.of_arm(arm).start or 0
        accumulated = Accumulated(exposure, hazards, index_times, middles[arm], sample.tolerance)
        for first in range(0, len(patients), _ROWS_AT_ONCE):
            own = slice(first, min(first + _ROWS_AT_ONCE, len(patients)))
            rows = slice(offset + own.start, offset + own.stop)
            n_cells = last[rows] + 1
            row_ends = n_cells.cumsum()
            period = np.arange(row_ends[-1]) - (row_ends - n_cells).repeat(n_cells)
            hazard = accumulated.in_cells(patients[own], slots[own], n_cells, period, from_entry)
            cells = factors[bounds[rows.start] : bounds[rows.stop]] if keeps_cells else hazard
            np.exp(np.minimum(hazard, math.log(data.max_weight), out=hazard), out=cells)
            weights = alignment.weights[rows].repeat(n_cells) * cells
            final[rows] = weights[row_ends - 1]
            weights[row_ends - 1] = 0
            outlasting[arm] += np.bincount(period, weights, len(ends))

    cell = last + len(ends) * treated
    in_middle = time >= middles.ravel()[cell] - sample.tolerance
    scale, is_reached = _rescaling(cell, in_middle, alignment.weights, final, outlasting)
    changes = ChangingWeights(ends, bounds[:-1], factors, scale) if keeps_cells else None
    steps = WeightSteps(ends, outlasting * scale)
    recipe = Recipe(middles, in_middle | ~is_reached.ravel()[cell], from_entry, data.max_weight)
    return CensoringWeights(final * scale.ravel()[cell], steps, changes, recipe)


def _periods(time: Floats, ended: Bools, treated: Bools, tolerance: float) -> tuple[Floats, Floats]:
    """Group the event times. Return the periods' ends, and each arm's median event time in them."""
    arms = (~treated, treated)
    times, by_arm = np.sort(time[ended]), [np.sort(time[ended & arm]) for arm in arms]
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > tolerance)
    if len(firsts) > _FEW_EVENT_TIMES:
        gone = [np.sort(time[arm]).searchsorted(times[firsts]) / arm.sum() for arm in arms]
        progress = -np.log(np.maximum(1 - np.array(gone), _SMALLEST_SHARE_FOLLOWED)).mean(axis=0)
        firsts = firsts[np.diff(np.floor(progress / SHARE_LEAVING), prepend=-1) > 0]
    before, after = times[firsts[1:] - 1], times[firsts[1:]]
    ends = np.append(before + _GAP_SHARE * (after - before), np.inf)

    def medians(own: Floats, otherwise: Floats) -> Floats:
        bounds = np.append(0, own.searchsorted(ends, "right"))
        middle = np.append(own, 0)[(bounds[:-1] + bounds[1:] - 1) // 2]
        return np.where(np.diff(bounds) > 0, middle, otherwise)

    pooled = medians(times, ends)
    return ends, np.array([medians(own, pooled) for own in by_arm])


def _rescaling(
    cell: Ints, in_middle: Bools, plain: Floats, final: Floats, outlasting: Floats
) -> tuple[Floats, Bools]:
    """Give each arm, in the middle of each period, the total weight that it had before.

    Return the scale, and whether the arm reaches that middle.
    """

    def by_cell(weights: Floats) -> Floats:
        return sum_by_group(cell, weights, outlasting.size).reshape(outlasting.shape)

    ended = by_cell(plain)
    plain_outlasting = np.pad(ended[:, :0:-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    wanted, found = (
        plain_outlasting + by_cell(plain * in_middle),
        outlasting + by_cell(final * in_middle),
    )
    # An arm that ends before the middle is scaled at the start of the period.
    reaches = found > 0
    wanted, found = np.where(reaches, wanted, ended), np.where(reaches, found, by_cell(final))
    return wanted / np.where(found > 0, found, 1), reaches


class Accumulated:
    """An arm's hazards, summed over each patient's stretches.

    Within a stretch that sum is a constant, plus each model's rate times its baseline.
    """

    def __init__(
        self,
        exposure: Exposure,
        hazards: Mapping[str, Hazard],
        index_times: Floats,
        middles: Floats,
        tolerance: float,
    ) -> None:
        self._exposure, self._index_times = exposure, index_times
        self._middles, self._tolerance = middles, tolerance
        self._models, self._places = [], []
        gained, self._constant = np.zeros((2, len(exposure.start)))
        for model in exposure.models:
            intervals, (_, _, rates, baseline) = model.intervals, hazards[model.name]
            gained += rates * (baseline[intervals.stop] - baseline[intervals.first])
            self._constant -= rates * baseline[intervals.first]
            at_index = intervals.times.searchsorted(index_times, "right")
            # Those who are censored at an event time are still at risk of that event.
            just_before = intervals.times.searchsorted(index_times + middles[:, None] - tolerance)
            at_middles = np.maximum(just_before, at_index).T.ravel()
            self._models.append((rates, baseline[at_index], baseline[at_middles]))
            self._places.append((intervals, at_index, at_middles))
        self._running = np.append(0, gained.cumsum())  # over all patients, one after another
        self._constant += self._running[:-1]

    def in_cells(
        self, patients: Ints, slots: Ints, n_cells: Ints, period: Ints, from_entry: bool
    ) -> Floats:
        """Return the hazard that each row has gathered by the middle of each of its periods."""
        return self._gathered(patients, slots, n_cells, period, from_entry)[0]

    def readings(
        self, patients: Ints, slots: Ints, n_cells: Ints, period: Ints, from_entry: bool
    ) -> tuple[tuple[Ints, list[Ints]], tuple[Ints, list[Ints]]]:
        """Say where `in_cells` reads the summed hazard: for each cell, and for each row's origin.

        Each answer has the stretches, and the places on each model's baseline.
        """
        first, n_stretches = self._exposure.first[patients], self._exposure.n_stretches[patients]
        stretch, _, lengths, origin = self._stretches(first, n_stretches, slots, n_cells)
        stretch, place = stretch.repeat(lengths), (slots * len(self._middles)).repeat(n_cells)
        is_held = self._gathered(patients, slots, n_cells, period, from_entry)[1]
        held = (n_cells.cumsum() - 1)[is_held]
        stretch[held] = (first + n_stretches - 1)[is_held]
        in_cells, at_origins = [], []
        for intervals, at_index, at_middles in self._places:
            in_cells.append(at_middles[place + period])
            in_cells[-1][held] = intervals.stop[stretch[held]]
            at_origins.append(intervals.first[first] if from_entry else at_index[slots])
        return (stretch, in_cells), (first if from_entry else origin, at_origins)

    def _gathered(
        self, patients: Ints, slots: Ints, n_cells: Ints, period: Ints, from_entry: bool
    ) -> tuple[Floats, Bools]:
        """Return the cells' hazards, and the rows whose last was held down."""
        first, n_stretches = self._exposure.first[patients], self._exposure.n_stretches[patients]
        stretch, owner, lengths, at_index = self._stretches(first, n_stretches, slots, n_cells)
        origin = self._running[first]
        if not from_entry:
            origin = self._constant[at_index]
            for rates, baseline, _ in self._models:
                origin += rates[at_index] * baseline[slots]
        hazard = (self._constant[stretch] - origin[owner]).repeat(lengths)
        place = (slots * len(self._middles)).repeat(n_cells) + period
        for rates, _, baselines in self._models:
            hazard += rates[stretch].repeat(lengths) * baselines[place]
        # The middle of a row's last period may lie past its follow-up, where the models, which
        # may be separated, were not fitted to it.
        lasts, most = n_cells.cumsum() - 1, self._running[first + n_stretches] - origin + 1
        is_held = hazard[lasts] > most
        hazard[lasts[is_held]] = most[is_held]
        return hazard, is_held

    def _stretches(
        self, first: Ints, n_stretches: Ints, slots: Ints, n_cells: Ints
    ) -> tuple[Ints, Ints, Ints, Ints]:
        """List each row's stretches, whose they are, their cells, and the one at the index date."""
        owner = np.arange(len(first)).repeat(n_stretches)
        places = n_stretches.cumsum() - n_stretches
        stretch = np.arange(len(owner)) + (first - places)[owner]
        since_index = self._exposure.start[stretch] - self._index_times[slots][owner]
        is_later = since_index > 0
        is_later[places] = False
        first_cell = np.zeros(len(owner), dtype=np.intp)
        first_cell[is_later] = self._middles.searchsorted(since_index[is_later] + self._tolerance)
        first_cell = np.minimum(first_cell, n_cells[owner]) + (n_cells.cumsum() - n_cells)[owner]
        lengths = np.diff(first_cell, append=n_cells.sum())
        n_later = np.add.reduceat(is_later.astype(np.intp), places)
        return stretch, owner, lengths, first + n_stretches - 1 - n_later
