"""From the covariance of two step curves, to that of their areas and their medians."""

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.numerics.sums import running_sums

_Z = 1.959964  # a median's standard error is read off the 95% band


def with_areas(matrix: Floats, times: Floats, curves: Floats, places: Ints) -> Floats:
    """Return, at each place, the covariance of both curves and of the areas under them.

    `matrix` is the covariance of the `curves` (2, times) at their `places`, by arm and then by
    place. The result is (places, 4, 4). An area is a linear function of the curve at the places,
    because between two of them a curve's derivative is taken to move in step with the curve.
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
    parts = np.einsum("akbk->kab", half), np.einsum("akbj,bkj->kab", half, to_areas)
    return np.concatenate(parts, axis=2)


def median_covariance(at_medians: Floats, times: Floats, survival: Floats) -> Floats:
    """Return the medians' covariance (2, 2), from that of the two curves at their medians.

    By Woodruff's method, d(median) = dS / slope. The slope is the height of the curve's 95% band,
    over the time that the curve takes to cross it.
    """
    std_errs, times = np.sqrt(at_medians.diagonal().clip(0)), np.append(times, np.nan)
    spans = [
        np.ptp(times[[(curve[1:] > 0.5 + side * _Z * std_err).sum() for side in (-1, 1)]])
        for curve, std_err in zip(survival, std_errs, strict=True)
    ]
    per_share = np.array(spans) / (2 * _Z * std_errs)
    per_share[per_share == 0] = np.nan  # one step crosses the whole band, and shows no slope
    return np.asarray(at_medians * np.outer(per_share, per_share))
