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
from idimodel.estimation.censoring.exposure import Exposure
from idimodel.numerics.factored import Factored
from idimodel.numerics.hazard_slopes import Hazard, hazard_slopes, steady_rates

_CELLS_AT_ONCE = 2**19  # of stretches by estimates


class Readings(NamedTuple):
    """Some values of the patients' gathered hazards, with the estimates' derivatives by them."""

    slopes: Factored  # a row for each reading
    stretch: Ints
    places: Sequence[Ints]  # for each model, how many of its event times have passed


def through_hazards(
    exposure: Exposure, hazards: Mapping[str, Hazard], readings: Sequence[Readings]
) -> list[Factored]:
    """Return terms that add up to d(estimates) / d(count), by way of one arm's models.

    The `readings` share one right factor, and each patient's derivatives add up to 0, as they do
    when only differences of readings matter. So B can be summed across all patients at once.
    """
    right = readings[0].slopes.right
    reached = sum(np.bincount(x.slopes.left.indices, minlength=len(right)) for x in readings)
    columns = np.flatnonzero(right[np.asarray(reached) > 0].any(axis=0))  # not the other arm's
    if not (len(columns) and exposure.models):
        return []
    readings = [x._replace(slopes=x.slopes._replace(right=right[:, columns])) for x in readings]
    fitted = [hazards[model.name] for model in exposure.models]
    fits = [
        fit._replace(rates=steady_rates(model.intervals, fit))
        for model, fit in zip(exposure.models, fitted, strict=True)
    ]
    sums = by_fits(exposure, fits, readings)
    return [
        term._replace(columns=columns)
        for model, fit, own in zip(exposure.models, fitted, sums, strict=True)
        for term in hazard_slopes(
            model.intervals, model.covariates, fit, model.groups_ties, exposure.patient, *own
        )
    ]


def by_fits(
    exposure: Exposure, fits: Sequence[Hazard], readings: Sequence[Readings]
) -> list[tuple[Floats, Floats]]:
    """Return the derivatives by each model's coefficients, and by its cumulative baseline."""
    sums = [_at_readings(exposure, number, fit, readings) for number, fit in enumerate(fits)]
    _add_whole_stretches(exposure, fits, readings, sums)
    return sums


def _at_readings(
    exposure: Exposure, number: int, fit: Hazard, readings: Sequence[Readings]
) -> tuple[Floats, Floats]:
    """Return the terms in g of one model's derivatives, by its coefficients and its baseline."""
    model, right = exposure.models[number], readings[0].slopes.right
    by_params = np.zeros((len(model.covariates), right.shape[1]))
    by_place = sparse.csr_array((len(fit.baseline), len(right)))
    for slopes, stretch, places in readings:
        rates = fit.rates[stretch] * (1 if slopes.scale is None else slopes.scale)
        by_place += slopes._replace(scale=rates).summed(places[number], fit.baseline).left
        rates *= fit.baseline[places[number]] - fit.baseline[model.intervals.first][stretch]
        by_params += slopes.weighted_sums(x[stretch] * rates for x in model.covariates)
    return by_params, by_place @ right


def _add_whole_stretches(
    exposure: Exposure,
    fits: Sequence[Hazard],
    readings: Sequence[Readings],
    sums: Sequence[tuple[Floats, Floats]],
) -> None:
    """Add the terms in B to each model's `sums`, a block of stretches at a time from the last."""
    first, *others = (x.slopes.summed(x.stretch, exposure.patient).left for x in readings)
    by_stretch, right = sum(others, first), readings[0].slopes.right
    size, later = max(_CELLS_AT_ONCE // right.shape[1], 1), np.zeros(right.shape[1])
    for stop in range(len(exposure.patient), 0, -size):
        block = slice(max(stop - size, 0), stop)
        onwards = np.vstack([by_stretch[block] @ right, later])  # row i is B_i + the g in i
        np.cumsum(onwards[::-1], axis=0, out=onwards[::-1])
        later, own = onwards[0], np.arange(len(onwards) - 1)
        for model, fit, (by_params, by_baseline) in zip(exposure.models, fits, sums, strict=True):
            starts, ends = model.intervals.first[block], model.intervals.stop[block]
            rates = fit.rates[block]
            gained = rates * (fit.baseline[ends] - fit.baseline[starts])
            by_params += (model.covariates[:, block] * gained) @ onwards[1:]
            places, place = np.unique(np.append(starts, ends), return_inverse=True)
            spread = sparse.csr_array((np.append(-rates, rates), (place, np.append(own, own + 1))))
            by_baseline[places] += spread @ onwards
