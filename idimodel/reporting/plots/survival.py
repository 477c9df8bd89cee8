"""Survival curves with their bands and numbers at risk."""

import numpy as np
import pandas as pd

from idimodel._typing import Axes, Floats
from idimodel.records.study import Labels
from idimodel.reporting.plots.style import (
    ANALYSIS_COLOURS,
    ARM_COLOURS,
    arm_label,
    ink,
    plain,
    prepare_axes,
    time_label,
)
from idimodel.text.wording import shorten

_LINE_POINTS = 12
_RISK_HEADINGS = {"patients": "Number at risk", "weight": "Sum of weights at risk"}


def round_ticks(end: float) -> Floats:
    """Return a few round times from 0 to `end`."""
    from matplotlib.ticker import MaxNLocator

    ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, end))
    return ticks[(ticks >= 0) & (ticks <= end)]


def draw_survival(
    ax: Axes | None,
    curves: pd.DataFrame,
    labels: Labels,
    ticks: Floats,
    *,
    end: float,
    level: float | None,
    at_risk: pd.DataFrame | None,
    naive: pd.DataFrame | None,
    censored: pd.DataFrame | None,
    has_competing: bool,
    is_incidence: bool = False,
) -> Axes:
    """Draw the curves of survival or of incidence, and whichever extras are given."""
    n_tables = 0 if at_risk is None else len(at_risk.columns) - 2
    ax = prepare_axes(ax, (6.4, 4.4 + 0.5 * n_tables))
    for arm, value in (("trial", labels.trial), ("control", labels.control)):
        curve, colour = curves[curves["arm"] == arm], ARM_COLOURS[arm]
        name = plain(f"{arm.title()} ({shorten(labels.cohort, 24)} = {shorten(value, 24)})")
        name = arm_label(labels, arm) if labels.arms else name
        ax.step(curve["time"], curve["estimate"], where="post", color=colour, label=name)
        if censored is not None:
            times = censored.loc[censored["arm"] == arm, "time"].to_numpy()
            heights = curve["estimate"].to_numpy()[curve["time"].searchsorted(times, "right") - 1]
            ax.plot(times, heights, "|", color=colour, ms=5, mew=0.8)
        if level is not None:
            limits = curve["ci_lower"], curve["ci_upper"]
            ax.fill_between(curve["time"], *limits, step="post", color=colour, alpha=0.18, lw=0)
    for arm, dashes in (("trial", "--"), ("control", ":")) if naive is not None else ():
        curve, colour = naive[naive["arm"] == arm], ANALYSIS_COLOURS["naive"]  # type: ignore[index]
        name = f"{arm_label(labels, arm)}, naive (from pathway entry)"
        ax.step(curve["time"], curve["estimate"], dashes, where="post", c=colour, label=name)

    origin = labels.time_zero.removeprefix("the ")
    if naive is not None and labels.time_zero == Labels.time_zero:
        origin += ", or from entry if naive"
    bands = "" if level is None else f", with {100 * level:g}% intervals"
    ax.set_xticks(ticks)
    shown = curves[curves["time"] <= end]
    top, quantity = 1.02, "Free of either event" if has_competing else "Survival probability"
    if is_incidence:
        highest = shown[["estimate", "ci_upper" if level else "estimate"]].max(axis=None)
        top, quantity = min(1.15 * highest or top, top), "Cumulative incidence"
    ax.set(xlim=(0, end), ylim=(0, top), ylabel=quantity + bands)
    ax.set_xlabel(time_label(f"Time from {origin}", labels.unit))
    # The corner that is free depends on how far the curves fall.
    corner = "upper right" if shown.groupby("arm")["estimate"].min().max() < 0.35 else "lower left"
    ax.legend(loc="upper left" if is_incidence else corner, frameon=False, fontsize="small")  # type: ignore[call-overload]
    if at_risk is not None:
        _write_at_risk(ax, at_risk, labels)
    return ax


def _write_at_risk(ax: Axes, table: pd.DataFrame, labels: Labels) -> None:
    def write(text: str, time: float, line: int, shift: float = 0, **style: str) -> None:
        ax.annotate(
            text,
            (time, 0),
            xycoords=("data", "axes fraction"),
            xytext=(shift, -40 - _LINE_POINTS * line),
            textcoords="offset points",
            annotation_clip=False,
            va="top",
            fontsize="small",
            **style,  # type: ignore[arg-type]
        )

    headings = _RISK_HEADINGS
    if "episodes" in table:
        own = {"episodes": f"{labels.noun.title()}s at risk", "patients": "Patients at risk"}
        headings = headings | own
    for block, column in enumerate(table.columns.drop(["time", "arm"])):
        write(headings[column], 0, 3 * block, -12, ha="left", color=ink())
        for line, (arm, colour) in enumerate(ARM_COLOURS.items(), start=3 * block + 1):
            write(arm_label(labels, arm), 0, line, -24, ha="right", color=colour)
            for time, value in table.loc[table["arm"] == arm, ["time", column]].to_numpy():
                write(f"{value:,.0f}", time, line, ha="center", color=colour)
