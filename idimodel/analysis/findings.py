"""What a fit found about the populations, apart from whatever concerns single patients."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import ByColumn, Floats
from idimodel.analysis.inference.frames import Estimated, Rule, square_root
from idimodel.diagnostics.checks import Fit
from idimodel.diagnostics.effective_sizes import FewEvents
from idimodel.estimation.outcome.quantities import Contrasts
from idimodel.estimation.pipeline import Settings
from idimodel.estimation.uncertainty.bootstrap import Replicates
from idimodel.estimation.uncertainty.influence import Covariances
from idimodel.records.design import Design
from idimodel.records.study import Labels


class Copy(NamedTuple):
    """The estimates from one completed copy of the data. Most fits have just the one."""

    contrasts: Contrasts
    replicates: Replicates
    covariances: Covariances | None = None  # from influence functions, in place of replicates


def copies_of(fits: Sequence[Fit]) -> tuple[Copy, ...]:
    """Keep the estimates of the fits to each copy."""
    return tuple(Copy(fit.point.contrasts, fit.replicates, fit.covariances) for fit in fits)


def estimated(copies: Sequence[Copy], name: str) -> Estimated:
    """Gather one field of the contrasts, with its replicates or its covariance."""
    values = np.array([np.ravel(getattr(copy.contrasts, name)) for copy in copies])
    draws = [getattr(copy.replicates, name).reshape(-1, values.shape[1]) for copy in copies]
    matrices = [getattr(copy.covariances, name) for copy in copies if copy.covariances]
    return Estimated(values, draws, deviations=[*map(square_root, matrices)])


@dataclass(frozen=True, eq=False)
class Findings:
    """Estimates and aggregate tables, with no patient's row or label."""

    labels: Labels
    design: Design
    settings: Settings
    seed: int
    versions: dict[str, str]
    nobs: int
    names: tuple[str, ...]
    copies: tuple[Copy, ...]
    follow_up: Floats  # the longest of each arm, from the index time
    horizon: float  # the default time for contrasts
    tolerance: float
    tables: dict[str, ByColumn]
    notes: tuple[str, ...]
    n_rows: int | None = None  # if the patients have start/stop rows
    n_late_controls: int = 0
    needs: tuple[str, ...] = ()  # the features of the data that leave no choice of method
    few_events: FewEvents | None = None  # if so, intervals and tests are exact ones
    df: float = math.inf  # of Student's t, where clusters are resampled
    n_clusters: tuple[int, ...] = ()  # in the trial arm, and among the controls

    @property
    def rule(self) -> Rule:
        """How the intervals are made."""
        return Rule(self.settings.interval, self.df)

    @property
    def params(self) -> Estimated:
        """The outcome model's coefficients."""
        return estimated(self.copies, "params")

    @property
    def has_errors(self) -> bool:
        """Whether there are standard errors and intervals."""
        return self.settings.inference == "influence" or bool(self.failures)

    @property
    def failures(self) -> list[str]:
        """For each replicate, why it has no hazard ratio, if it has none."""
        return [reason for copy in self.copies for reason in copy.replicates.failure]

    @property
    def has_competing(self) -> bool:
        """Whether another event competes with the outcome."""
        return self.copies[0].contrasts.incidence is not None

    def table(self, name: str, index: str | None = None) -> pd.DataFrame:
        """Return a copy of one of the `tables`."""
        table = pd.DataFrame(self.tables[name], copy=True)
        return table if index is None else table.set_index(index)
