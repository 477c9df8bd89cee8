"""The digits that a journal prints."""

import math
from typing import Any

from idimodel.reporting.document import format_number, format_pvalue


def ratio_text(ratio: float) -> str:
    """Write a ratio to two decimals, or to two figures if it is under 0.1."""
    if math.isinf(ratio):
        return "infinity"
    if 0 < ratio < 0.0995:
        return (
            format_number(ratio, 1 - math.floor(math.log10(ratio))) if ratio >= 1e-3 else "<0.001"
        )
    return format_number(ratio, 2 if ratio < 100 else 0)


def time_decimals(typical: float) -> int:
    """Choose the decimals that give a typical time three figures."""
    return max(0, 2 - math.floor(math.log10(typical))) if typical > 0 else 1


def level_words(alpha: float) -> str:
    """Name a confidence interval, as in "95% CI"."""
    return f"{100 * (1 - alpha):g}% CI"


def with_interval(row: Any, decimals: int | None = None, scale: float = 1, level: str = "") -> str:
    """Write a row of an inference table as "estimate (lower to upper)"; by default as a ratio."""

    def text(value: float) -> str:
        if decimals is None:
            return ratio_text(value)
        if math.isinf(value):
            return "NR"
        return format_number(scale * value, decimals)

    if math.isnan(row["estimate"]):
        return "not estimable"
    if math.isnan(row["ci_lower"]) and math.isnan(row["ci_upper"]):
        return text(row["estimate"])
    limits = f"{level} {text(row['ci_lower'])} to {text(row['ci_upper'])}".strip()
    return f"{text(row['estimate'])} ({limits})"


def pvalue_text(pvalue: float) -> str:
    """Write a p-value for a table, in which a missing one is left blank."""
    return "" if math.isnan(pvalue) else format_pvalue(pvalue)
