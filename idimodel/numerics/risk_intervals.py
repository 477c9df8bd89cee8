"""The risk sets of left-truncated, right-censored data."""

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.numerics.interval_sums import IntervalSums
from idimodel.numerics.sums import sum_by_group


class RiskIntervals(IntervalSums):
    """Who is at risk at each distinct event time, with intervals (entry, exit] as in R.

    Sorting is done here once, so that any number of weightings can follow.
    """

    def __init__(self, entry: Floats | None, exit: Floats, event: Bools) -> None:
        self.event = event if entry is None else event & (exit > entry)
        if entry is None and (exit[1:] <= exit[:-1]).all():  # already sorted, the longest first
            self.times, stop = _places_in_order(exit[::-1], event[::-1])
            stop = stop[::-1].copy()
        else:
            self.times = np.unique(exit[self.event])
            stop = self.times.searchsorted(exit, "right")
        first = np.zeros_like(stop) if entry is None else self.times.searchsorted(entry, "right")
        super().__init__(first, stop, len(self.times))
        self._event_slot = self.stop * self.event  # from 1; those with no event share slot 0

    def at_event(self, values: Floats) -> Floats:
        """Sum a value over the rows that have the event at each event time."""
        return sum_by_group(self._event_slot, values, self.n_slots + 1)[..., 1:]

    def of_own_event(self, values: Floats) -> Floats:
        """Give each row the value of the time of its event, and 0 if it has none."""
        padded = np.concatenate([np.zeros((*values.shape[:-1], 1)), values], axis=-1)
        return padded.take(self._event_slot, axis=-1)


def _places_in_order(time: Floats, event: Bools) -> tuple[Floats, Ints]:
    """Return the distinct event times, and how many lie at or before each of the sorted times."""
    starts_run = np.append(True, time[1:] > time[:-1])[: len(time)]
    run = starts_run.astype(np.intp).cumsum() - 1
    has_event = np.bincount(run, event) > 0
    return time.compress(starts_run).compress(has_event), has_event.astype(np.intp).cumsum()[run]
