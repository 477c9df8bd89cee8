"""A forest plot of hazard ratios."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import Axes
from idimodel.reporting.document import format_interval, format_number
from idimodel.reporting.plots.style import (
    ANALYSIS_COLOURS,
    GREEN,
    GREY,
    ink,
    paper,
    plain,
    prepare_axes,
)


class ForestRow(NamedTuple):
    """How one estimate is marked."""

    analysis: str = "idi"
    is_biased: bool = False


def draw_forest(
    table: pd.DataFrame,
    rows: Sequence[ForestRow],
    alpha: float,
    reference: float | None,
    reference_label: str,
    ax: Axes | None,
) -> Axes:
    """Draw an inference table of log hazard ratios, with its figures down the right side."""
    ax = prepare_axes(ax, (7.6, 1.5 + 0.36 * len(table)))
    ratios = np.exp(table[["estimate", "ci_lower", "ci_upper"]].to_numpy())
    ax.axvline(1, color=GREY, linewidth=0.8)
    legend: dict[str, Any] = {}
    for place, ((ratio, lower, upper), (name, is_biased)) in enumerate(
        zip(ratios, rows, strict=True)
    ):
        colour = ANALYSIS_COLOURS.get(name, ink())
        ax.plot([lower, upper], [place, place], color=colour, solid_capstyle="butt")
        (marker,) = ax.plot(ratio, place, "s", color=colour, mfc=paper() if is_biased else colour)
        if is_biased:
            legend.setdefault("Biased by design", marker)
    if reference is not None:
        legend[f"{reference_label} ({reference:.2f})"] = ax.axvline(
            reference, color=GREEN, linestyle="--", linewidth=1.2, zorder=1
        )
    if legend:
        ax.legend(
            legend.values(), legend, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False
        )

    _label_ratio_axis(ax, np.append(ratios, [1, reference or 1]))
    ax.set_xlabel(f"Hazard ratio ({100 * (1 - alpha):g}% CI)")
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.set_yticks(range(len(table)), [plain(label) for label in table.index])
    figures = ax.secondary_yaxis("right")
    figures.set_yticks(range(len(table)), [_figures(*row) for row in ratios])
    for axes, side in ((ax, "left"), (figures, "right")):
        axes.tick_params(axis="y", length=0)
        axes.spines[side].set_visible(False)
    return ax


def _label_ratio_axis(ax: Axes, ratios: np.ndarray) -> None:
    lowest, highest = np.nanmin(ratios) / 1.15, np.nanmax(ratios) * 1.15
    ax.set_xscale("log")
    ax.minorticks_off()
    # The finest round steps whose labels stay apart.
    for steps in ((1, 1.2, 1.5, 2, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,)):
        ticks = np.outer(10.0 ** np.arange(-9, 10), steps).ravel()
        ticks = ticks[(lowest <= ticks) & (ticks <= highest)]
        if len(ticks) <= 7:
            break
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xlim(lowest, highest)


def _figures(ratio: float, lower: float, upper: float) -> str:
    if np.isnan(ratio):
        return "not estimable"
    interval = "" if np.isnan(lower) else f" ({format_interval(lower, upper, 2)})"
    return format_number(ratio, 2) + interval
