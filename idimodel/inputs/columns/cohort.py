"""Decide which level of the cohort is the trial arm."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.vectors import Vector, as_levels
from idimodel.text.levels import find_level, number_label
from idimodel.text.wording import count, quoted

_SAME_TRUTH = {"0": "False", "1": "True", "False": "0", "True": "1"}


@dataclass(frozen=True, eq=False)
class Arms:
    """The rows of each arm, and the cohort's label for it. A row may be in neither."""

    trial: Bools
    control: Bools
    trial_label: str
    control_label: str

    def tally(self, rows: Bools) -> tuple[int, int, int]:
        """Count the marked rows in the trial arm, among the controls, and in neither."""
        trial, control = int((rows & self.trial).sum()), int((rows & self.control).sum())
        return trial, control, int(rows.sum()) - trial - control

    def describe(self, rows: Bools) -> str:
        """Say how many of the marked rows are in each arm."""
        trial, control, unknown = self.tally(rows)
        rest = f", {unknown:,} of unknown cohort" if unknown else ""
        return f"{trial:,} trial, {control:,} control{rest}"


def decode_cohort(cohort: Vector, treated: object, has_index: Callable[[Bools], bool]) -> Arms:
    """Split rows into two arms. `has_index` says whether some rows have a positive index time."""
    factor = as_levels(cohort).drop_unused()
    levels = factor.levels
    if len(levels) != 2:
        fix = (
            "The cohort is the first term after `~`. Keep two levels with a subset, or merge some."
            if len(levels) > 2
            else "The data must hold both arms."
        )
        raise IDIError(
            f"The cohort `{cohort.name}` must have two levels, the trial arm and the controls, but "
            f"has {count(len(levels), 'level')}{': ' if levels else ''}{quoted(levels)}. {fix}"
        )
    rows = [factor.values == place for place in (0, 1)]
    if treated is not None:
        trial = find_option(factor, treated, "treated")
    elif (indexed := [has_index(arm) for arm in rows]).count(True) == 1:
        trial = indexed.index(True)
    elif set(levels) in ({"0", "1"}, {"False", "True"}):
        trial = levels.index(max(levels))
    else:
        raise IDIError(
            f"It is not clear which level of `{cohort.name}` ({quoted(levels)}) is the trial arm, "
            f"because {'both have' if any(indexed) else 'neither has'} positive index times. "
            f'Name it, as in treated="{levels[1]}".'
        )
    return Arms(rows[trial], rows[1 - trial], levels[trial], levels[1 - trial])


def find_option(factor: Vector, value: object, option: str) -> int:
    """Find the level that the value of an option stands for."""
    is_float = isinstance(value, float | np.floating)
    label = number_label(float(str(value))) if is_float else str(value)
    for candidate in (label, _SAME_TRUTH.get(label, label)):
        if (place := find_level(factor.levels, candidate)) is not None:
            return place
    raise IDIError(
        f"{option}={value!r} is not a level of `{factor.name}`, which has {quoted(factor.levels)}."
    )


def match_arms(cohort: Vector, arms: Arms) -> Arms:
    """Find the same two arms in other rows, where the cohort may have further levels."""
    factor = as_levels(cohort)
    places = [find_level(factor.levels, label) for label in (arms.trial_label, arms.control_label)]
    trial, control = (factor.values == (-1 if place is None else place) for place in places)
    return Arms(trial, control, arms.trial_label, arms.control_label)
