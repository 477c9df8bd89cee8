"""Split the caller's rows into the levels of a variable."""

from typing import Any

import numpy as np
import pandas as pd

from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.arguments import ArrayReader
from idimodel.inputs.columns.vectors import as_factor
from idimodel.inputs.drafts import Source
from idimodel.text.wording import count, counted_rows, noun_of, see_rows

_MOST_LEVELS = 30


def rows_by_level(source: Source, by: Any, notes: list[str]) -> tuple[str, dict[str, Bools]]:
    """Return the variable's name, and a mask of the source's rows for each of its levels."""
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
    masks: dict[str, Bools] = {}
    for draft in drafts:
        factor = as_factor(draft.column(by) if given is None else given.take(draft.positions))
        if not 2 <= len(factor.levels) <= _MOST_LEVELS:
            raise IDIError(
                f"`{name}` has {count(len(factor.levels), 'level')}, but subgroups need from 2 to "
                f"{_MOST_LEVELS}. To group a measurement, pass what pandas.cut makes of it."
            )
        timeline, codes = draft.timeline, np.nan_to_num(factor.values, nan=-1)
        patient = timeline.rows.patient
        own = codes[timeline.rows.at(timeline.entry)]
        if (changes := np.bincount(patient[codes != own[patient]], minlength=len(own)) > 0).any():
            raise IDIError(
                f"`{name}` differs between rows for {counted_rows(timeline.patients, changes)}. A "
                "subgroup must be settled at pathway entry: use each patient's first value."
            )
        if draft is drafts[0] and (own < 0).any():
            notes.append(
                f"`{name}` is missing for {count(int((own < 0).sum()), noun_of(timeline.patients))}"
                f", left out of every subgroup.{see_rows(timeline.patients, own < 0)}"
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
    return name, masks
