"""Drop aliased columns, and assemble a study from its rows and designs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats, Ints
from idimodel.inputs.columns.covariates import check_finite
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.selection import Selection
from idimodel.inputs.timeline.reader import Timeline, known_rows
from idimodel.numerics.collinearity import find_basis
from idimodel.records.rows import Rows
from idimodel.records.study import (
    CensoringTerms,
    CheckedStudy,
    DesignMatrices,
    Exclusion,
    Strata,
    Terms,
)
from idimodel.text.wording import named


class Column(NamedTuple):
    """One column of a design."""

    name: str
    term: str
    factor: Vector | None = None  # if it codes a factor's main effect


class ModelColumns(NamedTuple):
    """A model's columns on the kept rows.

    `block` is column-major, and `assemble_study` takes it over. Its first column is spare, for the
    intercept or the cohort, so that neither needs a copy of the rest.
    """

    block: Floats
    columns: tuple[Column, ...]  # those after the first

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the `columns`."""
        return tuple(column.name for column in self.columns)


def empty_block(n_rows: int, n_columns: int) -> Floats:
    """Allocate the block of a design that has this many columns besides the spare one."""
    return np.empty((n_rows, n_columns + 1), order="F")


def assemble_study(
    timeline: Timeline,
    selection: Selection,
    designs: Mapping[str, ModelColumns],
    notes: list[str],
    max_weight: float | None,
    left_out: Sequence[Exclusion],
    as_covariates: str,
    strata: Strata | None,
) -> CheckedStudy:
    """Build the study from each model's columns. With no truncation model, it shares another's.

    `as_covariates` says how to make covariates of the outcome terms.
    """
    propensity, outcome = designs["propensity"], designs["outcome"]
    truncation, censoring = designs.get("truncation"), designs.get("censoring")
    labels = kept_labels(timeline, selection.rows)
    numbers, kept = pd.factorize(timeline.rows.patient[selection.rows])
    rows = Rows._make(part[selection.rows] for part in known_rows(timeline))._replace(
        patient=numbers
    )
    treated = timeline.arms.trial[kept]
    notes, remarks = [*selection.notes, *notes], list(selection.remarks)
    if outcome.names and not propensity.names:
        remarks.append(
            f"The outcome terms ({named(outcome.names, 4)}) adjust the hazard ratio only, and the "
            f"curves are unadjusted{' for them' * bool(strata)}. "
            f"To balance the arms on them, write {as_covariates}"
        )

    propensity = _without_aliases(propensity, "covariates", labels, notes)
    if truncation is not None:
        truncation = _without_aliases(truncation, "truncation model", labels, notes)
    truncation = truncation or propensity
    propensity.block[:, 0] = 1
    outcome.block[:, 0] = treated[rows.patient]
    outcome = _without_aliases(outcome, "outcome model", labels, notes, first_is_cohort=True)

    terms = None
    if censoring is not None:
        used = selection.censoring_rows
        censoring = _without_aliases(
            censoring, "censoring models", kept_labels(timeline, used), notes
        )
        own_rows = Rows._make(part[used] for part in known_rows(timeline))
        own_rows = own_rows._replace(patient=pd.Index(kept).get_indexer(own_rows.patient))
        terms = CensoringTerms(
            own_rows, censoring.block[:, 1:], censoring.names, max_weight or np.inf
        )

    blocks = [model.block[:, 1:] for model in (propensity, truncation, outcome)]
    blocks += [] if strata is None else [strata.level[:, None].astype(float)]
    changes = len(kept) < len(numbers) and rows.repeats(rows.in_order(), blocks).sum() < len(
        numbers
    ) - len(kept)
    matrices = DesignMatrices(
        truncation=_frame(truncation.block[:, 1:], truncation.names, labels),
        propensity=_frame(propensity.block, ("Intercept", *propensity.names), labels),
        outcome=_frame(outcome.block, (timeline.labels.cohort, *outcome.names), labels),
    )
    covariates, covariate_terms = _with_every_level(propensity, labels)
    outcome_terms = _terms(
        [Column(timeline.labels.cohort, timeline.labels.cohort), *outcome.columns]
    )
    return CheckedStudy(
        design=timeline.design,
        entry=timeline.entry[kept],
        time=timeline.time[kept],
        cause=timeline.cause[kept],
        treated=treated,
        index_time=timeline.index_time[kept],
        progression=timeline.progression[kept],
        assessed_until=timeline.assessed_until[kept],
        waiting_only=selection.waiting_only[kept],
        rows=rows,
        matrices=matrices,
        covariates=covariates,
        terms=Terms(outcome_terms, covariate_terms),
        features=timeline.features,
        labels=timeline.labels,
        exclusions=(*left_out, *selection.exclusions),
        notes=tuple(dict.fromkeys(notes)),
        ids=_ids(timeline, kept),
        episodes=None if timeline.linked is None else timeline.linked.episodes.take(kept),
        covariates_change=bool(changes) or selection.has_holes,
        censoring=terms,
        clusters=None if timeline.clusters is None else timeline.clusters[kept],
        gaps=selection.gaps,
        unmet=None if selection.unmet is None else selection.unmet[kept],
        strata=strata,
        kept=selection.rows,
        lost=timeline.lost[kept],
        remarks=tuple(remarks),
        n_unknown_starts=selection.n_unknown_starts,
    )


def _ids(timeline: Timeline, kept: Ints) -> pd.Index | None:
    if not timeline.has_ids:
        return None
    return timeline.patients[kept].set_names(["patient", "episode"][: timeline.patients.nlevels])


def kept_labels(timeline: Timeline, kept: Bools) -> pd.Index:
    """Return the caller's labels of some input rows."""
    return timeline.row_labels if kept.all() else timeline.row_labels[kept]


def _without_aliases(
    design: ModelColumns,
    part: str,
    labels: pd.Index,
    notes: list[str],
    *,
    first_is_cohort: bool = False,
) -> ModelColumns:
    if not design.names:
        return design
    block = design.block
    for place, name in enumerate(design.names, start=1):
        check_finite(block[:, place], name, labels)
    useful = find_basis(block).kept[1:] if first_is_cohort else find_basis(block[:, 1:]).kept
    if useful.all():
        return design
    aliased = [design.names[place] for place in np.flatnonzero(~useful)]
    notes.append(
        f"Left out of the {part} as aliased (constant, or a combination of earlier columns): "
        f"{named(aliased, 30)}. The fit is the same without."
    )
    places = np.flatnonzero(useful)
    for new, old in enumerate(places, start=1):
        block[:, new] = block[:, old + 1]
    return ModelColumns(block[:, : len(places) + 1], tuple(design.columns[at] for at in places))


def _distinct(names: Sequence[str]) -> list[str]:
    """Add a number to any repeated name, such as that of a covariate called Intercept."""
    result: dict[str, None] = {}
    for name in names:
        candidate, copy = name, 0
        while candidate in result:
            copy += 1
            candidate = f"{name}.{copy}"
        result[candidate] = None
    return list(result)


def _frame(block: Floats, names: Sequence[str], labels: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(block, index=labels, columns=_distinct(names), copy=False)


def _terms(columns: Sequence[Column]) -> tuple[str, ...]:
    """Name each column's term. A column that is a term by itself keeps its own distinct name."""
    pairs = zip(columns, _distinct([column.name for column in columns]), strict=True)
    return tuple(name if column.term == column.name else column.term for column, name in pairs)


def _with_every_level(
    design: ModelColumns, labels: pd.Index
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Give a factor's main effect a column for each level. Return the columns' terms too."""
    if all(column.factor is None for column in design.columns):
        return _frame(design.block[:, 1:], design.names, labels), _terms(design.columns)
    in_block = dict(zip(design.names, design.block.T[1:], strict=True))
    columns, values = [], []
    for place, (name, term, factor) in enumerate(design.columns):
        if factor is None:
            columns.append(Column(name, term))
            values.append(design.block[:, place + 1])
        elif place == 0 or factor is not design.columns[place - 1].factor:
            for code, level in enumerate(factor.levels):
                indicator = (factor.values == code).astype(float)
                shared = in_block.get(f"{factor.name}[T.{level}]", indicator)
                columns.append(Column(f"{factor.name}[{level}]", term))
                values.append(shared if np.array_equal(shared, indicator) else indicator)
    by_name = dict(zip(_distinct([column.name for column in columns]), values, strict=True))
    return pd.DataFrame(by_name, index=labels, copy=False), _terms(columns)
