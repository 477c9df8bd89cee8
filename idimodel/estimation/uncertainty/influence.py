"""Step 4 without resampling: how each estimate moves when a patient counts a little more.

The derivatives run backwards through the steps, each of which keeps its own beside it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.contrast_slopes import ContrastSlopes
from idimodel.estimation.design.row_slopes import RowSlopes
from idimodel.estimation.outcome.quantities import Contrasts
from idimodel.estimation.pipeline import Estimate
from idimodel.estimation.resampling import Units
from idimodel.numerics.factored import Factored, blocks_by_unit, column_by_owner
from idimodel.numerics.sums import running_sums
from idimodel.records.study import CONTROL, TRIAL

_GRID_POINTS = 64  # for each arm. A variance changes smoothly, and is interpolated between them.
_Z = 1.959964  # a median's standard error is read off the 95% band


class Covariances(NamedTuple):
    """The covariance matrices of a fit's estimates. What it does not give is NaN."""

    params: Floats
    grid: Floats
    # Before the grid and at each of its times: of the two arms' curves, and then of their areas.
    survival: Floats
    medians: Floats
    incidence: Floats | None = None
    subdistribution: Floats | None = None
    time_course: Floats | None = None


def patient_influence(point: Estimate) -> Floats:
    """Return the derivative of the log hazard ratio by how often each patient counts."""
    slopes = ContrastSlopes(point)
    terms = _by_patient(point, slopes.factored({"params": slopes.of_ratios()["params"][:1]}))
    return column_by_owner(terms, 0, len(point.nuisance.sample.units.of_patient))


def estimate_covariances(point: Estimate, ratios_only: bool) -> tuple[Covariances, Floats]:
    """Return the covariances, and `patient_influence`, which comes with them."""
    contrasts, units, slopes = point.contrasts, point.nuisance.sample.units, ContrastSlopes(point)
    halfway = (contrasts.survival > 0.5).sum(axis=1).clip(max=len(contrasts.times))
    jumps = [] if ratios_only else [_moves(contrasts, arm) for arm in (CONTROL, TRIAL)]
    places = np.unique(np.concatenate([[0], halfway, *jumps]))
    ratios = slopes.of_ratios()
    by_arm = slopes.factored(ratios, places)
    del slopes  # with a million controls, it would double the memory of the next step
    terms = _by_patient(point, by_arm)

    sizes = [*map(len, ratios.values()), *[2 * len(places)] * len(contrasts.curves)]
    matrices, fields = _covariances(terms, units, sizes), {}
    for (name, rows), matrix in zip(ratios.items(), matrices, strict=False):
        unknown = 0 * rows.sum(axis=1)
        fields[name] = matrix + unknown + unknown[:, None]
    by_curve = matrices[len(ratios) :]
    for name, curve, matrix in zip(
        ("survival", "incidence"), contrasts.curves, by_curve, strict=False
    ):
        fields[name] = _with_areas(matrix, np.append(0, contrasts.times), curve, places)
    middle = places.searchsorted(halfway) + np.array([0, len(places)])
    medians = _of_medians(contrasts, by_curve[0][np.ix_(middle, middle)])
    covariances = Covariances(grid=contrasts.times[places[1:] - 1], medians=medians, **fields)
    return covariances, column_by_owner(terms, 0, len(units.of_patient))


def _by_patient(point: Estimate, by_arm: tuple[Factored, Factored]) -> list[Factored]:
    """Add to the rows' own derivatives those that pass through steps 1 and 2."""
    aligned, settings = point.aligned, point.settings
    slot = aligned.slot if settings.imputes_dates else None
    slopes = RowSlopes(*by_arm, aligned.spell, slot, settings.n_imputations)
    return [*by_arm, *settings.method.differentiate(point.nuisance, point.adjustment, slopes)]


def _moves(contrasts: Contrasts, arm: int) -> Ints:
    return contrasts.times.searchsorted(contrasts.jumps(arm, _GRID_POINTS), "right")


def _covariances(terms: list[Factored], units: Units, sizes: list[int]) -> list[Floats]:
    """Sum the squares by unit, about the mean of each group that the bootstrap would draw apart."""
    n_units, n_columns = np.array(units.group_sizes), sum(sizes)
    unbiased = n_units / np.maximum(n_units - 1, 1)
    matrix, totals = np.zeros((n_columns, n_columns)), np.zeros((len(n_units), n_columns))
    for group, columns, block in blocks_by_unit(terms, units.of_patient, units.group_sizes):
        totals[group, columns] += block.sum(axis=0)
        matrix[np.ix_(columns, columns)] += unbiased[group] * (block.T @ block)
    matrix -= (totals.T * (unbiased / n_units)) @ totals
    return [matrix[first:stop, first:stop] for first, stop in pairwise(np.cumsum([0, *sizes]))]


def _with_areas(matrix: Floats, times: Floats, curves: Floats, places: Ints) -> Floats:
    """Return, at each place, the covariance of both curves and of the areas under them.

    Between two places, a curve's derivative is taken to move in step with the curve.
    """
    size, widths = len(places), np.diff(times[places])
    areas = np.diff(running_sums(curves[:, :-1] * np.diff(times))[:, places])
    starts, changes = curves[:, places[:-1]], np.diff(curves[:, places])
    moved = ((areas - starts * widths) / np.where(changes != 0, changes, np.inf)).clip(0, widths)
    to_areas, step = np.zeros((2, size, size)), np.arange(size - 1)
    to_areas[:, step + 1, step], to_areas[:, step + 1, step + 1] = widths - moved, moved
    to_areas = to_areas.cumsum(axis=1)  # by arm, from the curve at each place to the area at each
    by_arm = matrix.reshape(2, size, -1)
    half = np.concatenate([by_arm, to_areas @ by_arm]).reshape(4, size, 2, size)
    with_curves, with_areas = (
        np.einsum("akbk->kab", half),
        np.einsum("akbj,bkj->kab", half, to_areas),
    )
    return np.concatenate([with_curves, with_areas], axis=2)


def _of_medians(contrasts: Contrasts, at_medians: Floats) -> Floats:
    """Divide the curves' errors by their slopes across the band, as Woodruff does."""
    std_errs, times = np.sqrt(at_medians.diagonal().clip(0)), np.append(contrasts.times, np.nan)
    spans = [
        np.ptp(times[[(curve[1:] > 0.5 + side * _Z * std_err).sum() for side in (-1, 1)]])
        for curve, std_err in zip(contrasts.survival, std_errs, strict=True)
    ]
    per_share = np.array(spans) / (2 * _Z * std_errs)
    per_share[per_share == 0] = np.nan  # one step crosses the whole band, and shows no slope
    return np.asarray(at_medians * np.outer(per_share, per_share))
