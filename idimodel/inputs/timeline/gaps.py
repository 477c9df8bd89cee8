"""Decide whom missing values cost, and account for them."""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.records.rows import Rows


def merge_gaps(*sources: dict[str, Bools]) -> dict[str, Bools]:
    """Pool masks of missing rows by column, leaving out the columns that have none."""
    merged: dict[str, Bools] = {}
    for source in sources:
        for name, rows in source.items():
            if rows.any():
                merged[name] = merged[name] | rows if name in merged else rows
    return merged


def any_gap(gaps: dict[str, Bools], n_rows: int) -> Bools:
    """Mark the rows that lack a value in any column."""
    incomplete = np.zeros(n_rows, dtype=bool)
    for rows in gaps.values():
        incomplete |= rows
    return incomplete


class Gaps(NamedTuple):
    """What is left of the patients and their rows once missing values are allowed for."""

    by_column: dict[str, Bools]  # the patients who are left out of their arm
    still_waiting: Bools  # trial patients among them whose wait is usable control time
    complete_rows: Bools


def find_gaps(rows: Rows, index_time: Floats, trial: Bools, row_gaps: dict[str, Bools]) -> Gaps:
    """Find trial patients with no covariates at treatment start, and controls with none ever."""
    complete = ~any_gap(row_gaps, len(rows.patient))

    def with_any(marked: Bools) -> Bools:
        return np.bincount(rows.patient[marked], minlength=len(trial)) > 0

    at_start, never = rows.at(index_time), ~with_any(complete)
    by_column = {
        name: np.where(trial, gap[at_start], never & with_any(gap))
        for name, gap in row_gaps.items()
    }
    waited = with_any(complete & (rows.start < index_time[rows.patient]))
    return Gaps(by_column, waited & ~complete[at_start], complete)
