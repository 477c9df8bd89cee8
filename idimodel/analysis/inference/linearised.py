"""Uncertainty from influence functions: our extension."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from idimodel._typing import Bools, Floats
from idimodel.analysis.inference.frames import clipped, edited
from idimodel.analysis.inference.uncertainty import Curve, Propagated, Spread, Uncertainty
from idimodel.estimation.pipeline import Steps
from idimodel.estimation.settings import Run
from idimodel.estimation.uncertainty.influence import estimate_covariances
from idimodel.numerics.kaplan_meier import restricted_mean
from idimodel.records.study import CheckedStudy

_STEP = 1e-4  # in standard errors


class Linearised(Propagated):
    """Numbers whose `parts` are matrices D, with D'D for their covariance."""

    @property
    def std_errs(self) -> Floats:
        return np.asarray([np.linalg.norm(part, axis=0) for part in self.parts] + 0 * self.values)

    @property
    def unstable(self) -> Bools:
        return np.asarray(np.isnan(self.std_errs).any(axis=0))

    def within_covariance(self) -> Floats:
        return np.asarray(np.mean([part.T @ part for part in self.parts], axis=0))

    def transformed(self, function: Callable[..., Floats], *others: Self) -> Self:
        every, parts = (self, *others), []
        for copy in range(len(self.parts)):  # the delta method, by a central difference
            up, down = (
                function(*(x.values[copy] + step * x.parts[copy] for x in every))
                for step in (_STEP, -_STEP)
            )
            parts.append((up - down) / (2 * _STEP))
        return replace(self, values=function(*(x.values for x in every)), parts=parts)

    def bounded_table(self, alpha: float, largest: float) -> pd.DataFrame:
        """The normal limits are moved to the log odds, so that they stay in range."""
        table = self.table(alpha)
        share, upper = table.to_numpy().T[[0, 3]] / largest
        share = share.clip(0, 1)
        margin = (upper - share) / np.where((share > 0) & (share < 1), share * (1 - share), np.inf)
        lower, upper = (largest * expit(logit(share) + side * margin) for side in (-1, 1))
        return clipped(edited(table, ci_lower=lower, ci_upper=upper, pvalue=np.nan), 0, largest)


class InfluenceFunctions(Uncertainty):
    """Step 4 without resampling."""

    intervals, bounds_medians_by_band = ("normal",), True

    @classmethod
    def measure(
        cls, study: CheckedStudy, points: Sequence[Steps], run: Run
    ) -> Sequence[tuple[Spread, Floats | None]]:
        return [*map(estimate_covariances, points)]

    @classmethod
    def planned(cls, run: Run) -> str:
        return "influence functions"

    def of(self, name: str) -> Linearised:
        return Linearised(self.values(name), self.df, [_root(x.values[name]) for x in self.spreads])

    def at(self, curves: Sequence[Curve], arm: int, times: Floats) -> Linearised:
        parts = []
        for curve in curves:
            *places, moved = curve.between(times)
            start, end = (curve.spread[place, :2, :2].T for place in places)
            parts.append(
                _cholesky_column(start + (moved + moved[:, None]) / 2 * (end - start), arm)
            )
        return Linearised(np.array([curve.at(times)[arm] for curve in curves]), self.df, parts)

    def area(self, curves: Sequence[Curve], arm: int, tau: float) -> Linearised:
        parts = []
        for curve in curves:
            # The area up to the grid's last time before `tau`, plus a rectangle from there.
            before = curve.grid.searchsorted(tau, "right")
            onwards = np.hstack([(tau - np.append(0, curve.grid)[before]) * np.eye(2), np.eye(2)])
            parts.append(
                _cholesky_column((onwards @ curve.spread[before] @ onwards.T)[..., None], arm)
            )
        values = np.array([restricted_mean(x.times, x.values[[arm]], tau) for x in curves])
        return Linearised(values, self.df, parts)

    def describe(self) -> tuple[str, str]:
        return (
            "Influence functions of every step, with no resampling (an extension)",
            "normal intervals, on the log odds for each arm's curve; Wald p-values",
        )

    def source(self, units: str, imputes_dates: bool) -> str:
        return (
            f"came from the influence functions of the {units}, allowing for the "
            f"estimation of the weights{' and of the index dates' * imputes_dates}."
        )


def _root(covariance: Floats) -> Floats:
    """Return D with D'D = `covariance`, and with NaN for a number that has none."""
    scale = np.sqrt(covariance.diagonal().clip(0))
    units = np.where(scale > 0, scale, 1)
    variances, directions = np.linalg.eigh(np.nan_to_num(covariance / np.outer(units, units)))
    return np.asarray((directions * np.sqrt(variances.clip(0))).T * scale)


def _cholesky_column(covariances: Floats, arm: int) -> Floats:
    """Return one arm's column (2, times) of the Cholesky factor D of covariances (2, 2, times).

    With standard errors s0 and s1 and correlation r, D = [[s0, s1 * r], [0, s1 * sqrt(1 - r^2)]].
    """
    first, second = np.sqrt(covariances.diagonal().T.clip(0))
    if arm == 0:
        return np.array([first, 0 * first])
    product = np.where(first * second > 0, first * second, np.inf)
    correlation = (covariances[0, 1] / product).clip(-1, 1)
    return np.asarray(second * np.array([correlation, np.sqrt(1 - correlation**2)]))
