"""The clones' weights in one resample.

H is a patient's cumulative hazard of starting, W the part of it since the window opened, and F the
distribution of the dates that the strategy assigns. With the observed timing, W is H.

    not to start             exp H
    to start, and waiting    exp W * (1 - the part of F that has passed while eligible)
    started at R             exp W(R-) * dF(R) / (1 - exp(-dH(R))), or 1 before the window

Each is multiplied by one over the chance of not having dropped out.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.estimation.censoring.exposure import Exposure
from idimodel.estimation.censoring.models import Hazard
from idimodel.estimation.cloning.layout import DROPOUT, Layout, Phase, Readings
from idimodel.estimation.cloning.waiting import STARTING
from idimodel.numerics.sums import running_sums


class Gathered:
    """What each patient gathers over their stretches, at some `rates` of a common `baseline`."""

    def __init__(self, exposure: Exposure, rates: Floats, baseline: Floats) -> None:
        intervals, self._rates, self._baseline = exposure.models[0].intervals, rates, baseline
        self._opening, self._stops = baseline[intervals.first], intervals.stop
        running = running_sums(rates * (baseline[intervals.stop] - self._opening))
        origin = running[exposure.first]
        self._earlier = running[:-1] - origin.repeat(exposure.n_stretches)
        self.total: Floats = running[exposure.first + exposure.n_stretches] - origin

    def at(self, readings: Readings) -> Floats:
        """Return the amount at each reading. A patient's last stretch is carried on to it."""
        stretch, place = readings
        amount = self._baseline.take(place) - self._opening.take(stretch)
        amount *= self._rates.take(stretch)
        amount += self._earlier.take(stretch)
        return amount

    def bounded(self, readings: Readings, patient: Ints, cap: float = np.inf) -> Floats:
        """Return hazards. Past a patient's follow-up, a separated model's could be anything."""
        return np.minimum(self.at(readings), np.minimum(self.total + 1, cap).take(patient))

    def in_effect(
        self, readings: Readings, patient: Ints, cap: float = np.inf
    ) -> tuple[Readings, Bools]:
        """Return the readings with which `bounded` moves, and mark those that are under the cap."""
        is_over = self.at(readings) > (self.total + 1)[patient]
        place = np.where(is_over, self._stops[readings.stretch], readings.place)
        return Readings(readings.stretch, place), self.bounded(readings, patient) < cap


class CellWeights(NamedTuple):
    """The weight of each cell."""

    control: Floats  # in the cells before a start, like the next
    waiting: Floats
    started: Floats


class CloneWeights:
    """Weights the clones of a resample, in which each unit was drawn `counts` times."""

    def __init__(self, layout: Layout, hazards: Mapping[str, Hazard], counts: Ints) -> None:
        self.layout, waiting, self._fit = layout, layout.waiting, hazards[STARTING]
        self.still_waiting = waiting.still_waiting(counts)
        self.assigned: Floats = (1 - self.still_waiting) / (1 - self.still_waiting[-1])  # F
        self.hazard = Gathered(waiting.exposure, self._fit.rates, self._fit.baseline)
        self._at_opening = self.hazard.at(layout.opening)
        self.dropout = None
        if (fit := hazards.get(DROPOUT)) is not None:
            self.dropout = Gathered(layout.dropout, fit.rates, fit.baseline)

    @cached_property
    def own_starts(self) -> Readings:
        """The moment just before each start."""
        stretch = self.layout.waiting.last[self.layout.after.members]
        return Readings(stretch, self.layout.waiting.model.intervals.stop[stretch] - 1)

    @cached_property
    def start_hazards(self) -> Floats:
        """Each starter's dH(R)."""
        stretch, place = self.own_starts
        return np.asarray(self._fit.rates[stretch] * np.diff(self._fit.baseline)[place])

    def in_cells(self) -> CellWeights:
        """Weight every cell, as if its patient was drawn once."""
        before, after = self.layout.before, self.layout.after
        control, waiting = self._while_waiting(self.layout.starting, before.member)
        started = self._from_start().take(after.member)
        if self.dropout is not None:
            factor = self.dropout_factors(before) * self.layout.followed.take(before.period)
            control *= factor
            waiting *= factor
            started *= self.dropout_factors(after) * self.layout.followed.take(after.period)
        return CellWeights(control, waiting, started)

    def after_grace(self) -> Floats:
        """Weight each arm's clones as they leave the grace period, with no factor for dropout.

        One that its strategy censored has 0. So each arm's mean is 1, if the model is right.
        """
        waiting = self.layout.waiting
        last = Readings(waiting.last, waiting.model.intervals.stop[waiting.last])
        control, trial = self._while_waiting(last, self.layout.before.members)
        trial[waiting.starts] = self._from_start()
        return np.array([control * ~waiting.starts, trial])

    def unassigned(self, readings: Readings) -> Floats:
        """Return the chance that a patient's date is still to come, or came while ineligible."""
        waiting = self.layout.waiting
        share = (1 - self.assigned).take(readings.place)
        if not (exposed := waiting.model.is_exposed).all():
            share += Gathered(waiting.exposure, (~exposed).astype(float), self.assigned).at(
                readings
            )
        return share

    def dropout_factors(self, phase: Phase) -> Floats:
        """Return one over the chance of not having dropped out, for each cell."""
        if self.dropout is None or phase.dropout is None:
            return np.ones(len(phase.member))
        patient, cap = phase.members.take(phase.member), math.log(self.layout.max_weight)
        return np.exp(self.dropout.bounded(phase.dropout, patient, cap))

    def _while_waiting(self, readings: Readings, patient: Ints) -> tuple[Floats, Floats]:
        hazard = self.hazard.bounded(readings, patient)
        control = in_window = np.exp(hazard)
        if self.layout.waiting.opening:
            in_window = np.exp(np.maximum(hazard - self._at_opening.take(patient), 0))
        return control, in_window * self.unassigned(readings)

    def _from_start(self) -> Floats:
        place, members = self.own_starts.place, self.layout.after.members
        chance = -np.expm1(-self.start_hazards)  # 0 for a patient who was not drawn
        weights = np.exp(self.hazard.at(self.own_starts) - self._at_opening[members])
        weights *= np.diff(self.assigned)[place] / np.where(chance > 0, chance, np.inf)
        return np.where(place < self.layout.waiting.opening, 1.0, weights)
