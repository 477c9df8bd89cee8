"""Data that have been read but not yet made a study, so that their gaps can be filled first."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

from idimodel._typing import Bools, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.assembly import ModelColumns, assemble_study, kept_labels
from idimodel.inputs.columns.roles import Roles, RowOptions
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.criteria import Verdict
from idimodel.inputs.derived_terms import DerivedTerm
from idimodel.inputs.display_names import DisplayNames
from idimodel.inputs.doubts.repeats import doubts_about_rows
from idimodel.inputs.endpoints.following import followed_to
from idimodel.inputs.follow_up import ended_at, from_own_starts, through_rescue
from idimodel.inputs.missing_rules import Missing
from idimodel.inputs.selection import select_rows
from idimodel.inputs.strata import cross_levels
from idimodel.inputs.timeline.gaps import merge_gaps
from idimodel.inputs.timeline.reader import Timeline, with_condition
from idimodel.records.memo import Memo
from idimodel.records.recipe import Recipe
from idimodel.records.study import CheckedStudy, Exclusion


class Computed(NamedTuple):
    """The variables of the propensity, outcome and any truncation and censoring models."""

    values: Iterable[Vector]
    gaps: dict[str, dict[str, Bools]]  # the rows that lack a value, by model and then by column
    # Builds some models on some rows, which have these labels. It is called once for each model.
    build: Callable[[Sequence[str], Bools, pd.Index], dict[str, ModelColumns]]
    when: Vector | None = None  # the condition of eligibility, if completing the data changed it
    strata: Sequence[Vector] = ()  # its variables on all rows, whose `gaps` are under that name


class Draft(ABC):
    """The decoded times and the raw covariates of some of the caller's rows."""

    roles: Roles
    options: RowOptions
    timeline: Timeline
    positions: Ints  # of its rows in the source
    notes: list[str]
    table: tuple[pd.DataFrame, Bools] | None = None  # the caller's, and the rows read from it
    left_out: Sequence[Exclusion] = ()  # by a subset, and by the criteria that are settled
    as_covariates = "them in `exog`."  # how to write outcome terms as covariates
    original_gaps: Mapping[str, Bools] = MappingProxyType({})  # of a copy completed elsewhere
    endpoint: Timeline | None = None  # of a further outcome, by patient
    codes: Collection[str] = ()  # columns of numbers that a term reads as levels

    @abstractmethod
    def covariates(self) -> dict[str, Vector]:
        """Return the columns from which the models' terms are computed."""

    @abstractmethod
    def condition_columns(self) -> dict[str, Vector]:
        """Return the columns from which the condition of eligibility is computed."""

    @abstractmethod
    def lacking(self) -> set[str]:
        """Name the columns whose gaps leave a term, or that condition, without a value."""

    def derived_terms(self) -> list[DerivedTerm]:
        """List the terms that are more than a plain column."""
        return []

    @abstractmethod
    def condition_term(self) -> DerivedTerm | None:
        """Return the condition of eligibility, if there is one, as a term of 0 and 1."""

    def verdicts(self, completed: Mapping[str, Vector]) -> list[Verdict]:
        """Judge the criteria that are not yet settled, with the `completed` columns."""
        return []

    @abstractmethod
    def column(self, name: str) -> Vector:
        """Return any column of the data."""

    @abstractmethod
    def compute(self, completed: Mapping[str, Vector], notes: list[str]) -> Computed:
        """Compute the models' variables, with the `completed` columns in place of the data's."""

    @np.errstate(all="ignore")
    def finish(
        self, timeline: Timeline, completed: Mapping[str, Vector], endpoint: Timeline | None = None
    ) -> CheckedStudy:
        """Drop the incomplete patients, and build the study from these times and columns."""
        roles, options, notes = self.roles, self.options, list(self.notes)
        values, gaps, build, when, strata = self.compute(completed, notes)
        if when is not None:
            roles, timeline = replace(roles, when=when), with_condition(timeline, when)
        apart = {name: gaps.pop(name) for name in ["censoring"] if name in gaps}
        if "truncation" in gaps and timeline.design.has_own_starts:
            raise IDIError(
                "An active comparator needs no truncation model, because both arms lived to start "
                "treatment. Leave its terms out, or make them covariates."
            )
        selection = select_rows(
            timeline,
            merge_gaps(*gaps.values()),
            merge_gaps(*apart.values()),
            roles,
            options,
            self.verdicts(completed),
        )
        notes += doubts_about_rows(timeline, roles, selection.kept, values, self.table)
        designs: dict[str, ModelColumns] = {}
        gaps.pop("strata", None)  # it has no design, which would take a column for each level
        levels = cross_levels(strata, selection.rows, timeline.row_labels) if strata else None
        for models, kept in ((apart, selection.censoring_rows), (gaps, selection.rows)):
            designs |= build([*models], kept, kept_labels(timeline, kept))
        cap = options.max_censoring_weight
        study = assemble_study(
            timeline, selection, designs, notes, cap, self.left_out, self.as_covariates, levels
        )
        design = ended_at(study := through_rescue(study), options.max_time)
        if endpoint is None:
            return from_own_starts(design)
        patient = timeline.rows.patient[selection.rows]
        return followed_to(endpoint, study, design, patient, options.missing)


class Source(ABC):
    """The caller's data and choices, from which a study can be made again."""

    missing: Missing
    labels: pd.Index  # of all its rows
    names: DisplayNames = DisplayNames()
    steps: Recipe = ()  # the calls that made it

    @cached_property
    def memo(self) -> Memo:
        """The work on these data that need not be done again."""
        return Memo()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the memo, so that a copy or a digest does not depend on what was fitted."""
        return {name: x for name, x in vars(self).items() if name != "memo"}

    def without_endpoint(self) -> "Source":
        """Return the source of the design alone."""
        return self

    def outcome_columns(self) -> list[str]:
        """List the columns, of those that can be named, that tell what followed an index date."""
        return []

    @abstractmethod
    def drafts(self, rows: Bools | None = None, also: Sequence[str] = ()) -> list[Draft]:
        """Read some rows, or all: once, or for each stacked copy. The columns `also` are needed."""

    def recipe(self) -> Recipe:
        """Return the calls that made it, with a digest of each table or array that they took."""
        self.steps = tuple(
            step._replace(
                inputs=tuple(
                    x._replace(digest=x.digest or self.digest(x.name)) for x in step.inputs
                )
            )
            for step in self.steps
        )
        return self.steps

    def digest(self, argument: str) -> str:
        """Return a code that differs between the data of two sources, if those do."""
        return str(joblib.hash(self))

    def definitions(self, texts: Sequence[str], namespace: Mapping[str, object]) -> list[str]:
        """Write a line of code for each of the caller's variables that some formulas use."""
        return []
