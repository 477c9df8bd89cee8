"""A forest plot of hazard ratios, with columns of text on either side."""

import textwrap
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import Axes, Floats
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

Columns = Mapping[str, Sequence[str]]  # a heading, and a cell for each row
_NONE: Columns = MappingProxyType({})
_GAP, _PLOT_WIDTH, _POINTS_PER_INCH = 12, 190, 72  # in points
_LONGEST_NAME = 36  # letters on a line
_WIDEST = 5.0  # a limit beyond this multiple of all the estimates is cut off, with an arrow


class ForestRow(NamedTuple):
    """How one row is marked. A heading has no estimate, and the overall row is a diamond."""

    analysis: str = "idi"
    is_biased: bool = False
    kind: Literal["estimate", "heading", "overall"] = "estimate"


def draw_forest(
    table: pd.DataFrame,
    rows: Sequence[ForestRow],
    alpha: float,
    reference: float | None,
    reference_label: str,
    ax: Axes | None,
    left: Columns = _NONE,
    right: Columns = _NONE,
) -> Axes:
    """Draw an inference table of log hazard ratios, between its row names and its figures.

    The columns `left` follow the names, and the columns `right` follow the figures.
    """
    with np.errstate(over="ignore"):
        ratios = np.exp(table[["estimate", "ci_lower", "ci_upper"]].to_numpy(dtype=float))
    names = [textwrap.fill(str(name), _LONGEST_NAME, drop_whitespace=True) for name in table.index]
    figures = [
        "" if row.kind == "heading" else _figures(*own)
        for row, own in zip(rows, ratios, strict=True)
    ]
    title = f"Hazard ratio ({100 * (1 - alpha):g}% CI)"
    heading = title.replace(" (", "\n(") if left or right else ""
    before = _widths({"": names, **left})
    after = _widths({heading: figures, **right})
    n_lines = max(name.count("\n") for name in names) + 1
    width = max(7.6, (sum(before) + _PLOT_WIDTH + sum(after) + _GAP) / _POINTS_PER_INCH)
    ax = prepare_axes(ax, (width, 1.5 + (0.12 + 0.17 * n_lines) * len(table)))

    limits = _label_ratio_axis(ax, ratios, reference or 1)
    _draw_estimates(ax, ratios, rows, limits, reference, reference_label, bool(heading))
    ax.set_xlabel(title)
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.set_yticks(range(len(table)), [*map(plain, names)], ha="left")
    numbers = ax.secondary_yaxis("right")
    numbers.set_yticks(range(len(table)), figures)
    for axes, side, pad in ((ax, "left", sum(before)), (numbers, "right", _GAP)):
        axes.tick_params(axis="y", length=0, pad=pad)
        axes.spines[side].set_visible(False)
    for label, row in zip(ax.get_yticklabels(), rows, strict=True):
        label.set_fontweight("normal" if row.kind == "estimate" else "bold")

    for place, (name, cells) in enumerate(left.items(), start=2):
        _write_column(ax, 0, -sum(before[place:]) - _GAP, "right", name, cells)
    _write_column(ax, 1, _GAP, "left", heading, [])
    for place, (name, cells) in enumerate(right.items(), start=2):
        _write_column(ax, 1, sum(after[:place]), "right", name, cells)
    return ax


def _draw_estimates(
    ax: Axes,
    ratios: Floats,
    rows: Sequence[ForestRow],
    limits: tuple[float, float],
    reference: float | None,
    reference_label: str,
    has_headings: bool,
) -> None:
    ax.axvline(1, color=GREY, linewidth=0.8)
    legend: dict[str, Any] = {}
    for place, (own, (name, is_biased, kind)) in enumerate(zip(ratios, rows, strict=True)):
        colour, (ratio, lower, upper) = ANALYSIS_COLOURS.get(name, ink()), own.clip(*limits)
        ax.plot([lower, upper], [place, place], color=colour, solid_capstyle="butt")
        shape, face = "D" if kind == "overall" else "s", paper() if is_biased else colour
        (marker,) = ax.plot(ratio, place, shape, color=colour, mfc=face)
        for end, arrow, is_cut in ((lower, "<", own[1] < lower), (upper, ">", own[2] > upper)):
            if is_cut:
                ax.plot(end, place, arrow, color=colour, markersize=5, clip_on=False)
        if kind == "overall":
            ax.axvline(ratio, color=colour, linestyle=":", linewidth=0.9, zorder=1)
        if is_biased:
            legend.setdefault("Biased by design", marker)
    if reference is not None:
        legend[f"{reference_label} ({reference:.2f})"] = ax.axvline(
            reference, color=GREEN, linestyle="--", linewidth=1.2, zorder=1
        )
    if legend:
        ax.legend(
            legend.values(),
            legend,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=1 if has_headings else 2,
            frameon=False,
        )


def _widths(columns: Columns) -> list[float]:
    """Measure each column with the gap beside it, in points."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=rcParams["ytick.labelsize"], weight="bold")

    def width(texts: Sequence[str]) -> float:
        lines = sorted({line for text in texts for line in plain(text).split("\n")}, key=len)
        measure = text_to_path.get_text_width_height_descent
        return max((measure(line, font, ismath=False)[0] for line in lines[-4:]), default=0.0)

    return [width([heading, *cells]) + _GAP for heading, cells in columns.items()]


def _write_column(
    ax: Axes, edge: int, offset: float, side: str, heading: str, cells: Sequence[str]
) -> None:
    """Write a column `offset` points from the plot's left `edge`, 0, or from its right one, 1."""
    from matplotlib import rcParams

    style: dict[str, Any] = {"ha": side, "fontsize": rcParams["ytick.labelsize"]}
    style |= {"textcoords": "offset points", "annotation_clip": False}
    if heading:
        top: dict[str, Any] = {"va": "bottom", "fontweight": "bold"}
        ax.annotate(plain(heading), (edge, 1), (offset, 4), "axes fraction", **top, **style)
    for place, cell in enumerate(cells):
        if cell:
            at, frame = (edge, place), ("axes fraction", "data")
            ax.annotate(plain(cell), at, (offset, 0), frame, va="center_baseline", **style)


def _label_ratio_axis(ax: Axes, ratios: Floats, reference: float) -> tuple[float, float]:
    marked = np.append(ratios[:, 0], [1, reference])
    marked = marked[np.isfinite(marked) & (marked > 0)]
    shown = np.append(ratios, marked).clip(marked.min() / _WIDEST, marked.max() * _WIDEST)
    is_cut = (shown[: ratios.size] != ratios.ravel())[~np.isnan(ratios).ravel()].any()
    margin = 1.0 if is_cut else 1.15
    lowest = min(np.nanmin(shown) / margin, marked.min() / 1.15)
    highest = max(np.nanmax(shown) * margin, marked.max() * 1.15)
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
    return float(lowest), float(highest)


def _figures(ratio: float, lower: float, upper: float) -> str:
    if np.isnan(ratio):
        return "not estimable"
    interval = "" if np.isnan(lower) else f" ({format_interval(lower, upper, 2)})"
    return format_number(ratio, 2) + interval
