"""Uncertainty from bootstrap replicates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from idimodel._typing import Bools, Floats
from idimodel.analysis.inference.frames import edited
from idimodel.analysis.inference.rubin import Pooled, pool
from idimodel.analysis.inference.uncertainty import Curve, Propagated, Spread, Uncertainty
from idimodel.estimation.pipeline import Steps
from idimodel.estimation.settings import Run
from idimodel.estimation.support import why_not_smooth
from idimodel.estimation.uncertainty.bootstrap import run_bootstrap
from idimodel.numerics.kaplan_meier import restricted_mean
from idimodel.records.study import CheckedStudy

_TOLERATED_GAPS = 0.025  # beyond this share, the missing replicates could decide a 95% limit
_QUICKER = 'inference="influence" needs no replicates'


@dataclass(frozen=True, eq=False)
class Replicated(Propagated):
    """Numbers whose `parts` have a row for each replicate."""

    interval: str

    @property
    def std_errs(self) -> Floats:
        std_errs = np.full(self.values.shape, np.nan)
        for row, values, draws in zip(std_errs, self.values, self.parts, strict=True):
            usable = ((~np.isnan(draws)).sum(axis=0) > 1) & ~np.isinf(draws).any(axis=0)
            usable &= ~np.isnan(values)
            row[usable] = np.nanstd(draws[:, usable], axis=0, ddof=1)
        return std_errs

    @property
    def pooled(self) -> Pooled:
        """A copy that kept under two replicates takes the mean variance of the other copies."""
        std_errs = self.std_errs
        is_short = np.array([(~np.isnan(draws)).sum(axis=0) < 2 for draws in self.parts])
        if is_short.any():
            n_others = np.where(is_short.all(axis=0), np.nan, (~is_short).sum(axis=0))
            others = np.sqrt(np.where(is_short, 0, np.square(std_errs)).sum(axis=0) / n_others)
            std_errs = np.where(is_short, others, std_errs)
        return pool(self.values, std_errs, self.df)

    @property
    def unstable(self) -> Bools:
        draws = np.concatenate(self.parts)
        gaps = np.isnan(draws[~np.isnan(draws[:, 0])])
        return np.asarray(gaps.sum(axis=0) > _TOLERATED_GAPS * len(gaps))

    def within_covariance(self) -> Floats:
        by_copy = np.ma.masked_invalid([pd.DataFrame(x).cov(min_periods=2) for x in self.parts])
        return np.asarray(by_copy.mean(axis=0).filled(np.nan))

    def transformed(self, function: Callable[..., Floats], *others: Self) -> Self:
        every = (self, *others)
        parts = [function(*draws) for draws in zip(*(x.parts for x in every), strict=True)]
        return replace(self, values=function(*(x.values for x in every)), parts=parts)

    def table(self, alpha: float) -> pd.DataFrame:
        """Where some replicates are infinite, as a median can be, there are percentiles alone."""
        table, draws = super().table(alpha), np.concatenate(self.parts)
        cells = table.to_numpy(copy=True)
        estimate, usable, limits = cells[:, :1], ~np.isnan(cells[:, 1]), cells[:, 2:4]
        # With few clusters, use the tail in which the normal quantile equals Student's t.
        tail = alpha / 2 if math.isinf(self.df) else ndtr(stdtrit(self.df, alpha / 2))
        if self.interval != "normal" and usable.any():
            quantile = np.nanquantile if np.isnan(draws).any() else np.quantile
            limits[usable] = quantile(draws[:, usable], [tail, 1 - tail], 0).T
        if self.interval == "basic":
            limits = 2 * estimate - limits[:, ::-1]
        for place in np.flatnonzero(np.isinf(draws).any(axis=0) & (len(draws) > 1)):
            # A difference of two infinite values could be anything, so it widens both limits.
            column = draws[:, place]
            low, high = (np.where(np.isnan(column), end, column) for end in (-np.inf, np.inf))
            limits[place, 0] = np.quantile(low, tail, method="lower")
            limits[place, 1] = np.quantile(high, 1 - tail, method="higher")
        return edited(table, ci_lower=limits[:, 0], ci_upper=limits[:, 1])


class Bootstrap(Uncertainty):
    """The paper's step 4."""

    intervals = ("percentile", "normal")

    @classmethod
    def measure(
        cls, study: CheckedStudy, points: Sequence[Steps], run: Run
    ) -> Sequence[tuple[Spread, Floats | None]]:
        hint = "" if why_not_smooth(study, points[0].plan.settings.method) else _QUICKER
        return [(replicates, None) for replicates in run_bootstrap(points, run, hint)]

    @classmethod
    def planned(cls, run: Run) -> str:
        return f"{run.n_boot:,} bootstrap replicates" if run.n_boot else "no bootstrap"

    @property
    def has_errors(self) -> bool:
        return bool(self.failures)

    def draws(self, name: str) -> Floats:
        return np.concatenate([spread.values[name] for spread in self.spreads])

    def of(self, name: str) -> Replicated:
        # Replicates that could not be aligned are left out, or their NaN would widen the limits
        # of a quantity that can be infinite, such as a median.
        draws = [spread.values[name][spread.has_curves] for spread in self.spreads]
        return Replicated(self.values(name), self.df, draws, self.interval)

    def curves(self, name: str, tolerance: float, complement: bool = False) -> list[Curve]:
        pairs = zip(super().curves(name, tolerance, complement), self.spreads, strict=True)
        kept = ((curve, curve.spread[spread.has_curves]) for curve, spread in pairs)
        return [curve._replace(spread=1 - draws if complement else draws) for curve, draws in kept]

    def at(self, curves: Sequence[Curve], arm: int, times: Floats) -> Replicated:
        draws = []
        for curve in curves:
            *places, moved = curve.between(times)
            start, end = (curve.spread[:, arm, place].astype(float) for place in places)
            draws.append(start + moved[arm] * (end - start))
        values = np.array([curve.at(times)[arm] for curve in curves])
        return Replicated(values, self.df, draws, self.interval)

    def area(self, curves: Sequence[Curve], arm: int, tau: float) -> Replicated:
        values = np.array([restricted_mean(x.times, x.values[[arm]], tau) for x in curves])
        draws = []
        for curve, exact in zip(curves, values, strict=True):
            # The grid misstates an area a little, by about as much in a replicate as in the sample.
            excess = (
                restricted_mean(curve.grid, curve.at(np.append(-1, curve.grid))[arm], tau) - exact
            )
            areas = restricted_mean(curve.grid, curve.spread[:, [arm]].astype(float), tau)
            draws.append(np.maximum(areas - excess, 0))
        return Replicated(values, self.df, draws, self.interval)

    def describe(self) -> tuple[str, str]:
        failures, n_failed = self.failures, sum(int((~x.has_curves).sum()) for x in self.spreads)
        gaps = {"failed": n_failed, "with curves alone": sum(map(bool, failures)) - n_failed}
        counts = ", ".join(f"{number:,} {what}" for what, number in gaps.items() if number)
        source = f"{len(failures):,} bootstrap replicates{f' ({counts})' if counts else ''}"
        return source, f"{self.interval} intervals, Wald p-values"

    def source(self, units: str, imputes_dates: bool) -> str:
        shared = ", shared among the copies," if len(self.spreads) > 1 else ""
        n_failed = sum(map(bool, self.failures))
        steps = "and the imputation of index dates were" if imputes_dates else "was"
        return (
            f"came from {len(self.failures):,} bootstrap resamples of the "
            f"{units}{shared} in each of which the adjustment {steps} repeated"
            + (f"; {n_failed:,} gave no hazard ratio." if n_failed else ".")
        )
