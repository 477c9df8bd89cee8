"""The Love plot and the overlap of propensity scores."""

import numpy as np
import pandas as pd

from idimodel._typing import Axes
from idimodel.diagnostics.balance import INDEX_TIME, strata_term
from idimodel.diagnostics.checks.covariates import BALANCE_THRESHOLD
from idimodel.exceptions import IDIError
from idimodel.records.study import ARMS, Labels
from idimodel.reporting.plots.style import (
    ARM_COLOURS,
    BLUE,
    GREY,
    arm_label,
    ink,
    legend_above,
    paper,
    plain,
    prepare_axes,
)
from idimodel.text.wording import shorten

_MOST_STRATA = 12


def rows_to_draw(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Keep of many strata those with most trial patients, so that the covariates stay legible."""
    strata = table[[name.startswith(f"{strata_term(labels)}[") for name in table.index]]
    by_size = strata["trial_before"].sort_values(ascending=False, kind="stable")
    return table.drop(index=by_size.index[_MOST_STRATA:])


def draw_balance(ax: Axes | None, table: pd.DataFrame, at: str, labels: Labels) -> Axes:
    """Draw each row's standardised mean difference before and after adjustment."""
    if table.empty:
        raise IDIError("There is no balance to draw: the model has no covariates.")
    n_rows, table = len(table), rows_to_draw(table, labels)
    ax = prepare_axes(ax, (6.4, min(1.6 + 0.28 * len(table), 40)))
    rows, before, after = np.arange(len(table)), table["smd_before"], table["smd_after"]
    ax.axvline(0, color=ink(), lw=0.8)
    for side in (-BALANCE_THRESHOLD, BALANCE_THRESHOLD):
        ax.axvline(side, color=GREY, lw=0.8, ls=":")
    # Before alignment the index time differs by design, and often by far more than any covariate.
    others = table.drop(index=INDEX_TIME, errors="ignore")["smd_before"]
    reach = 1.25 * np.nanmax(np.abs([2 * BALANCE_THRESHOLD, *others, *after]))
    for row in np.flatnonzero(before.abs() > reach):
        ax.plot(reach, row, ">", color=GREY, markerfacecolor=paper())
        ax.annotate(
            f"{before.iloc[row]:.2f}",
            (reach, row),
            xytext=(-5, 3),
            textcoords="offset points",
            ha="right",
            fontsize="small",
            color=GREY,
        )
    ax.hlines(rows, before.clip(upper=reach), after, color="0.8", lw=1)
    ax.plot(
        before.where(before <= reach),
        rows,
        "o",
        color=GREY,
        markerfacecolor=paper(),
        label="Unadjusted",
    )
    moment = "the index date" if at == "index" else "pathway entry"
    ax.plot(after, rows, "o", color=BLUE, label=f"Adjusted, at {moment}")
    ax.set_yticks(rows, [plain(shorten(labels.words(name), 40)) for name in table.index])
    ax.set_ylim(len(table) - 0.5, -0.5)
    if n_hidden := n_rows - len(table):
        ax.set_ylabel(f"Smaller strata not shown: {n_hidden:,}")
    ax.set_xlabel(plain(f"Standardised mean difference ({' - '.join(labels.arms or ARMS)})"))
    legend_above(ax, 2)
    return ax


def draw_overlap(ax: Axes | None, histogram: pd.DataFrame, labels: Labels) -> Axes:
    """Draw the trial arm's histogram upwards and the controls' downwards."""
    ax = prepare_axes(ax)
    edges = [*histogram["lower"], histogram["upper"].iloc[-1]]
    for (arm, colour), sign in zip(ARM_COLOURS.items(), (100, -100), strict=True):
        before, after = sign * histogram[f"{arm}_before"], sign * histogram[f"{arm}_after"]
        name = arm_label(labels, arm)
        ax.stairs(before, edges, fill=True, color=colour, alpha=0.3, label=f"{name}, unweighted")
        ax.stairs(after, edges, color=colour, lw=1.5, label=f"{name}, weighted")
    ax.axhline(0, color=ink(), lw=0.8)
    ax.yaxis.set_major_formatter(lambda share, _: f"{abs(share):g}")
    ax.set(xlabel="Propensity score", ylabel="Share of the arm (%)")
    legend_above(ax, 2)
    return ax
