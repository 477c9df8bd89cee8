"""Find the rows of each completed copy in a table that stacks them, as mice and Stata do."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.reader import R_INTEGER_NA, read_column
from idimodel.inputs.columns.vectors import as_factor
from idimodel.text.wording import counted_rows, listing, suggestion

_MICE_ROW, _STATA_COPY = ".id", "mi_m"


class StackedCopies(NamedTuple):
    """Positions in the table. Every copy lists the same rows in the same order."""

    copies: list[Ints]
    original: Ints  # the data before imputation; empty if they are not there
    labels: pd.Index  # of one copy's rows
    marks: list[str]  # the columns that describe the stacking, and not the patients


def find_copies(frame: pd.DataFrame, column: str) -> StackedCopies:
    """Split a table by the column that numbers its copies.

    A copy that holds only the incomplete rows, as in Stata's mlong style, takes the others from
    copy 0.
    """
    copies, original = _rows_by_copy(frame, column)
    # R's read.csv renames Stata's `_mi_m` to `X_mi_m`, and its companions likewise.
    prefix = column.removesuffix(_STATA_COPY) if column.endswith(_STATA_COPY) else "_"
    key = next((name for name in (_MICE_ROW, f"{prefix}mi_id") if name in frame), None)
    marks = [name for name in (column, key, f"{prefix}mi_miss") if name and name in frame]
    if len(original) and copies and len(original) == len(copies[0]):
        before, after = (
            sum(gap.sum() for name, gap in gaps_in(frame.iloc[rows]) if name not in marks)
            for rows in (original, copies[0])
        )
        if before <= after:  # it is as complete as the others, which are counted from 0
            copies, original = [original, *copies], original[:0]
    sizes = sorted({len(rows) for rows in copies})
    if len(copies) < 2 or len(sizes) > 1:
        raise IDIError(
            f"`{column}` must mark two or more completed copies of one size, but marks "
            f"{len(copies)} with {listing([f'{size:,}' for size in sizes])} rows."
        )

    labels = frame.index if key is None else pd.Index(frame[key])
    if key is not None:
        first_seen = pd.factorize(labels)[0]
        original, *copies = (x[first_seen[x].argsort(kind="stable")] for x in (original, *copies))
        if not all(labels[own].equals(labels[copies[0]]) for own in copies):
            raise IDIError(f"The copies differ in `{key}`. Each must hold the same rows.")
    if len(original) > sizes[0]:
        whole, part = labels[original], labels[copies[0]]
        if key is None or not (whole.is_unique and part.is_unique and part.isin(whole).all()):
            raise IDIError(
                f"Copy 0 of `{column}` has {len(original):,} rows, but the others have "
                f"{sizes[0]:,}, as in Stata's mlong style. To complete them from copy 0, keep "
                f"the column `{key or f'{prefix}mi_id'}`, which must number the rows of copy 0."
            )
        places = whole.get_indexer(part)
        copies = [_replaced(original, places, own) for own in copies]
    return StackedCopies(copies, original, labels[copies[0]], marks)


def gaps_in(frame: pd.DataFrame) -> list[tuple[str, Bools]]:
    """Mark each column's cells with no value, counting R's missing integers."""
    return [
        (name, np.asarray(x.isna() | (x.dtype.kind in "if" and x == R_INTEGER_NA), dtype=bool))
        for name, x in frame.items()
    ]


def _rows_by_copy(frame: pd.DataFrame, column: str) -> tuple[list[Ints], Ints]:
    """Return the rows of each copy but the one numbered 0, and then that one's."""
    if list(frame.columns).count(column) != 1:
        near = suggestion(column, map(str, frame.columns))
        raise IDIError(
            f"Completed() needs one column `{column}` that tells the copies apart.{near}"
        )
    number = as_factor(read_column(frame[column], column, []))
    if number.missing.any():
        raise IDIError(
            f"`{column}` is missing in {counted_rows(frame.index, number.missing)}. "
            "Say which copy each row belongs to."
        )
    rows = {level: np.flatnonzero(number.values == at) for at, level in enumerate(number.levels)}
    zero = rows.pop("0", np.arange(0))
    return list(rows.values()), zero


def _replaced(rows: Ints, places: Ints, others: Ints) -> Ints:
    rows = rows.copy()
    rows[places] = others
    return rows
