"""What every kind of uncertainty provides, for some numbers and for a whole fit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats, Ints
from idimodel.analysis.inference.frames import clipped, edited, normal_table
from idimodel.analysis.inference.rubin import Pooled, pool
from idimodel.estimation.outcome.quantities import Estimates
from idimodel.estimation.pipeline import Steps
from idimodel.estimation.settings import Interval, Run
from idimodel.estimation.uncertainty.bootstrap import Replicates
from idimodel.estimation.uncertainty.influence import Covariances
from idimodel.numerics.kaplan_meier import survival_at
from idimodel.records.study import CheckedStudy

Spread = Replicates | Covariances


@dataclass(frozen=True, eq=False)
class Uncertain(ABC):
    """Estimates with standard errors, in each completed copy of the data. Most fits have one."""

    values: Floats  # (copies, numbers)
    df: float  # of Student's t in one copy; infinite unless clusters are the units

    @property
    @abstractmethod
    def std_errs(self) -> Floats:
        """The standard errors of the `values`."""

    @property
    def pooled(self) -> Pooled:
        """The copies, joined by Rubin's rules."""
        return pool(self.values, self.std_errs, self.df)

    def table(self, alpha: float) -> pd.DataFrame:
        """Return an inference table with a row for each number."""
        estimate, std_err, df, _ = self.pooled
        return normal_table(estimate, std_err, alpha, df)


@dataclass(frozen=True, eq=False)
class ModelBased(Uncertain):
    """Numbers with standard errors and nothing more, as an unweighted model gives them."""

    model_std_errs: Floats

    @property
    def std_errs(self) -> Floats:
        return self.model_std_errs


@dataclass(frozen=True, eq=False)
class Propagated(Uncertain):
    """Estimates with replicates or a covariance, so that functions of them get errors too."""

    parts: Sequence[Floats]  # by copy: (replicates, numbers), or a root of the covariance

    @abstractmethod
    def transformed(self, function: Callable[..., Floats], *others: Self) -> Self:
        """Apply a function to these numbers, with those of any `others`."""

    @property
    @abstractmethod
    def unstable(self) -> Bools:
        """Which numbers rest on too few patients or replicates for a standard error."""

    @abstractmethod
    def within_covariance(self) -> Floats:
        """Return the mean of the copies' own covariances."""

    def covariance(self) -> Floats:
        """Return the covariance of the pooled values, by Rubin's rules."""
        between = np.cov(self.values.T) if len(self.values) > 1 else 0
        return np.asarray(self.within_covariance() + (1 + 1 / len(self.values)) * between)

    def column(self, place: int) -> Self:
        """Keep one of the numbers."""
        own = [place]
        return replace(self, values=self.values[:, own], parts=[x[:, own] for x in self.parts])

    def without_unstable(self) -> Self:
        """Withhold the uncertainty of the `unstable` numbers."""
        return replace(self, parts=[np.where(self.unstable, np.nan, x) for x in self.parts])

    def bounded_table(self, alpha: float, largest: float) -> pd.DataFrame:
        """Tabulate numbers that lie between 0 and `largest`, and of which nothing is tested."""
        return clipped(edited(self.table(alpha), pvalue=np.nan), 0, largest)


class Curve(NamedTuple):
    """Both arms' step curves in one copy, with their `spread` at the start and on a `grid`."""

    times: Floats
    values: Floats  # by arm, after none, one, ... of the times
    grid: Floats
    spread: np.ndarray
    tolerance: float

    def at(self, times: Floats) -> Floats:
        """Read both arms' values."""
        return survival_at(self.times, self.values, times, self.tolerance)

    def between(self, times: Floats) -> tuple[Ints, Ints, Floats]:
        """Return the grid's places before and after each time, and how far each arm has moved.

        Between two places, a replicate or a variance moves in step with the estimate.
        """
        on_grid = self.at(np.append(-1, self.grid))
        before = self.grid.searchsorted(times + self.tolerance, "right")
        after = np.minimum(before + 1, len(self.grid))
        change = on_grid[:, after] - on_grid[:, before]
        return (
            before,
            after,
            (self.at(times) - on_grid[:, before]) / np.where(change != 0, change, 1),
        )


@dataclass(frozen=True, eq=False)
class Uncertainty(ABC):
    """How much the estimates of a fit's copies vary, as one kind of step 4 found it."""

    intervals: ClassVar[tuple[Interval, ...]]  # those that it can give, the usual one first
    bounds_medians_by_band: ClassVar[bool] = False  # take their limits from the curves' bands
    estimates: Sequence[Estimates]
    spreads: Sequence[Spread]
    interval: str
    df: float = math.inf

    @classmethod
    @abstractmethod
    def measure(
        cls, study: CheckedStudy, points: Sequence[Steps], run: Run
    ) -> Sequence[tuple[Spread, Floats | None]]:
        """Measure the uncertainty. Return each copy's spread, and any patients' influence."""

    @classmethod
    @abstractmethod
    def planned(cls, run: Run) -> str:
        """Say what `measure` does, in a few words."""

    @abstractmethod
    def of(self, name: str) -> Propagated:
        """Return a quantity that is not a curve."""

    @abstractmethod
    def at(self, curves: Sequence[Curve], arm: int, times: Floats) -> Propagated:
        """Return one arm's curve at some times."""

    @abstractmethod
    def area(self, curves: Sequence[Curve], arm: int, tau: float) -> Propagated:
        """Return the area under one arm's curve, up to `tau`."""

    @abstractmethod
    def describe(self) -> tuple[str, str]:
        """Return the summary's words for the source of the errors, and for the intervals."""

    @abstractmethod
    def source(self, units: str, imputes_dates: bool) -> str:
        """Finish the methods' sentence "Standard errors ...". `units` are what is sampled."""

    @property
    def has_errors(self) -> bool:
        """Whether there are standard errors."""
        return True

    @property
    def failures(self) -> list[str]:
        """For each replicate, why it has no hazard ratio, or ""."""
        return [reason for spread in self.spreads for reason in spread.failure]

    def draws(self, name: str) -> Floats:
        """Return a quantity's value in each replicate."""
        return np.zeros((0, self.values(name).shape[1]))

    def values(self, name: str) -> Floats:
        """Return a quantity's value in each copy."""
        return np.array([estimates.values[name] for estimates in self.estimates])

    def curves(self, name: str, tolerance: float, complement: bool = False) -> list[Curve]:
        """Return a curve in each copy, or its `complement`, which is 1 less it."""
        return [
            Curve(
                times,
                1 - values[name] if complement else values[name],
                x.grid,
                x.values[name],
                tolerance,
            )
            for (times, values, _), x in zip(self.estimates, self.spreads, strict=True)
        ]
