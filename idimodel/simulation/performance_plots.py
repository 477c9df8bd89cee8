"""Plots of a simulation study."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from idimodel._typing import Axes, Floats
from idimodel.reporting.plots.style import (
    GREY,
    analysis_colours,
    ink,
    legend_above,
    plain,
    prepare_axes,
)
from idimodel.simulation.performance import MEASURES

_MARKERS = "os^Dv<>PX*"
_BAND = 0.7  # the part of a scenario's row that its analyses fill


def plot_measure(table: pd.DataFrame, measure: str, nominal: float | None, ax: Axes | None) -> Axes:
    """Draw curves over numbered scenarios, or else a row of points for each scenario."""
    labels, names = table.index.unique("scenario"), table.index.unique("analysis")
    is_curve = len(labels) > 1 and pd.api.types.is_any_real_numeric_dtype(labels)
    ax = prepare_axes(ax) if is_curve else _scenario_rows(ax, labels, len(names))
    for place, name in enumerate(names):
        part = table.xs(name, level="analysis")
        part = part.sort_index() if is_curve else part
        values, margins = part[measure].to_numpy(), 1.96 * part[f"{measure}_mcse"].to_numpy()
        style: dict[str, Any] = {
            "color": analysis_colours(names)[place],
            "marker": _MARKERS[place % len(_MARKERS)],
            "markersize": 5,
            "label": plain(name),
        }
        if is_curve:
            ax.errorbar(part.index.to_numpy(), values, yerr=margins, **style)
        else:
            heights = _heights(len(labels), place, len(names))
            ax.errorbar(values, heights, xerr=margins, linestyle="none", **style)
    if nominal is not None:
        (ax.axhline if is_curve else ax.axvline)(nominal, color=GREY, linewidth=0.8, zorder=1)
    (ax.set_ylabel if is_curve else ax.set_xlabel)(MEASURES[measure])
    if is_curve:
        ax.set_xlabel("Scenario")
    _legend(ax)
    return ax


def plot_estimates(estimates: pd.DataFrame, truth: pd.Series, ax: Axes | None) -> Axes:
    """Draw the median, quartiles and middle 95% of each analysis's estimates."""
    names = estimates["analysis"].unique()
    ax = _scenario_rows(ax, truth.index, len(names))
    for place, name in enumerate(names):
        groups = estimates[estimates["analysis"] == name].groupby("scenario", sort=False)
        low, lower, median, upper, high = (
            groups["estimate"].quantile(level).to_numpy()
            for level in (0.025, 0.25, 0.5, 0.75, 0.975)
        )
        heights, colour = _heights(len(truth), place, len(names)), analysis_colours(names)[place]
        ax.hlines(heights, low, high, color=colour, linewidth=1)
        ax.hlines(heights, lower, upper, color=colour, linewidth=8, label=plain(name))
        ax.plot(median, heights, "|", color="white", markersize=8)
    rows = np.arange(len(truth))
    ax.vlines(truth, rows - 0.45, rows + 0.45, color=ink(), linestyles="dashed", label="Truth")
    ax.set_xlabel("Log hazard ratio (median, quartiles and middle 95%)")
    _legend(ax)
    return ax


def _scenario_rows(ax: Axes | None, labels: pd.Index, n_analyses: int) -> Axes:
    ax = prepare_axes(ax, (7.6, 1.6 + len(labels) * max(0.5, 0.18 * n_analyses)))
    ax.set_yticks(range(len(labels)), [plain(textwrap.fill(str(label), 30)) for label in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5)
    for row in range(1, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
    return ax


def _heights(n_rows: int, place: int, n_analyses: int) -> Floats:
    return np.arange(n_rows, dtype=float) + _BAND * ((place + 0.5) / n_analyses - 0.5)


def _legend(ax: Axes) -> None:
    longest = max(map(len, ax.get_legend_handles_labels()[1]))
    legend_above(ax, max(1, 80 // (longest + 6)))
