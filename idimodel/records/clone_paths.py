"""The weights of clones, each of which changes at times of its own."""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.records.changing_weights import SplitRows

_VISIBLE = 1000  # tolerances: an instant that other software does not take for a tie


class ClonePaths(NamedTuple):
    """Clone c has the pieces from ``bounds[c]`` to ``bounds[c + 1]``. The trial arm's come first.

    A clone is followed from entry, and has a piece's `weight` up to and including its `stop`.
    """

    clone: Ints  # of each aligned row
    bounds: Ints
    stop: Floats
    weight: Floats
    grace: float
    tolerance: float
    opening: float  # of the first start/stop rows: before 0 only if there are events at 0

    def reordered(self, order: Ints) -> "ClonePaths":
        """Follow the aligned rows into a new order."""
        return self._replace(clone=self.clone[order])

    def split(self, time: Floats, treated: Bools, weights: Floats) -> SplitRows:
        """Return the pieces that have a length. The paths need none of the aligned rows' values."""
        n_pieces = np.diff(self.bounds)[self.clone]
        source = np.arange(len(n_pieces)).repeat(n_pieces)
        number = np.arange(len(source)) - (n_pieces.cumsum() - n_pieces)[source]
        piece = self.bounds[self.clone][source] + number
        start, stop = np.maximum(self.starts()[piece], self.opening), self.stop[piece]
        is_instant = (start < stop) & (stop < start + 0.75 * self.tolerance)
        stop = np.where(is_instant, start + _VISIBLE * self.tolerance, stop)
        weight, is_last = self.weight[piece], number == n_pieces[source] - 1
        rows = SplitRows(source, number, start, stop, is_last, weight, weight)
        return SplitRows._make(part[start < stop] for part in rows)

    def past_grace(self) -> Floats:
        """Return each aligned row's weight just after the grace period; 0 if it has ended."""
        end = self.grace + self.tolerance
        weights = self.weight * ((self.starts() <= end) & (end < self.stop))
        return np.asarray(np.add.reduceat(weights, self.bounds[:-1])[self.clone])

    def at_risk(self, times: Floats) -> Floats:
        """Sum the powers 0 to 3 of the weight over the clones at risk: by power, arm and time."""
        order = times.argsort()
        ordered = times[order] - self.tolerance
        first, stop = (ordered.searchsorted(x, "right") for x in (self.starts(), self.stop))
        sums, middle = np.zeros((4, 2, len(times))), self.bounds[len(self.bounds) // 2]
        for arm, own in enumerate((slice(middle, None), slice(middle))):
            counts = first[own] < stop[own]
            ends, weight = (stop[own][counts], first[own][counts]), self.weight[own][counts]
            for power in range(4):
                leave, enter = (np.bincount(x, weight**power, len(times) + 1) for x in ends)
                sums[power, arm, order] = (leave - enter)[:0:-1].cumsum()[::-1]
        return sums

    def starts(self) -> Floats:
        """Return when each piece begins: a clone's first, before any time."""
        starts = np.roll(self.stop, 1)
        starts[self.bounds[:-1]] = -np.inf
        return starts
