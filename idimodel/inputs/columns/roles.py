"""The columns of an analysis by the part they play, before they are decoded and checked."""

import math
import numbers
import re
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from idimodel._options import check_choice, check_number
from idimodel._typing import Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.vectors import Vector
from idimodel.records.design import DESIGNS
from idimodel.text.levels import number_label
from idimodel.text.wording import as_term, quoted


@dataclass(frozen=True)
class Fixes:
    """How to write each remedy in the interface that the caller is using.

    ``{name}`` stands for a column and ``{value}`` for one of its values.
    """

    index_clock: str
    timed_event: str
    compare: str
    categories: str
    dates: str
    durations: str
    competing: str
    patient: str
    episode: str
    ends_eligibility: str
    start_stop: str
    late_entry: str
    flag: str
    resolution: str
    lost: str
    max_time: str
    intervals: tuple[str, str]  # for the outcome, and for an event that ends eligibility
    max_index: str
    own_starts: str
    add_wait: str
    add_index: str
    day_numbers: str
    many_categories: str  # for a column that is refused even when it is categorical
    keeping_gaps: str = "{test}"  # where a comparison would turn a missing value into False
    as_number: str = "{name}"  # where text is never equal to a number
    as_truth: str = "{name}"  # or to true or false
    renamed: str = "{test}"  # where a comparison keeps its column's name
    columns: tuple[str, ...] = ()  # those of a formula's table, whose names may need backticks

    def term(self, name: str) -> str:
        """Write a column's name, or leave an expression as it is."""
        return as_term(name) if name in self.columns else name

    def equals(self, column: Vector, label: str, *, rename: bool = False) -> str:
        """Write the test that a column has the value with this label."""
        name = term = self.term(column.name)
        is_code = re.fullmatch(r"-?\d+(\.\d+)?", label)
        value = label if is_code else quoted([label])
        if is_code and (column.has_levels or column.from_text):
            term = (self.as_truth if column.kind == "logical" else self.as_number).format(name=name)
        test = self.compare.format(name=term, value=value)
        if column.missing.any():
            test = self.keeping_gaps.format(test=test, name=name)
        return self.renamed.format(test=test) if rename else test


@dataclass(frozen=True, eq=False)
class Status:
    """An event indicator, with the whole column if `values` is a subset of it."""

    values: Vector
    whole: Vector | None = None


@dataclass(frozen=True, eq=False)
class EligibilityTerm:
    """Times of an event that ends eligibility, with an indicator if some are censored."""

    name: str
    time: Vector
    status: Status | None = None
    left: Vector | None = None  # of an interval, which `time` ends


@dataclass(frozen=True, eq=False)
class Origin:
    """The date that times are counted from, which durations do not need, and their unit."""

    date: Vector | None
    unit: str


@dataclass(frozen=True, eq=False)
class Roles:
    """What a formula and the array constructor both supply, apart from covariates."""

    labels: pd.Index
    time: Vector
    status: Status | None  # None when every time is an event
    cohort: Vector
    index: Vector | None  # None when a change of cohort marks the start of treatment
    eligibility: tuple[EligibilityTerm, ...]
    origin: Origin | None
    fixes: Fixes
    formula: str | None
    start: Vector | None = None
    ids: pd.Series | None = None  # as they came: ids that differ at all are different patients
    episodes: pd.Series | None = None  # which of its patient's episodes each row belongs to
    clusters: pd.Series | None = None
    when: Vector | None = None
    competing: Status | None = None
    censoring: str | None = None  # its terms, in words
    censoring_advice: str = ""
    lost: Vector | None = None
    strata: str | None = None  # its variables, in words
    strata_factor: str = ""
    left: Vector | None = None  # of an outcome that is an interval, which `time` ends

    @property
    def interval_ends(self) -> list[Vector]:
        """Both columns of each interval."""
        pairs = [(self.left, self.time), *((term.left, term.time) for term in self.eligibility)]
        return [end for left, right in pairs if left is not None for end in (left, right)]

    @property
    def times(self) -> list[Vector]:
        """The columns that say when something happened, apart from the origin."""
        optional = (self.start, self.index, *(term.time for term in self.eligibility))
        return [self.time, *(x for x in optional if x is not None), *self.interval_ends[::2]]

    def take(self, rows: Ints) -> Self:
        """Return some of the rows."""

        def taken(part: Any) -> Any:
            if isinstance(part, Status):
                return Status(part.values.take(rows), part.whole or part.values)
            if isinstance(part, tuple):
                return tuple(EligibilityTerm(*map(taken, vars(x).values())) for x in part)
            return part.take(rows) if isinstance(part, Vector | pd.Series | pd.Index) else part

        return replace(self, **{name: taken(part) for name, part in vars(self).items()})


@dataclass(frozen=True)
class RowOptions:
    """The caller's choices about rows and clocks."""

    treated: object = None
    max_index: float | None = None
    clock: str = "entry"
    missing: str = "drop"
    design: str = "external"
    cause: object = None
    max_censoring_weight: float | None = None
    resolution: float | None = None
    max_time: float | None = None
    later_starts: str = "censor"
    lacks_outcomes: bool = False  # the trial's own table has no columns for them
    min_index: float | None = None

    @property
    def index_window(self) -> str | None:
        """Which index times are kept, in words, if they have a lower limit."""
        if self.min_index is None:
            return None
        has_end = self.max_index is not None and math.isfinite(self.max_index)
        end = f" and at most {number_label(float(self.max_index or 0))}" * has_end
        return f"over {number_label(float(self.min_index))}{end}"

    def __post_init__(self) -> None:
        check_choice("design", self.design, DESIGNS)
        check_choice("later_starts", self.later_starts, ("censor", "follow"))
        if self.later_starts == "follow" and not DESIGNS[self.design].uses_waiting_time:
            raise IDIError(
                'later_starts="follow" is for controls who may start the treatment later, and '
                'these controls never do. If they can, pass design="single_cohort" too.'
            )
        check_choice("missing", self.missing, ("drop", "raise", "impute"))
        check_choice("clock", self.clock, ("entry", "index"))
        limit: object = self.max_index
        is_number = isinstance(limit, numbers.Real) and not isinstance(limit, bool)
        if self.max_index is not None and not (is_number and self.max_index >= 0):
            raise IDIError(f"The largest index time must be a number, 0 or more, not {limit!r}.")
        if self.min_index is not None:
            meaning = "the time, 0 or more, after which treatment must start"
            check_number("min", self.min_index, meaning, lambda time: time >= 0)
            if self.max_index is not None and self.min_index >= self.max_index:
                raise IDIError(
                    f"No index time is over {self.min_index:g} and at most {self.max_index:g}. The "
                    "lower limit is itself left out, so it must be below the upper one."
                )
        if self.max_censoring_weight is not None:
            meaning = "a cap on the censoring weights of 1 or more, such as 20"
            check_number("max", self.max_censoring_weight, meaning, lambda cap: cap >= 1)
        if self.max_time is not None:
            meaning = "the positive time from pathway entry at which follow-up is to end"
            check_number("max", self.max_time, meaning, lambda time: time > 0)
        if self.resolution is not None:
            meaning = "the positive step to which times were rounded down"
            check_number("resolution", self.resolution, meaning, lambda step: step > 0)
            if DESIGNS[self.design].has_own_starts:
                raise IDIError(
                    "resolution= puts imputed index dates in order with rounded events, and an "
                    "active comparator has none: both arms are rounded alike. Leave it out."
                )
