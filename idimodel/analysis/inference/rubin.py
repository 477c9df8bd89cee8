"""Rubin's rules, which pool the analyses of completed copies of the data."""

import math
from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats

_LEAST_SHARE_BETWEEN = 1e-4  # as in R's mice, which keeps the degrees of freedom finite


class Pooled(NamedTuple):
    """The pooled results. Each field has an entry for each quantity."""

    estimate: Floats
    std_err: Floats
    df: Floats
    missing_information: Floats


def pool(values: Floats, std_errs: Floats, complete_df: float = math.inf) -> Pooled:
    """Pool a row for each copy, with Barnard and Rubin's degrees of freedom."""
    n_copies, n_quantities = values.shape
    if n_copies == 1:
        return Pooled(
            values[0], std_errs[0], np.full(n_quantities, complete_df), np.zeros(n_quantities)
        )
    between = (1 + 1 / n_copies) * values.var(axis=0, ddof=1)
    total = np.square(std_errs).mean(axis=0) + between
    share = between / np.where(total == 0, 1, total)
    floored = np.maximum(share, _LEAST_SHARE_BETWEEN)
    df = (n_copies - 1) / np.square(floored)
    if math.isfinite(complete_df):
        observed = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - floored)
        df = df * observed / (df + observed)
    return Pooled(values.mean(axis=0), np.sqrt(total), df, share + (1 - share) * 2 / (df + 3))
