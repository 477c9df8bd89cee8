"""Sums between rows and the slots, such as event times, in which each row is in force."""

from functools import cached_property

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.numerics.sums import running_sums, sum_by_group

_DENSE_CELLS = 50_000
# Running sums add a row and later take it away. That loses the digits by which its value exceeds
# the others', so beyond this ratio the sums are made with no subtraction.
_SAFE_RATIO = 1e7


class IntervalSums:
    """Row i is in force in the slots ``first[i]:stop[i]``."""

    def __init__(self, first: Ints, stop: Ints, n_slots: int) -> None:
        self.first, self.stop, self.n_slots = first, np.maximum(stop, first), n_slots
        self.has_late_entry = bool(first.any())
        self._dense = self._n_reaching = None
        if len(first) * n_slots <= _DENSE_CELLS:
            slot = np.arange(n_slots)
            self._dense = ((first[:, None] <= slot) & (slot < stop[:, None])).astype(float)
        elif not self.has_late_entry and (stop[1:] <= stop[:-1]).all():
            # The rows are sorted, so those in force in slot k are the first `_n_reaching[k]`.
            self._n_reaching = len(stop) - np.bincount(stop, minlength=n_slots)[:n_slots].cumsum()

    def needs_exact_sums(self, values: Floats) -> bool:
        """Tell whether running sums of values in these proportions would lose too many digits."""
        if self._dense is not None or not self.has_late_entry:  # nothing is taken away
            return False
        return bool(values.max() > _SAFE_RATIO * values.min())

    def over_rows(self, values: Floats, exact: bool = False) -> Floats:
        """Sum values, with rows on the last axis, over the rows in force in each slot."""
        total: Floats
        if self._dense is not None:
            rows = values.reshape(-1, len(self.first))  # one large product beats many small ones
            total = rows.dot(self._dense).reshape(*values.shape[:-1], self.n_slots)
        elif exact:
            total = self._exactly_over_rows(values)
        elif self._n_reaching is not None:
            total = running_sums(values).take(self._n_reaching, axis=-1)
        else:
            change = sum_by_group(self.stop, values, self.n_slots + 1)
            if self.has_late_entry:
                change -= sum_by_group(self.first, values, self.n_slots + 1)
            total = change[..., :0:-1].cumsum(axis=-1)[..., ::-1]
        return total

    def over_slots(self, values: Floats, exact: bool = False) -> Floats:
        """Sum values, with slots on the last axis, over the slots in which each row is in force."""
        total: Floats
        if self._dense is not None:
            total = values.dot(self._dense.T)
        elif exact:
            total = self._exactly_over_slots(values)
        else:
            running = running_sums(values)
            total = running.take(self.stop, axis=-1)
            if self.has_late_entry:
                total -= running.take(self.first, axis=-1)
        return total

    @cached_property
    def _halves(self) -> tuple[int, Ints, Ints]:
        """Cut each interval in two: the end of one block of slots, and the start of the next.

        Blocks have 2 ** level slots. Return the number of levels, and the cell of each half in a
        table of levels by slots. Empty halves point past that table.
        """
        n_levels, last = max(self.n_slots - 1, 1).bit_length(), self.stop - 1
        offset = np.maximum(np.frexp(self.first ^ last)[1] - 1, 0).astype(np.intp) << n_levels
        nowhere = n_levels << n_levels
        heads = np.where(self.first <= last, offset + self.first, nowhere)
        return n_levels, heads, np.where(self.first < last, offset + last, nowhere)

    def _exactly_over_rows(self, values: Floats) -> Floats:
        n_levels, heads, tails = self._halves
        total = np.zeros((*values.shape[:-1], 1 << n_levels))
        for cells, direction in ((heads, 1), (tails, -1)):
            sums = sum_by_group(cells, values, (n_levels << n_levels) + 1)
            for level, part in enumerate(np.split(sums[..., :-1], n_levels, axis=-1)):
                total += _running_in_blocks(part, level, direction)
        return total[..., : self.n_slots]

    def _exactly_over_slots(self, values: Floats) -> Floats:
        n_levels, heads, tails = self._halves
        padded = np.zeros((*values.shape[:-1], 1 << n_levels))
        padded[..., : self.n_slots] = values
        total = np.zeros((*values.shape[:-1], len(heads)))
        for cells, direction in ((heads, -1), (tails, 1)):
            parts = [_running_in_blocks(padded, level, direction) for level in range(n_levels)]
            total += np.concatenate([*parts, np.zeros_like(padded[..., :1])], axis=-1).take(
                cells, axis=-1
            )
        return total


def _running_in_blocks(values: Floats, level: int, direction: int) -> Floats:
    blocks = values.reshape(*values.shape[:-1], -1, 1 << level)
    return blocks[..., ::direction].cumsum(axis=-1)[..., ::direction].reshape(values.shape)
