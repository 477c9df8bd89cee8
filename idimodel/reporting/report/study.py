"""What the report of a study is made from, whose parts each section takes as it needs them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from idimodel.analysis.effect import Effect
from idimodel.analysis.record import FitRecord
from idimodel.records.recipe import Recipe
from idimodel.reporting.plots.forest import ForestRow
from idimodel.reporting.subgroup_summary import SubgroupDisplay

PRIMARY = "Primary analysis"


class Analysis(NamedTuple):
    """A fit, under the name that the report gives it."""

    name: str
    record: FitRecord


class SubgroupPart(NamedTuple):
    """The result of `IDI.subgroups`."""

    display: SubgroupDisplay
    table: pd.DataFrame
    notes: Sequence[str]  # on the data
    recipe: Recipe


class ComparedRow(NamedTuple):
    """One analysis of a comparison."""

    label: str
    mark: ForestRow
    estimates: str
    valid_when: str
    effect: Effect


class ComparisonPart(NamedTuple):
    """The result of `IDI.compare`."""

    rows: Sequence[ComparedRow]
    table: pd.DataFrame  # of log hazard ratios
    landmark: str  # with its unit, if one was used
    recipe: Recipe


class TableOneOptions(NamedTuple):
    """As in `IDIResults.table_one`."""

    variables: Any = None
    medians: Any = False


class Study(NamedTuple):
    """The analyses of one report, and what is to be shown of them."""

    primary: FitRecord
    secondary: Sequence[Analysis] = ()
    sensitivity: Sequence[Analysis] = ()
    subgroups: SubgroupPart | None = None
    comparison: ComparisonPart | None = None
    times: Any = None
    tau: Any = None
    table_one: TableOneOptions = TableOneOptions()
    alpha: float = 0.05
    tests_hazards: bool = False  # which repeats the primary fit

    @property
    def analyses(self) -> list[Analysis]:
        """Every fit, the primary one first."""
        return [Analysis(PRIMARY, self.primary), *self.secondary, *self.sensitivity]
