"""Exact intervals and tests, for an arm with too few events for the bootstrap.

A resample cannot hold events that the sample lacks, so with few of them it understates what
might have been seen. These are the intervals of Clopper and Pearson, at effective sizes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv

from idimodel._options import check_alpha
from idimodel._typing import Floats
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS, clipped, edited
from idimodel.analysis.inference.intervals import Intervals, Measure
from idimodel.analysis.inference.rubin import pool
from idimodel.analysis.inference.uncertainty import ModelBased, Propagated, Uncertain
from idimodel.diagnostics.effective_sizes import FewEvents
from idimodel.records.study import ARMS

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


@dataclass(frozen=True, eq=False)
class ExactRatio(ModelBased):
    """A log hazard ratio, bounded through the trial arm's share of the effective events."""

    events: Floats  # by arm

    @classmethod
    def of(cls, ratio: Uncertain, events: Floats) -> Self:
        """Take the place of the usual inference, of which only the degrees of freedom stay."""
        return cls(ratio.values, ratio.df, ratio.std_errs, events)

    def table(self, alpha: float) -> pd.DataFrame:
        check_alpha(alpha)
        # Imputed copies that disagree are worth fewer events.
        std_err = math.sqrt(np.sum(1 / self.events))
        (log_ratio,), (total,), _, _ = pool(self.values, np.full(self.values.shape, std_err))
        control, trial = self.events * (std_err / total) ** 2
        exposure = log_ratio - np.log(trial / control)  # what turns log odds into a log ratio
        shares = betaincinv([trial, trial + 1], [control + 1, control], [alpha / 2, 1 - alpha / 2])
        null = 1 / (1 + np.exp(exposure))
        tails = betainc(trial, control + 1, null), betainc(control, trial + 1, 1 - null)
        limits = np.log(shares / (1 - shares)) + exposure
        row = [log_ratio, total, *limits, np.minimum(2 * np.min(tails), 1)]
        return pd.DataFrame([row], columns=INFERENCE_COLUMNS)


@dataclass(frozen=True, eq=False)
class ExactIntervals(Intervals):
    """The intervals of a fit with few events. The usual standard errors only bound the sizes."""

    is_exact = True
    sizes: FewEvents

    def log_ratios(self, values: Propagated) -> Uncertain:
        if values.values.shape[1] > 1 or np.isnan(values.values).any():
            return ModelBased(values.values, values.df, np.full(values.values.shape, np.nan))
        return ExactRatio.of(values, self.sizes.events)

    def of_arm(
        self, values: Propagated, arm: int, times: Floats, alpha: float, largest: float = 1
    ) -> pd.DataFrame:
        table = values.table(alpha)
        lower, upper = Share.of(table, largest, self.sizes.size_at(arm, times)).limits(alpha)
        table = edited(table, ci_lower=largest * lower, ci_upper=largest * upper, pvalue=np.nan)
        return clipped(table, 0, largest)

    def of_contrast(
        self,
        by_arm: Sequence[Propagated],
        times: Floats,
        alpha: float,
        largest: float = 1,
        measure: Measure = np.asarray,
    ) -> pd.DataFrame:
        trial, control = (
            Share.of(values.table(alpha), largest, self.sizes.size_at(arm, times))
            for arm, values in zip(ARMS.values(), by_arm, strict=True)
        )
        table = super().of_contrast(by_arm, times, alpha, largest, measure)
        return _with_newcombes_limits(table, trial, control, alpha, lambda x: measure(largest * x))

    def of_medians(self, alpha: float, band: Callable[[], Floats]) -> pd.DataFrame:
        table = super().of_medians(alpha, band)
        table.iloc[:, 1:] = np.nan
        table.iloc[:2, 2:4] = band()
        return table

    def describe(self) -> str:
        kind = "exact intervals and p-values for few events (Clopper-Pearson and Newcombe)"
        return f"{self.uncertainty.describe()[0]}; {kind}"

    def sentence(self) -> str:
        return (
            "Because an arm had fewer than ten events while both were followed, confidence "
            "intervals and p-values came from exact binomial methods, applied to effective sample "
            "sizes (Clopper and Pearson, Biometrika 1934; Newcombe, Stat Med 1998)."
        )


def _with_newcombes_limits(
    table: pd.DataFrame, trial: Share, control: Share, alpha: float, measure: Measure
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
