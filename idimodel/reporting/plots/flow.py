"""A flow diagram, from the patients in the data to those in the analysis."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from idimodel._typing import Axes
from idimodel.records.study import Labels
from idimodel.reporting.attrition_words import REASONS, SELECTION, reason_words
from idimodel.reporting.plots.style import ARM_COLOURS, GREY, paper, plain, prepare_axes
from idimodel.text.wording import count, episodes_of, mean_count

_LINE_INCHES, _WIDTH_INCHES, _LETTERS = 0.165, 7.0, 38


class _Box(NamedTuple):
    lines: list[str]
    side: int = 0  # 1 for patients who leave, and -1 for those who join


def flow_size(attrition: pd.DataFrame, labels: Labels) -> tuple[float, float]:
    """Return the inches that the diagram needs."""
    n_lines = sum(_height(level) for level in _levels(attrition, labels))
    return _WIDTH_INCHES, _LINE_INCHES * (n_lines + len(_footnotes(attrition)) + 1) + 0.1


def draw_flow(
    ax: Axes | None, attrition: pd.DataFrame, labels: Labels, own_starts: bool = False
) -> Axes:
    """Draw a column of boxes for each arm, with those who leave to its right."""
    ax, top = prepare_axes(ax, flow_size(attrition, labels)), 0.0
    above: dict[int, float] = {}  # the foot of each column's last box
    for level in _levels(attrition, labels):
        for column, (box, colour) in enumerate(zip(level, ARM_COLOURS.values(), strict=True)):
            if box is None:
                continue
            spine, middle = column + 0.07, top + len(box.lines) / 2
            frame = {
                "boxstyle": "square,pad=0.4",
                "fc": paper(),
                "ec": GREY if box.side else colour,
            }
            text, left = plain("\n".join(box.lines)), column + (0.2 if box.side else 0.02)
            ax.text(left, middle, text, va="center", size=8.5, linespacing=1.3, bbox=frame)
            if box.side:
                _arrow(ax, *[(spine, middle), (left - 0.015, middle)][:: box.side])
                continue
            if column in above:
                _arrow(ax, (spine, above[column]), (spine, top - 0.2))
            above[column] = top + len(box.lines)
        top += _height(level)
    notes = _footnotes(attrition, own_starts)
    if notes:
        ax.text(0.01, top - 0.5, "\n".join(notes), va="top", size=8, color=GREY)
    ax.set(xlim=(0, 2), ylim=(top + len(notes), -1))
    ax.set_axis_off()
    return ax


def _levels(attrition: pd.DataFrame, labels: Labels) -> list[tuple[_Box | None, ...]]:
    columns = [_boxes(attrition, arm, labels) for arm in ARM_COLOURS]
    return [level for level in zip(*columns, strict=True) if any(level)]


def _boxes(attrition: pd.DataFrame, arm: str, labels: Labels) -> Iterator[_Box | None]:
    counts, patients = attrition[arm], attrition.get(f"{arm}_patients")
    words, early = {key: reason_words(key, labels) for key in REASONS}, list(SELECTION)
    for criterion in labels.criteria:
        fates = ("did not meet", "not measured", "never measured")
        words |= {
            key: f"{x}: {criterion.name}" for key, x in zip(criterion.keys, fates, strict=True)
        }
        early += criterion.keys[2 if criterion.at_many_dates and arm == "control" else 0 :]

    def number(n: float) -> str:
        return mean_count(n) if patients is None else count(n, labels.noun)

    def total(row: str) -> str:
        n = counts[row]
        return number(n) if patients is None else episodes_of(n, labels.noun, patients[row])

    def aside(heading: str, part: pd.Series, side: int = 1) -> _Box | None:
        items = (f"{mean_count(n)} {words[reason]}" for reason, n in part.items() if n > 1e-9)
        lines = [
            x for item in items for x in textwrap.wrap(item, _LETTERS, subsequent_indent="     ")
        ]
        if patients is not None:
            heading = f"{labels.noun.title()}s {'that ' * (side < 0)}{heading.lower()}"
        return _Box([heading, *lines], side) if lines else None

    steps, name = counts.drop(["input", "analysed"]), labels.name_of(arm)
    selected, added = steps.index.isin(early), steps.index == "waiting_time_added"
    yield _Box([*textwrap.wrap(name, _LETTERS), f"{total('input')} in the data"])
    yield aside("Left out before the fit:", steps[selected])
    yield _Box([f"{number(counts['input'] - steps[selected].sum())} entered the fit"])
    yield aside("Also serve as controls:", steps[added], side=-1)
    yield aside("Left out at the index date:", steps[~selected & ~added])
    yield _Box([f"{total('analysed')} analysed"])


def _footnotes(attrition: pd.DataFrame, own_starts: bool = False) -> list[str]:
    notes, first = [], attrition.loc["input"]
    if (unknown := first["total"] - first["trial"] - first["control"]) > 1e-9:
        notes.append(f"A further {mean_count(unknown)} belong to neither arm, and were left out.")
    is_mean = (attrition - attrition.round()).abs() > 1e-9
    if own_starts and is_mean.any(axis=None):
        notes.append("Fractions are means over the completed copies.")
    elif is_mean["trial"].any():  # only completed copies can differ in the trial arm
        notes.append("Fractions are means over the completed copies and the draws of index dates.")
    elif is_mean.any(axis=None):
        notes.append("Fractions are means over the draws of index dates.")
    return notes


def _height(level: tuple[_Box | None, ...]) -> float:
    return max(len(box.lines) for box in level if box) + 1.6


def _arrow(ax: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    style = {"arrowstyle": "-|>", "color": GREY, "lw": 0.9, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, start, arrowprops=style, zorder=1)
