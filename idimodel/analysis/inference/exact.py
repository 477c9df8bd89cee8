"""Exact intervals and tests, for an arm with too few events for the bootstrap.

A resample cannot hold events that the sample lacks, so with few of them it understates what
might have been seen. These are the intervals of Clopper and Pearson, at effective sizes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv

from idimodel._options import check_alpha
from idimodel._typing import Floats
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS

_BISECTIONS = 40


class Share(NamedTuple):
    """Estimated means of something between 0 and 1, such as being alive."""

    estimate: Floats
    std_err: Floats
    size: Floats

    @classmethod
    def of(cls, table: pd.DataFrame, largest: float, size: Floats) -> Self:
        """Read an inference table of values between 0 and `largest`."""
        return cls(
            table["estimate"].to_numpy() / largest, table["std_err"].to_numpy() / largest, size
        )

    def limits(self, alpha: Floats | float) -> tuple[Floats, Floats]:
        """Return limits that are Clopper and Pearson's when each patient counts 0 or 1."""
        mean, variance = self.estimate.clip(0, 1), np.square(self.std_err)
        with np.errstate(divide="ignore", invalid="ignore"):
            binomial_size = np.where(variance > 1e-12, mean * (1 - mean) / variance, np.inf)
            size = np.maximum(np.minimum(self.size, binomial_size), 1e-3)
            lower, rest = (_lower_limit(x, variance, size, alpha / 2) for x in (mean, 1 - mean))
        return np.minimum(lower, mean), np.maximum(1 - rest, mean)


def exact_ratio_table(log_ratio: float, events: Floats, alpha: float) -> pd.DataFrame:
    """Return a log hazard ratio's interval from the trial arm's share of the effective events."""
    check_alpha(alpha)
    control, trial = events
    exposure = log_ratio - np.log(trial / control)  # what turns log odds into a log ratio
    shares = betaincinv([trial, trial + 1], [control + 1, control], [alpha / 2, 1 - alpha / 2])
    null = 1 / (1 + np.exp(exposure))
    tails = betainc(trial, control + 1, null), betainc(control, trial + 1, 1 - null)
    limits = np.log(shares / (1 - shares)) + exposure
    row = [log_ratio, np.sqrt(1 / trial + 1 / control), *limits, np.minimum(2 * np.min(tails), 1)]
    return pd.DataFrame([row], columns=INFERENCE_COLUMNS)


def with_exact_limits(
    table: pd.DataFrame, share: Share, alpha: float, scale: float = 1
) -> pd.DataFrame:
    """Replace the limits of one arm's estimates, which are `scale` times a share."""
    lower, upper = share.limits(alpha)
    return table.assign(ci_lower=scale * lower, ci_upper=scale * upper)


def with_exact_contrast(
    table: pd.DataFrame,
    trial: Share,
    control: Share,
    alpha: float,
    measure: Callable[[Floats], Floats],
) -> pd.DataFrame:
    """Give ``measure(trial) - measure(control)`` Newcombe's limits, and p-values to match."""

    def limits(level: Floats | float) -> tuple[Floats, Floats]:
        first, second = measure(trial.estimate), measure(control.estimate)
        below, above = (measure(limit) - first for limit in trial.limits(level))
        under, over = (measure(limit) - second for limit in control.limits(level))
        return first - second - np.hypot(below, over), first - second + np.hypot(above, under)

    # The p-value is the level at which the interval just touches 0.
    low, high = np.full(len(table), math.log(1e-12)), np.zeros(len(table))
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            lower, upper = limits(np.exp(middle))
            excludes = (lower > 0) | (upper < 0)
            low, high = np.where(excludes, low, middle), np.where(excludes, middle, high)
        lower, upper = limits(alpha)
    unknown = np.where(table["estimate"].isna() | np.isnan(lower), np.nan, 0)
    return table.assign(
        ci_lower=lower + unknown, ci_upper=upper + unknown, pvalue=np.exp(high) + unknown
    )


def _lower_limit(mean: Floats, variance: Floats, size: Floats, level: Floats | float) -> Floats:
    """Add one patient with the worst value, and fit a beta distribution to the mean."""
    centre = size * mean / (size + 1)
    spread = (size * size * variance + centre * mean) / ((size + 1) * (size + 2))
    total = centre * (1 - centre) / spread - 1
    return np.where(mean > 0, betaincinv(centre * total, (1 - centre) * total, level), 0 * variance)
