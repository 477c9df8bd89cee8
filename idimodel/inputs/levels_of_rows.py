"""Split the caller's rows into the levels of a variable."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.arguments import ArrayReader
from idimodel.inputs.columns.vectors import as_factor
from idimodel.inputs.drafts import Source
from idimodel.inputs.timeline.reader import Timeline
from idimodel.records.study import CheckedStudy
from idimodel.text.wording import count, noun_of, see_rows

_MOST_LEVELS = 30


class Grouping(NamedTuple):
    """A variable's levels, each with a mask of rows.

    The masks are of the source's rows, and hold whole patients. If the variable `changes` while a
    control can be given an index date, they are of the draft's rows, for `within_level`.
    """

    name: str
    masks: dict[str, Bools]
    changes: bool


def lists_variables(by: Any, source: Source) -> bool:
    """Tell a list of variables from a list that has a value for each row."""
    if not isinstance(by, list | tuple) or len(by) == len(source.labels):
        return False
    names = [item for item in by if isinstance(item, str)]
    are_variables = all(isinstance(item, str) or np.ndim(item) for item in by)
    return are_variables and len(names) <= 2 * len(set(names))


def read_groupings(
    source: Source, variables: Sequence[Any], notes: list[str], at_entry: bool = False
) -> list[Grouping]:
    """Read each variable, under a name of its own."""
    if not variables:
        raise IDIError("`by` is empty. Name at least one column.")
    groupings = [_grouping(source, by, notes, at_entry) for by in variables]
    name, n_times = Counter(grouping.name for grouping in groupings).most_common(1)[0]
    if n_times > 1:
        raise IDIError(
            f"`by` has {n_times} variables called `{name}`. List each once, and name values that "
            'are no column, as in pandas.Series(values, data.index, name="Age group").'
        )
    return groupings


def _grouping(source: Source, by: Any, notes: list[str], at_entry: bool) -> Grouping:
    """Read a variable at each patient's index date, or else `at_entry`."""
    drafts, given = source.drafts(also=[by] if isinstance(by, str) else []), None
    name = by if isinstance(by, str) else str(getattr(by, "name", None) or "subgroup")
    if not isinstance(by, str):
        given = ArrayReader([]).column(by, "by", name)
        if len(given) != len(source.labels):
            raise IDIError(
                f"`by` has {len(given):,} values, but the data have {len(source.labels):,} rows."
            )
        if isinstance(by, pd.Series) and not by.index.equals(source.labels):
            raise IDIError(
                "`by` has other row labels than the data, or has them in another order. Make it "
                "from the data's own columns, or pass by.to_numpy() to pair the rows by position."
            )
    if name in (drafts[0].timeline.labels.time, drafts[0].timeline.labels.event):
        notes.append(
            f"`{name}` is part of the outcome, so its subgroups are chosen by what happened after "
            "the index date, and their estimates are biased. Group by what was known by then."
        )
    masks: dict[str, Bools] = {}
    changes = False
    for draft in drafts:
        factor = as_factor(draft.column(by) if given is None else given.take(draft.positions))
        if not 2 <= len(factor.levels) <= _MOST_LEVELS:
            raise IDIError(
                f"`{name}` has {count(len(factor.levels), 'level')}, but subgroups need from 2 to "
                f"{_MOST_LEVELS}. To group a measurement, pass what pandas.cut makes of it."
            )
        timeline, codes = draft.timeline, np.nan_to_num(factor.values, nan=-1)
        own, moves = _at_index_dates(timeline, codes)
        if at_entry:
            own, moves = codes[timeline.rows.at(timeline.entry)], False
            if draft is drafts[0] and ((codes != own[timeline.rows.patient]) & (codes >= 0)).any():
                notes.append(f"`{name}` changes over time, and is read at pathway entry.")
        changes |= moves
        is_unknown = own < 0
        if moves:
            ever_known = np.bincount(timeline.rows.patient[codes >= 0], minlength=len(own)) > 0
            is_unknown &= timeline.arms.trial | ~ever_known
        else:
            codes = own[timeline.rows.patient]
        if draft is drafts[0] and is_unknown.any():
            notes.append(
                f"`{name}` is missing for "
                f"{count(int(is_unknown.sum()), noun_of(timeline.patients))}, left out of every "
                f"subgroup.{see_rows(timeline.patients, is_unknown)}"
            )
        for code, level in enumerate(factor.levels):
            mask = masks.setdefault(level, np.zeros(len(source.labels), dtype=bool))
            mask[draft.positions[codes == code]] = True
    for mask in masks.values():
        if not all(np.array_equal(mask[x.positions], mask[drafts[0].positions]) for x in drafts):
            raise IDIError(
                f"`{name}` differs between the completed copies, so their subgroups hold different "
                "patients. Group by a variable that was observed."
            )
    if changes:
        masks = {level: mask[drafts[0].positions] for level, mask in masks.items()}
    return Grouping(name, masks, changes)


def _at_index_dates(timeline: Timeline, codes: Floats) -> tuple[Floats, bool]:
    """Return the level at treatment start, or else at entry, and whether control time differs."""
    rows, start = timeline.rows, timeline.index_time
    own = codes[rows.at(np.where(np.isnan(start), timeline.entry, start))]
    waits = timeline.waits[rows.patient]
    is_control_time = waits & ~(rows.start >= start[rows.patient])
    return own, bool((codes != own[rows.patient])[is_control_time].any())


def within_level(study: CheckedStudy, mask: Bools) -> CheckedStudy:
    """Allow index dates only on some of the draft's rows, and follow everyone as before.

    Choosing the patients who ever reach the level would select on the future, and so bias the
    censoring models.
    """
    inside, rows = mask[study.kept], study.rows
    starts_outside = study.treated & ~inside[rows.at(study.index_time)]
    return replace(
        study,
        rows=rows._replace(eligible=rows.eligible & inside),
        waiting_only=study.waiting_only | starts_outside,
        covariates_change=True,
    )
