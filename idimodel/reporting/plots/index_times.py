"""Plots of the observed and imputed index times."""

import numpy as np
import pandas as pd

from idimodel._typing import Axes
from idimodel.records.study import ARMS, CENSORED, COMPETING, OUTCOME, Labels
from idimodel.reporting.plots.style import (
    ARM_COLOURS,
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    arm_label,
    ink,
    legend_above,
    paper,
    prepare_axes,
    time_label,
)

_DISTRIBUTIONS = {
    "observed": ("{trial}, observed", BLUE, "-"),
    "corrected": ("Corrected for truncation", None, ":"),
    "retained": ("{control}, imputed", VERMILION, "--"),
    "trial": ("{trial}", BLUE, "-"),  # these two where both arms have starts of their own
    "control": ("{control}", VERMILION, "--"),
}


def draw_distributions(ax: Axes | None, cdfs: pd.DataFrame, labels: Labels) -> Axes:
    """Draw cumulative distributions of the index time."""
    ax = prepare_axes(ax)
    for column, cdf in cdfs.items():
        name, colour, dashes = _DISTRIBUTIONS[column]
        name = name.format(
            **_names(labels, "Trial arm", "Controls" if "control" in cdfs else "Retained controls")
        )
        ax.step(
            [0, *cdf.index], [0, *cdf], where="post", color=colour or ink(), ls=dashes, label=name
        )
    ax.set(xlim=(0, None), ylim=(0, 1.02), ylabel="Cumulative probability")
    ax.set_xlabel(time_label("Index time, from pathway entry", labels.unit))
    ax.legend(loc="best", frameon=False, fontsize="small")
    return ax


def draw_quantiles(
    ax: Axes | None, quantiles: pd.DataFrame, labels: Labels, own_starts: bool
) -> Axes:
    """Draw the controls' imputed index times against the trial arm's observed ones."""
    ax = prepare_axes(ax, (4.6, 4.6))
    end = 1.04 * quantiles.to_numpy().max() or 1
    ax.plot([0, end], [0, end], color=GREY, lw=0.8, label="Same distribution")
    ax.plot(quantiles["trial"], quantiles["control"], "o", ms=4, color=BLUE, label="Quantiles")
    ax.set(xlim=(0, end), ylim=(0, end), aspect="equal")
    names = _names(labels, "trial arm", "controls" if own_starts else "retained controls")
    kind = "Observed" if own_starts else "Imputed"
    ax.set_xlabel(time_label(f"Observed index time, {names['trial']}", labels.unit))
    ax.set_ylabel(time_label(f"{kind} index time, {names['control']}", labels.unit))
    ax.legend(loc="upper left", frameon=False, fontsize="small")
    return ax


def draw_timelines(ax: Axes | None, table: pd.DataFrame, labels: Labels, own_starts: bool) -> Axes:
    """Draw a line for each patient, split at the observed or imputed index date."""
    ax = prepare_axes(ax, (6.8, min(1.8 + 0.18 * len(table), 40)))
    is_trial, retained = table["arm"] == "trial", table["index_time"].notna()
    level = np.arange(len(table)) + ~is_trial
    start, end, entry = table["index_time"], table["time"], table["entry"]
    names, wait = _names(labels, *ARMS), "Wait for treatment" if own_starts else "Immortal time"

    for rows, left, right, name, colour, width, dashes in (
        (is_trial | own_starts, 0 * entry, start, wait, ORANGE, 4, "-"),
        (is_trial, start, end, f"Analysed, {names['trial']}", BLUE, 2, "-"),
        (
            ~is_trial & retained & (not own_starts),
            entry,
            start,
            "Before imputed date",
            "0.75",
            4,
            "-",
        ),
        (~is_trial & retained, start, end, f"Analysed, {names['control']}", VERMILION, 2, "-"),
        (~retained, entry, end, "Not eligible at its draw", GREY, 1, ":"),
    ):
        if rows.any():
            ax.hlines(level[rows], left[rows], right[rows], colour, dashes, label=name, lw=width)  # type: ignore[arg-type]
    if len(visits := table["visits"].explode().dropna()):
        ax.plot(visits.astype(float), level[visits.index], ".", c=ink(), ms=3, label="Visit")
    for rows, times, name, marker, fill in (
        (~is_trial & (entry > 0), entry, "Late entry", ">", paper()),
        (retained, start, "Index date", "|", ink()),
        (table["progression"].notna(), table["progression"], "Eligibility event", "^", paper()),
        (table["cause"] == OUTCOME, end, "Outcome event", "x", ink()),
        (table["cause"] == COMPETING, end, "Competing event", "D", ink()),
        (table["cause"] == CENSORED, end, "Censored", "o", paper()),
    ):
        if rows.any():
            size = 8 if marker == "|" else 5
            ax.plot(times[rows], level[rows], marker, c=ink(), mfc=fill, ms=size, label=name)

    middles = level.groupby(table["arm"]).mean()
    arms = [arm for arm in ARM_COLOURS if arm in middles]
    ax.set_yticks(middles[arms], [arm_label(labels, arm) for arm in arms], rotation=90, va="center")
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=(0, None), ylim=(level.max() + 1, -1))
    ax.set_xlabel(time_label("Time from pathway entry", labels.unit))
    legend_above(ax, 3)
    return ax


def _names(labels: Labels, *usual: str) -> dict[str, str]:
    pairs = zip(ARMS, usual, strict=True)
    return {arm: arm_label(labels, arm) if labels.arms else words for arm, words in pairs}
