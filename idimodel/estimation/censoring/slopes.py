"""Each patient's influence through the censoring models.

A cell's factor is exp(H), unless it is capped. H is the difference of two *readings* of the hazard
that its patient has gathered: in the middle of the period, and at the row's origin. A model with
the rates r and the cumulative baseline L adds this to a reading in stretch j, at the time t:

    r_j (L(t) - L(start of j)) + the sum over earlier stretches i of r_i (L(end) - L(start of i)).

That is linear in r and in L. So with g for the derivative by a reading, and B_i for the sum of g
over the readings in stretches after i,

    d/d log r_i = r_i (sum over readings in i of g (L(t) - L(start)) + B_i (L(end) - L(start))),

and L gains r_j g at t, r_i B_i at the end of i, and -r_i (B_i + the g in i) at its start.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from idimodel._typing import Floats, Ints
from idimodel.estimation.censoring.exposure import CensoringModel, Exposure
from idimodel.numerics.factored import Factored
from idimodel.numerics.hazard_slopes import Hazard, hazard_slopes, steady_rates
from idimodel.numerics.sums import accumulate_rows

_CELLS_AT_ONCE = 2**18  # of stretches by estimates


class Readings(NamedTuple):
    """Some values of the patients' gathered hazards, with the estimates' derivatives by them."""

    slopes: Factored  # a row for each reading
    stretch: Ints
    places: Sequence[Ints]  # for each model, how many of its event times have passed


def through_hazards(
    exposure: Exposure, hazards: Mapping[str, Hazard], readings: Sequence[Readings]
) -> list[Factored]:
    """Return terms that add up to d(estimates) / d(count), from all of an arm's readings."""
    filled = np.any([x.slopes.filled_columns() for x in readings], axis=0)
    sums = HazardSums(exposure, hazards, np.flatnonzero(filled))
    sums.add(readings)
    return sums.by_patient()


class HazardSums:
    """Gathers the derivatives by one arm's models, for the estimates in some `columns`."""

    def __init__(self, exposure: Exposure, hazards: Mapping[str, Hazard], columns: Ints) -> None:
        self._exposure, self._columns = exposure, columns
        self._models = [_Sums(x, hazards[x.name], len(columns)) for x in exposure.models]

    def add(self, readings: Sequence[Readings]) -> None:
        """Take the readings of some rows, whose patients had best be neighbours in the study.

        All readings share one right factor. Each patient's derivatives add up to 0, since only
        differences of readings matter. So B can be summed across all patients at once.
        """
        readings = [x for x in readings if len(x.stretch)]
        if not (self._models and readings):
            return
        right = readings[0].slopes.right[:, self._columns]
        for number, sums in enumerate(self._models):
            for slopes, stretch, places in readings:
                sums.add_readings(slopes._replace(right=right), stretch, places[number])
        lowest = min(int(x.stretch.min()) for x in readings)
        span = self._exposure.patient[lowest : max(x.stretch.max() for x in readings) + 1]
        first, *others = (x.slopes.summed(x.stretch - lowest, span).left for x in readings)
        by_stretch, later = sum(others, first), np.zeros(right.shape[1])
        size = max(_CELLS_AT_ONCE // max(right.shape[1], 1), 1)
        for stop in range(len(span), 0, -size):
            start = max(stop - size, 0)
            onwards = np.vstack([by_stretch[start:stop] @ right, later])
            later = accumulate_rows(onwards[::-1])[-1]
            for sums in self._models:
                sums.add_stretches(slice(lowest + start, lowest + stop), onwards)

    def by_patient(self) -> list[Factored]:
        """Return terms that add up to d(estimates) / d(count). This uses the sums up."""
        terms = (x for sums in self._models for x in sums.by_patient(self._exposure.patient))
        return [term._replace(columns=self._columns) for term in terms]


class _Sums:
    """The derivatives by one model's coefficients, and by each value of its baseline."""

    def __init__(self, model: CensoringModel, fit: Hazard, n_estimates: int) -> None:
        self._model, self._fit, self._rates = model, fit, steady_rates(model.intervals, fit)
        self._by_params = np.zeros((len(model.covariates), n_estimates))
        self._by_baseline = np.zeros((len(fit.baseline), n_estimates))
        self._by_place: Factored | None = None  # many readings share a place and a pattern

    def add_readings(self, slopes: Factored, stretch: Ints, places: Ints) -> None:
        """Add the terms in g."""
        model, baseline = self._model, self._fit.baseline
        rates = self._rates[stretch] * (1 if slopes.scale is None else slopes.scale)
        more, before = slopes._replace(scale=rates).summed(places, baseline), self._by_place
        self._by_place = more if before is None else more._replace(left=more.left + before.left)
        rates *= baseline[places] - baseline[model.intervals.first[stretch]]
        self._by_params += slopes.weighted_sums(x[stretch] * rates for x in model.covariates)

    def add_stretches(self, block: slice, onwards: Floats) -> None:
        """Add the terms in B. Row i of `onwards` is B_i plus the g in i, so the next is B_i."""
        model, baseline, rates = self._model, self._fit.baseline, self._rates[block]
        starts, ends = model.intervals.first[block], model.intervals.stop[block]
        gained = rates * (baseline[ends] - baseline[starts])
        self._by_params += (model.covariates[:, block] * gained) @ onwards[1:]
        places, place = np.unique(np.append(starts, ends), return_inverse=True)
        own = np.arange(len(rates))
        spread = sparse.csr_array((np.append(-rates, rates), (place, np.append(own, own + 1))))
        self._by_baseline[places] += spread @ onwards

    def by_patient(self, patient: Ints) -> list[Factored]:
        """Apply the chain rule through the fit."""
        model, by_baseline = self._model, self._by_baseline
        if self._by_place is not None:
            by_baseline += self._by_place.left @ self._by_place.right
        fitted = model.intervals, model.covariates, self._fit, model.groups_ties
        return hazard_slopes(*fitted, patient, self._by_params, by_baseline)
