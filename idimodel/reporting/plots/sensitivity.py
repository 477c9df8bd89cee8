"""Plots of imputed values, and of the two sensitivity analyses."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from idimodel._typing import Axes
from idimodel.records.study import Labels
from idimodel.reporting.plots.style import (
    ARM_COLOURS,
    BLUE,
    GREY,
    VERMILION,
    arm_label,
    ink,
    legend_above,
    plain,
    prepare_axes,
)
from idimodel.text.wording import shorten


def draw_imputed(ax: Axes | None, shares: pd.DataFrame, labels: Labels) -> Axes:
    """Draw each arm's observed values as a filled histogram and its imputed ones as an outline."""
    ax = prepare_axes(ax)
    if isinstance(shares.index, pd.IntervalIndex):
        edges = np.append(shares.index.left, shares.index.right[-1])
    else:
        edges = np.arange(len(shares) + 1) - 0.5
        ax.set_xticks(range(len(shares)), [plain(shorten(level, 20)) for level in shares.index])
    for (arm, kind), column in shares.items():
        heights, style = (100 if arm == "trial" else -100) * column, {"color": ARM_COLOURS[arm]}
        look = {"fill": True, "alpha": 0.3} if kind == "observed" else {"lw": 1.5}
        ax.stairs(heights, edges, label=f"{arm_label(labels, arm)}, {kind}", **style, **look)  # type: ignore[arg-type]
    ax.axhline(0, color=ink(), lw=0.8)
    ax.yaxis.set_major_formatter(lambda share, _: f"{abs(share):g}")
    ax.set(xlabel=plain(labels.words(str(shares.index.name))), ylabel="Share of those values (%)")
    legend_above(ax, 2)
    return ax


def draw_shifts(ax: Axes | None, table: pd.DataFrame, variable: str, alpha: float) -> Axes:
    """Draw the hazard ratio and its interval against the shift of the imputed values."""
    ax, table = prepare_axes(ax), table.sort_index()
    lower, upper = np.exp(table["ci_lower"]), np.exp(table["ci_upper"])
    ax.axhline(1, color=GREY, lw=0.8)
    ax.fill_between(table.index, lower, upper, color=BLUE, alpha=0.18, lw=0)
    ax.plot(table.index, table["hazard_ratio"], "o-", color=BLUE)
    ax.set_xlabel(plain(f"Shift in the controls' imputed {variable}"))
    ax.set_ylabel(
        "Hazard ratio" + (f", with {100 * (1 - alpha):g}% interval" if lower.notna().any() else "")
    )
    return ax


def draw_tipping_lines(
    ax: Axes | None,
    lines: Mapping[str, pd.Series],
    trial_prevalence: float,
    sign: int,
    measured: pd.DataFrame | None,
    labels: Labels,
) -> Axes:
    """Draw the confounders that would tip the result, and mark the measured covariates.

    Each line holds the controls' prevalence by the confounder's hazard ratio. `sign` is 1 if a
    confounder must be commoner among the controls to work against the result.
    """
    ax = prepare_axes(ax, (6.4, 4.8))
    for (name, prevalence), style in zip(lines.items(), ("-", "--"), strict=False):
        shown = prevalence[prevalence.between(0, 1)]
        ax.plot(100 * (shown - trial_prevalence), shown.index, style, color=VERMILION, label=name)
    top = max(line.index.max() for line in lines.values())
    gaps = [0, 100 * ((sign > 0) - trial_prevalence)]
    if measured is not None and len(measured):
        excess = 100 * (measured["control_prevalence"] - measured["trial_prevalence"])
        ratios = measured["hazard_ratio"].clip(upper=top)
        ax.plot(
            excess,
            ratios,
            "o",
            color=BLUE,
            ms=5,
            clip_on=False,
            label="Measured covariates, before adjustment",
        )
        labelled: list[str] = []
        for name in (excess.abs() * np.log(ratios)).nlargest(5).index:
            near = ((excess - excess[name]).abs() < 15) & ((ratios - ratios[name]).abs() < top / 30)
            if near[labelled].any():  # the two names would be written over each other
                continue
            labelled.append(name)
            ax.annotate(
                plain(shorten(labels.words(name), 24)),
                (excess[name], ratios[name]),
                (5, 3),
                textcoords="offset points",
                fontsize="small",
            )
        gaps += list(excess)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set(
        xlim=(min(gaps) - 3, max(gaps) + 3), ylim=(1, top), ylabel="The confounder's hazard ratio"
    )
    ax.set_xlabel(
        "Its prevalence in the controls less that in the trial arm (percentage points)\n"
        f"The lines assume {trial_prevalence:.0%} in the trial arm"
    )
    legend_above(ax, 2)
    return ax
