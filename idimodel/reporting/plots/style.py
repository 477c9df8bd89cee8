"""The look that all plots share."""

from collections.abc import Iterable
from itertools import cycle

from idimodel._typing import Axes
from idimodel.exceptions import IDIError
from idimodel.records.study import Labels
from idimodel.text.wording import without_controls

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#6E6E6E"
_OTHER_COLOURS = (VERMILION, GREEN, PURPLE, ORANGE)
ARM_COLOURS = {"trial": BLUE, "control": VERMILION}
SIZED_BY_PLOT = "sized by its plot"  # the id of a figure that takes the size its plot asks for
# In every plot the naive analysis is grey, and IDI's are blues.
ANALYSIS_COLOURS = {
    "naive": GREY,
    "idi": BLUE,
    "idi_weighting": BLUE,
    "idi_riskset": "#00304D",
    "idi_matching": SKY,
    "idi_none": "#7F9FE0",
}


def ink() -> str:
    """Return black, or the colour that a dark style writes in."""
    from matplotlib import colors, rcParams

    return colors.to_hex(rcParams["text.color"])


def paper() -> str:
    """Return white, or the background of the caller's style."""
    from matplotlib import rcParams

    return str(rcParams["figure.facecolor"])


def prepare_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.4)) -> Axes:
    """Return the caller's axes, or those of a new figure of `size` inches, with an open frame."""
    from matplotlib import axes, figure

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    elif not isinstance(ax, axes.Axes):
        raise IDIError(f"`ax` must be one matplotlib Axes, not {type(ax).__name__}.")
    elif isinstance(ax.figure, figure.Figure) and ax.figure.get_gid() == SIZED_BY_PLOT:
        ax.figure.set_size_inches(size)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object) -> str:
    """Keep matplotlib from reading a user's text as mathematics, or drawing control codes."""
    return without_controls(str(text)).replace("$", r"\$")


def time_label(text: str, unit: str | None) -> str:
    """Label a time axis, with its unit if that is known."""
    return text if unit is None else f"{text} ({plain(unit)})"


def arm_label(labels: Labels, arm: str) -> str:
    """Name an arm in a legend or on an axis."""
    name = plain(labels.name_of(arm))
    return f"\u200b{name}" if name.startswith("_") else name  # or a legend would leave it out


def analysis_colours(names: Iterable[str]) -> list[str]:
    """Give each of several analyses its own colour."""
    others = cycle([*_OTHER_COLOURS, ink()])
    return [ANALYSIS_COLOURS.get(name) or next(others) for name in names]


def legend_above(ax: Axes, columns: int) -> None:
    """Put the legend over the axes, where it covers no data."""
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize="small"
    )
