"""The usual intervals and tests of a fit, for each sort of estimate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.analysis.inference.frames import clipped, edited
from idimodel.analysis.inference.uncertainty import Propagated, Uncertain, Uncertainty
from idimodel.records.study import CONTROL, TRIAL

Measure = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Intervals:
    """Normal or percentile intervals, and Wald p-values."""

    is_exact: ClassVar[bool] = False
    uncertainty: Uncertainty

    def log_ratios(self, values: Propagated) -> Uncertain:
        """Return a Cox model's coefficients, with no uncertainty for those that are unstable."""
        return values.without_unstable()

    def of_incidence(self) -> Self:
        """Return the intervals of cumulative incidence, to which a competing event adds nothing."""
        return self

    def of_arm(
        self, values: Propagated, arm: int, times: Floats, alpha: float, largest: float = 1
    ) -> pd.DataFrame:
        """Tabulate one arm's values at some times. They lie between 0 and `largest`."""
        return values.bounded_table(alpha, largest)

    def of_contrast(
        self,
        by_arm: Sequence[Propagated],
        times: Floats,
        alpha: float,
        largest: float = 1,
        measure: Measure = np.asarray,
    ) -> pd.DataFrame:
        """Tabulate the trial arm's values, which come first, less the controls'."""

        def gap(trial: Floats, control: Floats) -> Floats:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = measure(trial) - measure(control)
            return np.where(np.isfinite(values), values, np.nan)

        return by_arm[0].transformed(gap, by_arm[1]).table(alpha)

    def of_medians(self, alpha: float, band: Callable[[], Floats]) -> pd.DataFrame:
        """Tabulate the medians and their difference. `band` gives limits from the curves' own."""
        medians = self.uncertainty.of("medians")
        reached = np.where(np.isinf(medians.values), np.nan, medians.values)
        with np.errstate(invalid="ignore"):
            values = replace(medians, values=reached).transformed(_with_difference)
        if np.isnan(reached).any():  # replicates can bound a median, but not a difference from it
            for part in values.parts:
                part[:, 2] = np.nan
        table = values.table(alpha)
        table.iloc[:2] = edited(clipped(table, 0, np.inf), pvalue=np.nan).iloc[:2]
        if self.uncertainty.bounds_medians_by_band:
            table.iloc[:2, 2:4] = band()
        return table

    def describe(self) -> str:
        """Say how the intervals were made, for the summary."""
        return "; ".join(self.uncertainty.describe())

    def sentence(self) -> str:
        """Say how the intervals were made, for the methods paragraph."""
        if self.uncertainty.interval == "percentile":
            return (
                "Confidence intervals were percentile intervals, and p-values came from Wald tests."
            )
        uses_t = self.uncertainty.df < np.inf or len(self.uncertainty.estimates) > 1
        law = "Student's t" if uses_t else "the normal"
        return f"Confidence intervals and Wald tests used {law} distribution."


def _with_difference(by_arm: Floats) -> Floats:
    trial, control = by_arm[..., TRIAL], by_arm[..., CONTROL]
    return np.stack([trial, control, trial - control], axis=-1)
