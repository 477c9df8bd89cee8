"""How the estimate moves when the controls' missing values differ from what was imputed."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.analysis.driver import analyse
from idimodel.analysis.effect import effect_of
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.pipeline import Settings
from idimodel.estimation.sample import Prepared
from idimodel.estimation.uncertainty.bootstrap import Run
from idimodel.exceptions import IDIError, warn
from idimodel.records.study import CheckedStudy


def shift_table(
    shifted: Callable[[float], Sequence[CheckedStudy]],
    variable: str,
    settings: Settings,
    shifts: Floats,
    run: Run,
    alpha: float,
) -> tuple[pd.DataFrame, str]:
    """Refit at each shift, and say in words where the conclusion tips."""
    rows = []
    for shift in shifts:
        try:
            fits = analyse([Prepared.of(study) for study in shifted(shift)], settings, run)
            rows.append(effect_of(fits).inference(alpha))
        except NotEstimableError as error:
            warn(f"With a shift of {shift:g} there is no estimate: {error.reason}.")
            rows.append([math.nan] * len(INFERENCE_COLUMNS))
        except IDIError as error:
            raise IDIError(f"A shift of {shift:g} cannot be used. {error}") from None
    table = pd.DataFrame(rows, pd.Index(shifts, name="shift"), INFERENCE_COLUMNS)
    table["hazard_ratio"] = np.exp(table["estimate"])
    return table, _tipping_point(table.sort_index(), variable)


def _tipping_point(table: pd.DataFrame, variable: str) -> str:
    span = f"shifts of `{variable}` from {table.index[0]:g} to {table.index[-1]:g}"
    at = _crossing(table["estimate"])
    words = f"The hazard ratio stays on one side of 1 for {span}."
    if at is not None:
        words = (
            f"The hazard ratio crosses 1 when the controls' imputed `{variable}` is shifted by "
            f"about {at:.2g}."
        )
    limits = table[["ci_lower", "ci_upper"]].dropna()
    if limits.empty:
        return words
    crossings = [found for side in limits if (found := _crossing(limits[side])) is not None]
    if crossings:
        nearest = min(crossings, key=abs)
        return f"{words} Whether its interval holds 1 changes at a shift of about {nearest:.2g}."
    verdict = "holds" if limits.iloc[0].prod() <= 0 else "excludes"
    return f"{words} Its interval {verdict} 1 at all of these shifts."


def _crossing(values: pd.Series) -> float | None:
    """Find the shift nearest to none at which a straight line between two values is 0."""
    points = list(values.dropna().items())
    found = [
        float(x0 - y0 * (x1 - x0) / (y1 - y0))
        for (x0, y0), (x1, y1) in pairwise(points)
        if y0 * y1 <= 0 and y0 != y1
    ]
    return min(found, key=abs, default=None)
