"""Data that have been read but not yet made a study, so that their gaps can be filled first."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType

import pandas as pd

from idimodel._typing import Bools, Ints
from idimodel.inputs.columns.roles import Roles, RowOptions
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.display_names import Words
from idimodel.inputs.missing_rules import Missing
from idimodel.inputs.timeline.reader import Timeline
from idimodel.records.study import CheckedStudy


class Draft(ABC):
    """The decoded times and the raw covariates of some of the caller's rows."""

    roles: Roles
    options: RowOptions
    timeline: Timeline
    positions: Ints  # of its rows in the source
    original_gaps: Mapping[str, Bools] = MappingProxyType({})  # of a copy completed elsewhere
    codes: Collection[str] = ()  # columns of numbers that a term reads as levels

    @abstractmethod
    def covariates(self) -> dict[str, Vector]:
        """Return the columns from which the models' terms are computed."""

    @abstractmethod
    def lacking(self) -> set[str]:
        """Name those of them whose gaps leave a term without a value."""

    @abstractmethod
    def column(self, name: str) -> Vector:
        """Return any column of the data."""

    @abstractmethod
    def finish(self, timeline: Timeline, completed: Mapping[str, Vector]) -> CheckedStudy:
        """Build the study from these times, with the `completed` columns in place of the data's."""


class Source(ABC):
    """The caller's data and choices, from which a study can be made again."""

    missing: Missing
    labels: pd.Index  # of all its rows
    words: Words = Words()

    @abstractmethod
    def drafts(self, rows: Bools | None = None, also: Sequence[str] = ()) -> list[Draft]:
        """Read some rows, or all: once, or for each stacked copy. The columns `also` are needed."""
