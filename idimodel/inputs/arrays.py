"""Build a study from arrays, for the constructor ``IDI(endog, exog, ...)``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.inputs.assembly import Column, ModelColumns, empty_block
from idimodel.inputs.columns.arguments import ArrayReader, is_structured
from idimodel.inputs.columns.covariates import MAX_COLUMNS, as_covariate
from idimodel.inputs.columns.roles import EligibilityTerm, Fixes, Roles, RowOptions, Status
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.derived_terms import DerivedTerm
from idimodel.inputs.drafts import Computed, Draft, Source
from idimodel.inputs.missing_rules import Completed, Missing, rule_for
from idimodel.inputs.timeline.gaps import merge_gaps
from idimodel.inputs.timeline.reader import read_timeline
from idimodel.records.study import CheckedStudy

_FIXES = Fixes(
    index_clock='clock="index"',
    timed_event="eligible=[(its_time, {name})]",
    compare="{name} == {value}",
    categories="pandas.Categorical({name})",
    dates="Pass numbers, such as (pandas.to_datetime({name}) - entry_date).dt.days, or use a "
    "formula with origin()",
    durations="Pass numbers, such as {name} / pandas.Timedelta(days=1)",
    competing="competing={name}",
    patient="id={name}",
    episode="id={name}, episode=line",
    ends_eligibility="eligible=[{events}]",
    start_stop="start= beside id=",
    late_entry="start={name}",
    flag="{name}.isin([{value}])",
    resolution="resolution={value}",
    lost="lost=, true for those who dropped out",
    max_time="max_time={value}",
    intervals=(
        'endog=(last_clear, event_time, "interval2")',
        'eligible=(last_clear, progression, "interval2")',
    ),
    max_index="max_index=...",
    own_starts='design="active_comparator"',
    add_wait="{name} to `exog`",
    add_index="index={name}",
    day_numbers="subtract the date of pathway entry from every time.",
    many_categories='pandas.Categorical({name}).rename_categories("level {{}}".format)',
    keeping_gaps="({test}).where({name}.notna())",
    as_number="pandas.to_numeric({name})",
    as_truth='{name}.str.contains("true", case=False)',
    renamed='({test}).rename("event")',
)


class _ArrayDraft(Draft):
    def __init__(self, source: "ArraySource", rows: Bools | None) -> None:
        self.positions = np.arange(len(source.labels)) if rows is None else np.flatnonzero(rows)
        self.roles = source.roles if rows is None else source.roles.take(self.positions)
        self.options, self.notes, self._terms = source.options, list(source.notes), source.terms
        self._parts = {
            name: part if rows is None else [column.take(rows) for column in part]
            for name, part in source.parts.items()
        }
        self.codes = {column.name for column in self._parts.get("strata", ())}
        with np.errstate(all="ignore"):
            self.timeline = read_timeline(self.roles, self.options, self.notes)

    def covariates(self) -> dict[str, Vector]:
        return {column.name: column for part in self._parts.values() for column in part}

    def condition_columns(self) -> dict[str, Vector]:
        return {} if self.roles.when is None else {self.roles.when.name: self.roles.when}

    def condition_term(self) -> DerivedTerm | None:
        if (when := self.roles.when) is None:
            return None
        return DerivedTerm(when.name, (when.name,), lambda rows: when.values[rows[when.name], None])

    def lacking(self) -> set[str]:
        columns = self.covariates() | self.condition_columns()
        return {name for name, column in columns.items() if column.missing.any()}

    def column(self, name: str) -> Vector:
        if name not in self.covariates():
            raise IDIError(
                f"The model has no covariate `{name}`. To name other columns, use a formula."
            )
        return self.covariates()[name]

    def compute(self, completed: Mapping[str, Vector], notes: list[str]) -> Computed:
        parts = {
            name: [completed.get(x.name, x) for x in part] for name, part in self._parts.items()
        }
        gaps = {
            name: merge_gaps(*({x.name: x.missing} for x in part)) for name, part in parts.items()
        }

        def build(names: Sequence[str], kept: Bools, _: pd.Index) -> dict[str, ModelColumns]:
            return {x: _main_effects(parts[x], x, kept, self._terms, notes) for x in names}

        when = self.roles.when and completed.get(self.roles.when.name)
        values = (column for part in parts.values() for column in part)
        return Computed(values, gaps, build, when, parts.get("strata", ()))


@dataclass(eq=False)
class ArraySource(Source):
    """The constructor's arguments, read as columns."""

    roles: Roles
    parts: dict[str, list[Vector]]  # the covariates of each model
    terms: dict[str, str]  # of those columns that share one
    options: RowOptions
    notes: list[str]
    missing: Missing
    labels: pd.Index

    def drafts(self, rows: Bools | None = None, also: Sequence[str] = ()) -> list[Draft]:
        """Read some rows, or all."""
        return [_ArrayDraft(self, rows)]

    @property
    def columns(self) -> list[str]:
        """The names of the columns that tables and text may show."""
        roles = self.roles
        statuses = [x.values for x in (roles.status, roles.competing) if x is not None]
        vectors = [roles.time, roles.cohort, roles.index, roles.when, roles.lost, *statuses]
        vectors += [column for part in self.parts.values() for column in part]
        named = [*vectors, *roles.eligibility, roles.clusters]
        return [str(x.name) for x in named if x is not None]


def study_from_arrays(*arrays: Any, **others: Any) -> CheckedStudy:
    """Make the one study of arrays that have nothing to impute, as `read_arrays` takes them."""
    (draft,) = read_arrays(*arrays, **others).drafts()
    return draft.finish(draft.timeline, {})


def read_arrays(
    endog: Any,
    exog: Any = None,
    *,
    cohort: Any,
    index: Any = None,
    status: Any = None,
    eligible: Any = None,
    truncation: Any = None,
    outcome: Any = None,
    start: Any = None,
    id: Any = None,
    episode: Any = None,
    when: Any = None,
    competing: Any = None,
    censoring: Any = None,
    lost: Any = None,
    cluster: Any = None,
    strata: Any = None,
    missing: Missing = "drop",
    **choices: Any,
) -> ArraySource:
    """Check and decode arrays exactly as the columns of a formula are.

    `endog` is the follow-up time, or a structured array or two columns that hold the status too.
    `eligible` is a column of times, a structured array, a table of columns of times, or a list of
    these and of ``(time, event)`` tuples. Either takes ``(left, right, "interval2")`` too.
    `truncation` defaults to `exog`. The `choices` are those of `RowOptions`.
    """
    options = RowOptions(missing=rule_for(missing), **choices)
    if isinstance(missing, Completed):
        raise IDIError("Completed() names a column of a table. Use it with a formula.")
    if censoring is None and options.max_censoring_weight is not None:
        raise IDIError(
            "`max_censoring_weight` caps the weights of `censoring`, which is not given."
        )
    if censoring is None and lost is not None:
        raise IDIError("`lost` marks the dropouts for `censoring`, which is not given.")
    if episode is not None and id is None:
        raise IDIError("`episode` tells a patient's episodes apart, and so needs `id`.")
    notes: list[str] = []
    reader = ArrayReader(notes)
    left = None
    if not _is_interval(endog):
        time, event = _read_outcome(reader, endog, status)
    elif status is None:
        (left, time), event = _read_ends(reader, endog, "endog"), None
    else:
        raise IDIError(
            "An interval in `endog` needs no `status`: its right end is missing where no event "
            "was seen."
        )
    if index is None and (start is None or id is None):
        raise IDIError(
            "`index` is needed: the times from pathway entry to treatment start. It may be left "
            "out only for start/stop rows with `id`, whose `cohort` changes at that time."
        )
    optional = {"index": index, "start": start, "when": when, "competing": competing, "lost": lost}
    given = {name: reader.column(x, name) for name, x in optional.items() if x is not None}
    cohort_column, ids = (
        reader.column(cohort, "cohort"),
        None if id is None else reader.ids(id, "id"),
    )
    clusters = None if cluster is None else reader.ids(cluster, "cluster")
    episodes = None if episode is None else reader.ids(episode, "episode")
    eligibility = _read_eligibility(reader, eligible)
    parts = {
        "propensity": reader.covariates(exog, "exog", "x"),
        "truncation": reader.covariates(truncation, "truncation", "t"),
        "outcome": reader.covariates(outcome, "outcome", "z"),
        "censoring": reader.covariates(censoring, "censoring", "c"),
    }
    if strata is not None:
        parts["strata"] = reader.columns(strata, "strata", "stratum")
        if not parts["strata"]:
            raise IDIError("`strata` has no columns. Give one or more, or leave it out.")
    for model, columns in parts.items():
        _refuse_outcome(_argument(model), columns, time)
    roles = Roles(
        labels=reader.labels(),
        time=time,
        status=None if event is None else Status(event),
        cohort=cohort_column,
        index=given.get("index"),
        eligibility=tuple(term for term in eligibility if not _is_follow_up(term, time)),
        origin=None,
        fixes=_FIXES,
        formula=None,
        start=given.get("start"),
        left=left,
        ids=ids,
        episodes=episodes,
        clusters=clusters,
        strata=", ".join(x.name for x in parts.get("strata", ())) or None,
        when=given.get("when"),
        lost=given.get("lost"),
        competing=Status(given["competing"]) if "competing" in given else None,
        censoring=None
        if censoring is None
        else " + ".join(x.name for x in parts["censoring"]) or "1",
        censoring_advice=_censoring_advice(parts),
    )
    absent = [
        name for name, x in (("truncation", truncation), ("censoring", censoring)) if x is None
    ]
    parts = {name: part for name, part in parts.items() if name not in absent}
    return ArraySource(roles, parts, reader.terms, options, notes, missing, roles.labels)


def _censoring_advice(parts: Mapping[str, list[Vector]]) -> str:
    if "strata" in parts:
        return "`censoring`, with the columns of `exog` and the strata as a categorical column"
    return "censoring=exog" if parts["propensity"] else "censoring=numpy.ones(n)"


def _read_outcome(reader: ArrayReader, endog: Any, status: Any) -> tuple[Vector, Vector | None]:
    if is_structured(endog):
        columns = list(reader.time_and_status(endog, "endog"))
    else:
        columns = reader.columns(endog, "endog", "time")
        if len(columns) == 2 and columns[0].name == "time1":
            columns = [replace(columns[0], name="time"), replace(columns[1], name="status")]
    if status is not None:
        columns.append(reader.column(status, "status"))
    if len(columns) not in (1, 2):
        raise IDIError(
            "`endog` must be the follow-up times, with the event indicator either in `status` or "
            f"as its second column or field, but together they have {len(columns)} columns. "
            "The starts of start/stop rows go in `start`."
        )
    return columns[0], columns[1] if len(columns) == 2 else None


def _is_interval(value: Any) -> bool:
    """Whether an argument is ``(left, right, "interval2")``."""
    is_triple = isinstance(value, tuple) and len(value) == 3
    return is_triple and isinstance(value[2], str) and value[2] == "interval2"


def _read_ends(reader: ArrayReader, interval: Any, name: str) -> tuple[Vector, Vector]:
    return reader.column(interval[0], f"{name} left"), reader.column(interval[1], f"{name} right")


def _read_eligibility(reader: ArrayReader, eligible: Any) -> list[EligibilityTerm]:
    if eligible is None:
        return []
    if isinstance(eligible, Mapping):
        items = {str(name): item for name, item in eligible.items()}
    elif isinstance(eligible, list | tuple) and all(map(types.is_list_like, eligible)):
        items = {f"eligible[{place}]": item for place, item in enumerate(eligible)}
    else:
        items = {"eligible": eligible}
    terms = []
    for name, item in items.items():
        if _is_interval(item):
            left, right = _read_ends(reader, item, name)
            terms.append(EligibilityTerm(right.name, right, left=left))
            continue
        if is_structured(item):
            time, event = reader.time_and_status(item, name)
        elif isinstance(item, tuple) and len(item) == 2 and all(map(types.is_list_like, item)):
            time, event = reader.column(item[0], name), reader.column(item[1], f"{name} event")
        else:
            terms += [EligibilityTerm(time.name, time) for time in reader.columns(item, name, name)]
            continue
        terms.append(EligibilityTerm(time.name, time, Status(event)))
    return terms


def _argument(model: str) -> str:
    return "exog" if model == "propensity" else model


def _refuse_outcome(argument: str, columns: list[Vector], time: Vector) -> None:
    for column in columns:
        if column.kind == time.kind and np.array_equal(column.values, time.values, equal_nan=True):
            raise IDIError(
                f"`{column.name}` in `{argument}` is the follow-up time. Covariates must be known "
                "by the index date: leave the outcome's columns out."
            )


def _is_follow_up(term: EligibilityTerm, time: Vector) -> bool:
    """Whether a term is the outcome's own time column, whose censored times are no events."""
    is_plain = term.status is None and term.left is None
    return is_plain and np.array_equal(term.time.values, time.values, equal_nan=True)


def _main_effects(
    columns: list[Vector], model: str, kept: Bools, terms: Mapping[str, str], notes: list[str]
) -> ModelColumns:
    rows = slice(None) if kept.all() else kept
    covariates = [
        as_covariate(column.take(rows), _FIXES, notes, is_column=True) for column in columns
    ]
    widths = [len(column.levels) - 1 if column.has_levels else 1 for column in covariates]
    if sum(widths) > MAX_COLUMNS:
        raise IDIError(
            f"`{_argument(model)}` gives {sum(widths):,} columns, {max(widths):,} of them from "
            f"`{covariates[widths.index(max(widths))].name}`, but a design may have at most "
            f"{MAX_COLUMNS:,}. Leave some out, or merge levels."
        )
    block = empty_block(int(kept.sum()), sum(widths))
    coded: list[Column] = []
    for column in covariates:
        if not column.has_levels:
            coded.append(Column(column.name, terms.get(column.name, column.name)))
            block[:, len(coded)] = column.values
        for code, level in enumerate(column.levels[1:], start=1):
            coded.append(Column(f"{column.name}[T.{level}]", column.name, column))
            block[:, len(coded)] = column.values == code
    return ModelColumns(block, tuple(coded))
