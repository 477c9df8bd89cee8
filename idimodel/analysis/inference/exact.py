"""Exact intervals and tests, for an arm with too few events for the bootstrap.

A resample cannot hold events that the sample lacks, so with few of them it understates what
might have been seen. These are the intervals of Clopper and Pearson, at effective sizes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri, stdtrit

from idimodel._options import check_alpha
from idimodel._typing import Bools, Floats
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS
from idimodel.analysis.inference.intervals import Intervals, Measure
from idimodel.analysis.inference.rubin import pool
from idimodel.analysis.inference.two_rates import TwoRates
from idimodel.analysis.inference.uncertainty import ModelBased, Propagated, Uncertain
from idimodel.diagnostics.effective_sizes import EarlyTimes, FewEvents, size_at
from idimodel.records.study import ARMS, CONTROL, TRIAL

_BISECTIONS = 40
_STEP = 1e-7  # in a share, for a numerical derivative
_EXACT_METHODS = (
    "came from exact binomial methods, applied to effective sample sizes (Clopper and Pearson, "
    "Biometrika 1934; Newcombe, Stat Med 1998)"
)


class Share(NamedTuple):
    """Estimated means of something between 0 and 1, such as being alive."""

    estimate: Floats
    std_err: Floats
    size: Floats
    df: float = math.inf  # of the standard errors, where they rest on clusters

    def limits(self, alpha: Floats | float) -> tuple[Floats, Floats]:
        """Return limits that are Clopper and Pearson's when each patient counts 0 or 1."""
        mean, variance = self.estimate.clip(0, 1), np.square(self.std_err)
        if math.isfinite(self.df):  # widened as far as Student's t would be
            variance = variance * np.square(stdtrit(self.df, alpha / 2) / ndtri(alpha / 2))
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
        log_ratio, std_err, rates = self._pooled_rates()
        row = [log_ratio, std_err, *rates.limits(alpha), rates.pvalue(np.zeros(1))[0]]
        return pd.DataFrame([row], columns=INFERENCE_COLUMNS)

    def pvalue(self, log_ratios: Floats) -> Floats:
        """Test that the log hazard ratio has each of these values."""
        return self._pooled_rates()[2].pvalue(log_ratios)

    def _pooled_rates(self) -> tuple[float, float, TwoRates]:
        # Imputed copies that disagree are worth fewer events.
        std_err = math.sqrt(np.sum(1 / self.events))
        (log_ratio,), (total,), _, _ = pool(self.values, np.full(self.values.shape, std_err))
        control, trial = self.events * (std_err / total) ** 2
        return log_ratio, total, TwoRates(control, trial, log_ratio - np.log(trial / control))


@dataclass(frozen=True, eq=False)
class _ExactCurves(Intervals):
    """Exact limits for the curves and their areas. The usual standard errors bound the sizes."""

    sizes: FewEvents | EarlyTimes
    shares_events: bool = False  # as clones do, whose arms therefore vary together

    def of_arm(
        self, values: Propagated, arm: int, times: Floats, alpha: float, largest: float = 1
    ) -> pd.DataFrame:
        table, is_few = super().of_arm(values, arm, times, alpha, largest), self._is_few(arm, times)
        if not is_few.any():
            return table
        cells = table.to_numpy(dtype=float, copy=True)
        estimate, std_err = cells[is_few, :2].T / largest
        limits = self._share(estimate, std_err, arm, times[is_few]).limits(alpha)
        cells[is_few, 2:4] = (largest * np.array(limits).T).clip(0, largest)
        return pd.DataFrame(cells, table.index, table.columns)

    def of_contrast(
        self,
        by_arm: Sequence[Propagated],
        times: Floats,
        alpha: float,
        largest: float = 1,
        measure: Measure = np.asarray,
    ) -> pd.DataFrame:
        table = super().of_contrast(by_arm, times, alpha, largest, measure)
        is_few = self._is_few(TRIAL, times) | self._is_few(CONTROL, times)
        if not is_few.any():
            return table
        pooled = (values.pooled for values in by_arm)
        trial, control = (
            self._share(estimate / largest, std_err / largest, arm, times)
            for arm, (estimate, std_err, _, _) in zip(ARMS.values(), pooled, strict=True)
        )
        covariance = np.zeros(len(times))
        if self.shares_events:
            std_err = super().of_contrast(by_arm, times, alpha)["std_err"].to_numpy() / largest
            covariance = (trial.std_err**2 + control.std_err**2 - std_err**2) / 2
        exact = _with_newcombes_limits(
            table, trial, control, covariance, alpha, lambda x: measure(largest * x)
        )
        return _choose(is_few, exact, table)

    def _is_few(self, arm: int, times: Floats) -> Bools:
        return np.ones(len(times), dtype=bool)

    def _share(self, estimate: Floats, std_err: Floats, arm: int, times: Floats) -> Share:
        df = math.inf if self.is_exact else self.uncertainty.df
        return Share(estimate, std_err, size_at(self.sizes, arm, times), df)


@dataclass(frozen=True, eq=False)
class ExactAtFirst(_ExactCurves):
    """The usual intervals, but exact ones at the times by which an arm has had few events."""

    sizes: EarlyTimes
    counts_any_cause: bool = True

    def of_incidence(self) -> Self:
        return replace(self, counts_any_cause=False)

    def describe(self) -> str:
        return f"{super().describe()}; exact ones at times before an arm's tenth event"

    def sentence(self) -> str:
        return (
            f"{super().sentence()} At times before an arm's tenth event, those "
            f"of the curves and restricted means {_EXACT_METHODS}."
        )

    def _is_few(self, arm: int, times: Floats) -> Bools:
        until = self.sizes.until_any if self.counts_any_cause else self.sizes.until_outcome
        is_few = np.asarray(times < until[arm])
        if arm == TRIAL and (respite := self.sizes.respite) is not None:
            is_few &= (times < respite[0 if self.counts_any_cause else 1]) | (times >= respite[2])
        return is_few


@dataclass(frozen=True, eq=False)
class ExactIntervals(_ExactCurves):
    """The intervals of a fit with few events in all."""

    is_exact = True
    sizes: FewEvents

    def log_ratios(self, values: Propagated) -> Uncertain:
        if values.values.shape[1] > 1 or np.isnan(values.values).any():
            return ModelBased(values.values, values.df, np.full(values.values.shape, np.nan))
        return ExactRatio.of(values, self.sizes.events)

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
            f"intervals and p-values {_EXACT_METHODS}."
        )


def _choose(is_few: Bools, exact: pd.DataFrame, usual: pd.DataFrame) -> pd.DataFrame:
    cells = np.where(is_few[:, None], exact.to_numpy(), usual.to_numpy())
    return pd.DataFrame(cells, usual.index, usual.columns)


def _with_newcombes_limits(
    table: pd.DataFrame,
    trial: Share,
    control: Share,
    covariance: Floats,
    alpha: float,
    measure: Measure,
) -> pd.DataFrame:
    """Give ``measure(trial) - measure(control)`` Newcombe's limits, and p-values to match.

    A positive `covariance` comes off the squared reach of each limit, as it would off the variance.
    So what exact limits add to each arm stays, even if no event tells the arms apart.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = [
            (measure(x.estimate + _STEP) - measure(x.estimate)) / _STEP for x in (trial, control)
        ]
        shared = np.nan_to_num(2 * covariance * slopes[0] * slopes[1], posinf=0).clip(min=0)
    variance = np.nan_to_num(np.square(table["std_err"].to_numpy()))

    def reach(first: Floats, second: Floats, level: Floats | float) -> Floats:
        apart, square = np.hypot(first, second), np.square(ndtri(level / 2))
        together = np.sqrt(np.maximum(apart**2 - square * shared, square * variance))
        return np.where(shared > 0, together, apart)

    def limits(level: Floats | float) -> tuple[Floats, Floats]:
        first, second = measure(trial.estimate), measure(control.estimate)
        below, above = (measure(limit) - first for limit in trial.limits(level))
        under, over = (measure(limit) - second for limit in control.limits(level))
        gap = first - second
        return gap - reach(below, over, level), gap + reach(above, under, level)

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
