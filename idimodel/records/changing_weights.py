"""Weights that change over follow-up, a period at a time."""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints


class SplitRows(NamedTuple):
    """Start/stop rows, in each of which the weight is constant."""

    source: Ints  # the row that was split
    period: Ints
    start: Floats
    stop: Floats
    is_last: Bools
    factor: Floats  # one over the chance of still being followed
    weight: Floats


class ChangingWeights(NamedTuple):
    """In period k, row i's weight is multiplied by ``factors[first[i] + k] * scale[arm, k]``."""

    ends: Floats  # of the periods; the last is infinite
    first: Ints
    factors: Floats
    scale: Floats  # keeps each arm's total weight at risk what it was

    def reordered(self, order: Ints) -> "ChangingWeights":
        """Follow the aligned rows into a new order."""
        return self._replace(first=self.first[order])

    def split(self, time: Floats, treated: Bools, weights: Floats) -> SplitRows:
        """Cut each row's follow-up at the ends of the periods."""
        n_periods = self.ends.searchsorted(time) + 1
        source = np.arange(len(time)).repeat(n_periods)
        period = np.arange(len(source)) - (n_periods.cumsum() - n_periods)[source]
        factor = self.factors[self.first[source] + period]
        # A row that ends at time 0 is at risk only if the first period opens before that.
        opening = 0.0 if time.min() > 0 else -1.0
        return SplitRows(
            source,
            period,
            np.append(opening, self.ends)[period],
            np.minimum(self.ends[period], time[source]),
            period == n_periods[source] - 1,
            factor,
            weights[source] * factor * self.scale[treated[source].astype(np.intp), period],
        )
