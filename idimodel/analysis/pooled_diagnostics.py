"""Pool the tables and checks of the completed copies."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from idimodel._typing import ByColumn
from idimodel.analysis.inference.rubin import pool
from idimodel.diagnostics.checks import Check
from idimodel.diagnostics.layouts import LAYOUTS


def pool_tables(by_copy: Sequence[Mapping[str, ByColumn]]) -> dict[str, ByColumn]:
    """Pool each table that all copies have, as its layout says."""
    if len(by_copy) == 1:
        return dict(by_copy[0])
    pooled = {}
    for name in (name for name in by_copy[0] if all(name in tables for tables in by_copy)):
        stacked = pd.concat([pd.DataFrame(tables[name]) for tables in by_copy], ignore_index=True)
        layout = LAYOUTS[name]
        groups = stacked.groupby(list(layout.keys), sort=layout.is_sorted)
        table = groups.mean()
        for column in layout.counts:
            table[column] = groups[column].sum() / len(by_copy)
        if layout.has_std_errs:
            parts = (part[["estimate", "std_err"]].to_numpy().T[:, :, None] for _, part in groups)
            table["std_err"] = [pool(*part).std_err[0] for part in parts]
        if layout.last_row is not None:
            table = table.loc[[*table.index.drop(layout.last_row), layout.last_row]]
        pooled[name] = table.reset_index().to_dict("list")
    return pooled


def pool_checks(by_copy: Sequence[Sequence[Check]]) -> list[Check]:
    """Judge each check by its mean over the copies, with the advice of the nearest copy."""
    by_name = defaultdict(list)
    for check in (check for checks in by_copy for check in checks):
        by_name[check.name].append(check)
    pooled = []
    for checks in by_name.values():
        value, threshold = np.mean([(check.value, check.threshold) for check in checks], axis=0)
        mean = checks[0]._replace(value=value, threshold=threshold)
        alike = [check for check in checks if check.passed == mean.passed] or checks
        if mean.counts_losses:  # a copy that lost nobody has nothing to tell
            alike = [check for check in alike if check.value] or alike
        nearest = min(alike, key=lambda check: np.nan_to_num(abs(check.value - value), nan=np.inf))
        pooled.append(mean._replace(advice=nearest.advice))
    return pooled
