"""A plot of how far each patient moves the hazard ratio."""

import numpy as np
import pandas as pd

from idimodel._typing import Axes
from idimodel.diagnostics.checks.precision import INFLUENCE_THRESHOLD
from idimodel.records.study import ARMS, Labels
from idimodel.reporting.plots.style import (
    ARM_COLOURS,
    GREY,
    arm_label,
    ink,
    legend_above,
    plain,
    prepare_axes,
    time_label,
)
from idimodel.text.wording import shorten


def draw_influence(ax: Axes | None, table: pd.DataFrame, n_labelled: int, labels: Labels) -> Axes:
    """Draw `influence` against `time`, by arm, and label the patients who have the most."""
    ax = prepare_axes(ax)
    for arm, colour in ARM_COLOURS.items():
        own = table[table["treated"].round() == ARMS[arm]]
        style = {"color": colour, "alpha": 0.6, "ms": 3, "rasterized": len(table) > 20_000}
        ax.plot(own["time"], own["influence"], "o", label=arm_label(labels, arm), **style)  # type: ignore[arg-type]
    ax.axhline(0, color=ink(), lw=0.8)
    limit = INFLUENCE_THRESHOLD * float(np.linalg.norm(table["influence"]))
    ax.axhline(limit, color=GREY, lw=0.8, ls=":", label="Half a standard error")
    ax.axhline(-limit, color=GREY, lw=0.8, ls=":")
    largest = table.iloc[np.argsort(-table["influence"].abs().to_numpy())[:n_labelled]]
    for label, time, value in largest[["time", "influence"]].itertuples():
        text = plain(shorten(str(label), 20))
        ax.annotate(text, (time, value), xytext=(3, 3), textcoords="offset points", size="x-small")
    ax.set_xlabel(time_label("Follow-up from pathway entry", labels.unit))
    ax.set_ylabel("Influence on the log hazard ratio")
    legend_above(ax, 3)
    return ax
