"""Treat times that are equal to within rounding error as tied."""

import numpy as np

from idimodel._typing import Floats

RELATIVE_TOLERANCE = 1e-9


def tie_tolerance(times: Floats) -> float:
    """Return the gap up to which two times are one, in proportion to a typical time."""
    positive = times[np.isfinite(times) & (times > 0)]
    return RELATIVE_TOLERANCE * float(np.median(positive)) if positive.size else 0.0


def snap_ties(times: Floats, tolerance: float) -> Floats:
    """Replace each run of nearly equal finite times by its smallest, in an array of any shape."""
    finite = np.isfinite(times)
    distinct, position = np.unique(times[finite], return_inverse=True)
    starts_run = np.diff(distinct, prepend=-np.inf) > tolerance
    snapped = times.copy()
    snapped[finite] = distinct[starts_run][np.cumsum(starts_run) - 1][position]
    return snapped
