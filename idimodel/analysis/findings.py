"""The aggregate results of a fit, which remain when the patients' data are removed."""

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from idimodel._typing import ByColumn, Floats
from idimodel.analysis.inference.intervals import Intervals
from idimodel.analysis.inference.kinds import Copy, choose_intervals
from idimodel.analysis.inference.uncertainty import Propagated, Uncertainty
from idimodel.diagnostics.effective_sizes import EarlyTimes, FewEvents
from idimodel.diagnostics.later_starts import LaterStarts
from idimodel.diagnostics.layouts import LAYOUTS
from idimodel.estimation.methods import Cloning
from idimodel.estimation.settings import Settings
from idimodel.records.design import Design
from idimodel.records.recipe import Recipe
from idimodel.records.study import Features, Labels, Terms


@dataclass(frozen=True, eq=False)
class Findings:
    """Estimates and aggregate tables, with no patient's row or label."""

    labels: Labels
    design: Design
    features: Features
    terms: Terms
    settings: Settings
    seed: int
    versions: dict[str, str]
    nobs: int
    names: tuple[str, ...]
    copies: tuple[Copy, ...]  # none at the design stage
    follow_up: Floats  # the longest of each arm, from the index time
    horizon: float  # the default time for contrasts
    tolerance: float
    tables: dict[str, ByColumn]
    notes: tuple[str, ...]
    n_rows: int | None = None  # if the patients have start/stop rows
    n_episodes: int | None = None  # of the `nobs` patients
    n_late_controls: int = 0
    needs: tuple[str, ...] = ()  # keys of the data's features that leave no choice of method
    few_events: FewEvents | None = None  # if so, intervals and tests are exact ones
    early: EarlyTimes | None = None  # at which the curves' are exact; older files have none
    df: float = math.inf  # of Student's t, where clusters are resampled
    n_clusters: tuple[int, ...] = ()  # in the trial arm, and among the controls
    exclusions_vary: bool = False  # between completed copies, so that their counts are means
    n_rescued: int = 0  # controls who were treated when no longer eligible, and followed on
    later_starts: LaterStarts | None = None  # if controls are followed through their own starts
    recipe: Recipe = ()  # how the model was made; added when the data may go
    design_key: str = ""  # a digest of the aligned patients, their index dates and their weights
    n_unfollowed: int = 0  # who lack a further endpoint, or are censored for it by an index date

    def shares_design_with(self, other: "Findings") -> bool:
        """Whether two fits have the same patients, dates and weights, and so the same Table 1."""
        return bool(self.design_key) and self.design_key == other.design_key

    @cached_property
    def intervals(self) -> Intervals:
        """How the intervals and p-values are made."""
        return choose_intervals(self.copies, self.settings, self.df, self.few_events, self.early)

    @property
    def uncertainty(self) -> Uncertainty:
        """How much the estimates vary."""
        return self.intervals.uncertainty

    @property
    def params(self) -> Propagated:
        """The outcome model's coefficients."""
        return self.uncertainty.of("params")

    @property
    def censors_at_starts(self) -> bool:
        """Whether a control's follow-up ends when it starts the treatment."""
        return self.design.uses_waiting_time and not self.features.follows_later_starts

    @property
    def cloning(self) -> Cloning | None:
        """The method, if the arms are strategies that clones follow from pathway entry."""
        return self.settings.method if isinstance(self.settings.method, Cloning) else None

    @property
    def has_competing(self) -> bool:
        """Whether some patient had a competing event; at the design stage, whether one may."""
        if not self.copies:
            return self.features.competing
        return "incidence" in self.copies[0].estimates.values

    @property
    def failed_checks(self) -> tuple[tuple[str, str], ...]:
        """The name and the advice of each check that failed."""
        checks = self.tables["checks"]
        rows = zip(checks["check"], checks["advice"], checks["passed"], strict=True)
        return tuple((name, advice) for name, advice, passed in rows if not passed)

    @property
    def attrition(self) -> pd.DataFrame:
        """The table of attrition, and under it that of what became of any clones."""
        return pd.concat(
            [self.table(name) for name in ("attrition", "clones") if name in self.tables]
        )

    def table(self, name: str) -> pd.DataFrame:
        """Return a copy of one of the `tables`, with its keys for an index."""
        table, keys = pd.DataFrame(self.tables[name], copy=True), LAYOUTS[name].keys
        return table.set_index(list(keys)) if keys else table
