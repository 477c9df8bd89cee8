"""Table 1 as a journal prints it."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.analysis.tables.table_one_options import is_yes
from idimodel.diagnostics.balance import INDEX_TIME
from idimodel.diagnostics.table_one import EPISODES, PATIENTS, QUARTILES
from idimodel.records.study import ARMS, Labels
from idimodel.reporting.document import format_interval, format_number
from idimodel.text.wording import mean_count

_ARM_COLUMNS = (0, 1, 3, 4)


def formatted_table_one(
    numbers: pd.DataFrame, labels: Labels, yes_only: bool = False
) -> pd.DataFrame:
    """Write each mean with its standard deviation, and each count with its percentage.

    A variable that has quartiles among the `numbers` gets those in place of its mean.
    """
    rows = [
        row
        for name, part in numbers.groupby(level="variable", sort=False)
        for row in _rows(
            name, dict(zip(part.index.droplevel(0), part.to_numpy(), strict=True)), labels, yes_only
        )
    ]
    names = [*map(labels.name_of, ARMS), "SMD"]
    columns = [f"{name}, {when}" for when in ("before", "after") for name in names]
    return pd.DataFrame(rows, columns=["Characteristic", *columns]).set_index("Characteristic")


def _rows(
    name: str, cells: dict[tuple[str, str], Floats], labels: Labels, yes_only: bool
) -> Iterator[list[str]]:
    if name in (PATIENTS, EPISODES):
        noun = "patient" if name == PATIENTS else labels.noun
        yield _line(f"{noun.title()}s, n", [*map(_count, cells["", "n"])])
        return
    is_index_time, name = name == INDEX_TIME, labels.words(name)
    if ("", "mean") in cells:
        means, spreads = cells["", "mean"], cells["", "sd"]
        # Two figures of the standard deviation, and at least one decimal below 100.
        widest = max((x for x in spreads if x > 0), default=1)
        decimals = min(max(int(widest < 100), 1 - math.floor(math.log10(widest))), 8)
        pairs = zip(means, spreads, strict=True)
        texts = [_both(format_number(mean, decimals), sd, decimals) for mean, sd in pairs]
        if is_index_time:
            name = f"Index time ({labels.unit})" if labels.unit else "Index time"
        kind = "mean (SD)"
        if ("", "median") in cells:
            quartiles = np.transpose([cells["", statistic] for statistic in QUARTILES])
            if not (np.nan_to_num(quartiles) % 1).any():
                decimals = 0
            kind, texts = "median (quartiles)", [_median(own, decimals) for own in quartiles]
        yield _line(f"{name}, {kind}", texts, means)
    levels = [level for level, statistic in cells if statistic == "percent"]
    for level in levels:
        pairs = zip(cells[level, "n"], cells[level, "percent"], strict=True)
        texts = [_both(_count(n), percent, 1) for n, percent in pairs]
        shown = name if yes_only and len(levels) == 1 and is_yes(level) else f"{name}: {level}"
        yield _line(f"{shown}, n (%)", texts, cells[level, "percent"])
    for (_, statistic), counts in cells.items():
        if statistic.startswith("missing") and (counts > 0).any():
            yield _line(f"{name}, {statistic.replace('_', ' ')}", [*map(_count, counts)])


def _line(name: str, texts: list[str], differences: Floats | None = None) -> list[str]:
    return [
        name,
        *(
            text
            if at in _ARM_COLUMNS
            else ""
            if differences is None
            else format_number(differences[at], 2)
            for at, text in enumerate(texts)
        ),
    ]


def _both(first: str, second: float, decimals: int) -> str:
    return "-" if math.isnan(second) else f"{first} ({format_number(second, decimals)})"


def _median(quartiles: Floats, decimals: int) -> str:
    lower, median, upper = quartiles
    if math.isnan(median):
        return "-"
    return f"{format_number(median, decimals)} ({format_interval(lower, upper, decimals)})"


def _count(n: float) -> str:
    return "" if math.isnan(n) else mean_count(n)
