"""The derivatives of the estimates by the log of each aligned row's weight.

A row stands for its patient at one index time. So these also say what happens when that index time
becomes likelier, with no need to draw again.
"""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.design.alignment import Draws
from idimodel.numerics.factored import Factored

# A sum over the rows of one index time is noisy, and that noise would inflate the variance. So
# neighbouring times are pooled until their trial patients, times the draws, number about this many.
_POOLED_DRAWS = 300
_FEWEST_POOLS = 10


class RowSlopes(NamedTuple):
    """Each arm's matrix of aligned rows by estimates. The rows are owned by their patients."""

    trial: Factored
    controls: Factored
    draws: Draws  # of the control rows

    def by_slot(self, n_observed: Floats, expected: Floats, level: Ints | None = None) -> Floats:
        """Return d/d log P(index time), with the shape (index times, estimates).

        It is the sum of the control rows that drew each time. Neighbouring times share their sum,
        in proportion to the weight that each is `expected` to get. Given the ascending `level` of
        each, they share only within a level, since the levels differ in risk.
        """
        _, _, slot, n_imputations = self.draws
        if slot is None:
            return np.zeros((len(expected), self.controls.right.shape[1]))
        size = max(min(_POOLED_DRAWS // n_imputations, n_observed.sum() // _FEWEST_POOLS), 1)
        pool = ((n_observed.cumsum() - n_observed) // size).astype(np.intp)
        if level is not None:
            pool = np.unique(pool + level, return_inverse=True)[1]
        total = np.bincount(pool, expected)
        sums = self.controls.group_sums(pool[slot], len(total))
        return np.asarray(sums[pool] * (expected / (total + (total == 0))[pool])[:, None])
