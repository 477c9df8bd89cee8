"""Choose the rows of Table 1: which variables get quartiles, and which levels are shown."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from idimodel._options import check_flag
from idimodel.diagnostics.table_one import QUARTILES
from idimodel.exceptions import IDIError
from idimodel.text.wording import suggestion

_YES_FOR_NO = {"0": "1", "false": "true", "no": "yes", "n": "y"}


def chosen_rows(table: pd.DataFrame, medians: Any, yes_only: Any) -> pd.DataFrame:
    """Keep the quartiles that `medians` asks for, and with `yes_only` drop the rows for no."""
    check_flag("yes_only", yes_only)
    variable, level, statistic = map(table.index.get_level_values, range(3))
    numeric = list(variable[statistic == "mean"])
    dropped = statistic.isin(list(QUARTILES)) & ~variable.isin(_with_medians(medians, numeric))
    for name in variable.unique() if yes_only else ():
        levels = level[(variable == name) & (statistic == "percent")]
        spelt = {text.strip().casefold(): text for text in levels}
        for no, yes in _YES_FOR_NO.items():
            if len(levels) == 2 and set(spelt) == {no, yes}:
                dropped |= (variable == name) & (level == spelt[no])
    return table[~dropped]


def is_yes(level: str) -> bool:
    """Whether a level is one of the ways to write yes."""
    return level.strip().casefold() in _YES_FOR_NO.values()


def _with_medians(medians: Any, numeric: list[str]) -> list[str]:
    if isinstance(medians, bool):
        return numeric if medians else []
    is_listed = isinstance(medians, Iterable) and not isinstance(medians, str)
    names = list(medians) if is_listed else [medians]
    for name in names:
        if not isinstance(name, str):
            raise IDIError(
                f'`medians` must be True, False or columns, such as ["age"], not {medians!r:.60}.'
            )
        if name not in numeric:
            raise IDIError(
                f"`medians` names `{name}`, which Table 1 does not show as a number. It must be "
                f"among `variables`, and have more than two values.{suggestion(name, numeric)}"
            )
    return names
