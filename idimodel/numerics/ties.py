"""Treat times that are equal to within rounding error as tied."""

import numpy as np

from idimodel._typing import Bools, Floats, Ints

RELATIVE_TOLERANCE = 1e-9
_SAME_ANNIVERSARY = 0.003  # a year is 365 days or 366


def tie_tolerance(times: Floats) -> float:
    """Return the gap up to which two times are one, in proportion to a typical time."""
    positive = times[np.isfinite(times) & (times > 0)]
    return RELATIVE_TOLERANCE * float(np.median(positive)) if positive.size else 0.0


def snap_ties(times: Floats, tolerance: float) -> Floats:
    """Replace each run of nearly equal finite times by its smallest, in an array of any shape."""
    if times.ndim == 1 and (times[1:] >= times[:-1]).all() and np.isfinite(times).all():
        starts_run = np.append(True, np.diff(times) > tolerance)[: len(times)]
        return np.maximum.accumulate(np.where(starts_run, times, -np.inf))
    finite = np.isfinite(times)
    distinct, position = np.unique(times[finite], return_inverse=True)
    starts_run = np.diff(distinct, prepend=-np.inf) > tolerance
    snapped = times.copy()
    snapped[finite] = distinct[starts_run][np.cumsum(starts_run) - 1][position]
    return snapped


def is_last(times: Floats, among: Bools) -> Bools:
    """Mark the chosen times that are the last of them, give or take leap days."""
    among = among & ~np.isnan(times)
    return np.asarray(among & (times >= (1 - _SAME_ANNIVERSARY) * times[among].max(initial=0)))


def time_order(times: Floats) -> tuple[Ints, Floats]:
    """Return the order of the times, and the times in that order.

    NumPy sorts values several times faster than it finds their order. So each time carries its
    position in its last bits, and whatever that puts out of order is mended afterwards.
    """
    mask = (1 << len(times).bit_length()) - 1
    order = times.view(np.int64) & ~mask
    order |= np.arange(len(times))
    order.sort()
    order &= mask
    ordered = times.take(order)
    if (ordered[1:] < ordered[:-1]).any():
        mended = ordered.argsort(kind="stable")
        return order[mended], ordered[mended]
    return order, ordered
