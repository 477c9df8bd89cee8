"""Functions that make factors, or change their levels or coding."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from idimodel._typing import Floats
from idimodel.exceptions import IDIError
from idimodel.formula.functions.conversions import labelled
from idimodel.formula.functions.summaries import observed
from idimodel.formula.values import (
    common_length,
    flag,
    labels_of,
    level_position,
    numbers,
    whole_number,
)
from idimodel.inputs.columns.covariates import MAX_COLUMNS
from idimodel.inputs.columns.vectors import Vector, as_factor
from idimodel.text.wording import count, quoted, shorten, suggestion


def factor(
    x: Vector,
    levels: Vector | None = None,
    labels: Vector | None = None,
    *,
    ordered: Vector | None = None,
    notes: list[str],
) -> Vector:
    """Make a factor. Values that are not among `levels` become missing."""
    result = as_factor(labelled(x)) if levels is None else _with_levels(labelled(x), levels, notes)
    if labels is not None:
        result = result.relabel(_one_label_each(labels, len(result.levels)))
    is_ordered = flag(ordered, "ordered", default=x.kind == "ordered")
    return replace(result, kind="ordered" if is_ordered else "factor", contrast=None)


def ordered(
    x: Vector, levels: Vector | None = None, labels: Vector | None = None, *, notes: list[str]
) -> Vector:
    """Make a factor whose levels can be compared."""
    return replace(factor(x, levels, labels, notes=notes), kind="ordered")


def keep_factor(x: Vector) -> Vector:
    """Make a factor, leaving one that already is as it is, with its unused levels."""
    return x if x.kind in ("factor", "ordered") else as_factor(labelled(x))


def _with_levels(x: Vector, levels: Vector, notes: list[str]) -> Vector:
    if len(levels) > MAX_COLUMNS:
        raise IDIError(f"`levels` may list at most {MAX_COLUMNS:,} values.")
    wanted = labels_of(levels)
    places = [level_position(x.levels, label) for label in wanted]
    found = [
        label if at is None else x.levels[at] for label, at in zip(wanted, places, strict=True)
    ]
    if len(set(found)) < len(found):
        raise IDIError(f"`levels` lists a value twice: {quoted(wanted)}.")
    if others := [level for level in x.drop_unused().levels if level not in found]:
        notes.append(
            f"`{x.name}` has values that are not among the levels given ({quoted(others)}), and "
            "they become missing."
        )
    return x.with_levels(found)


def _one_label_each(labels: Vector, n_levels: int) -> list[str]:
    names = labels_of(labels)
    if len(names) != n_levels:
        raise IDIError(f"`labels` has {len(names):,} values for {count(n_levels, 'level')}.")
    return names


def relevel(x: Vector, ref: Vector) -> Vector:
    """Make one level the reference. As in R, a number is a position, not a label."""
    result = keep_factor(x)
    if ref.kind == "number":
        if len(ref) == 1 and not 1 <= ref.values[0] <= len(result.levels):
            raise IDIError(
                f"A number in `ref` is a position, from 1 to {len(result.levels)}. Put a label in "
                f'quotes, as in ref="{shorten(ref.name)}".'
            )
        place = whole_number(ref, "ref", 1, len(result.levels)) - 1
    else:
        place = _find(result, ref)
    return _move(replace(result, kind="factor"), place, to_end=False)


def _find(x: Vector, level: Vector) -> int:
    wanted = labels_of(level)
    if len(wanted) != 1:
        raise IDIError("The reference must be one level.")
    place = level_position(x.levels, wanted[0])
    if place is None:
        raise IDIError(
            f"{quoted(wanted)} is not a level of `{shorten(x.name)}`, which has "
            f"{quoted(x.levels)}.{suggestion(wanted[0], x.levels[:100])}"
        )
    return place


def _move(x: Vector, place: int, *, to_end: bool) -> Vector:
    level, others = x.levels[place], x.levels[:place] + x.levels[place + 1 :]
    return x.with_levels((*others, level) if to_end else (level, *others))


def coding(name: str) -> Callable[..., Vector]:
    """Make one of patsy's contrasts. Its values are the level that it singles out, if any."""

    def plain() -> Vector:
        return Vector("number", np.empty(0), contrast=name)

    def treatment(reference: Vector | None = None, *, base: Vector | None = None) -> Vector:
        return replace(reference or base or plain(), contrast=name)

    def sum_to_zero(omit: Vector | None = None) -> Vector:
        return treatment(omit)

    special: dict[str, Callable[..., Vector]] = {"Treatment": treatment, "Sum": sum_to_zero}
    return special.get(name, plain)


def categorical(
    data: Vector, contrast: Vector | None = None, levels: Vector | None = None, *, notes: list[str]
) -> Vector:
    """Make a factor as patsy's ``C()`` does."""
    result = factor(data, levels, notes=notes)
    if contrast is None:
        return result
    if contrast.contrast is None or len(contrast) > 1:
        raise IDIError('The contrast must be Treatment("level"), Sum, Helmert, Diff or Poly.')
    if len(contrast):
        size = len(result.levels)
        # patsy takes a number for a position, from 0, only if no level has that label.
        if contrast.kind == "number" and not set(labels_of(contrast)) & set(result.levels):
            place = whole_number(contrast, "reference", -size, size - 1) % size
        else:
            place = _find(result, contrast)
        result = _move(result, place, to_end=contrast.contrast == "Sum")
    return replace(result, contrast=contrast.contrast)


def add_na(x: Vector) -> Vector:
    """Make missing values a level of their own."""
    result = keep_factor(x)
    values = np.where(result.missing, len(result.levels), result.values)
    levels = (*result.levels, "NA")
    return replace(result, values=values, levels=levels).relabel(levels)


def interaction(*x: Vector, drop: Vector | None = None) -> Vector:
    """Make a factor of the combinations that occur, with the first variable varying fastest."""
    flag(drop, "drop")  # either way, a combination that never occurs changes no fit
    common_length(*x)
    result = as_factor(labelled(x[0]))
    for other in (as_factor(labelled(vector)) for vector in x[1:]):
        size = len(result.levels)
        codes = result.values + size * other.values
        seen = np.unique(codes[~np.isnan(codes)]).astype(int)
        if len(seen) > MAX_COLUMNS:
            raise IDIError(f"It has more than {MAX_COLUMNS:,} combinations, the limit of a design.")
        levels = [f"{result.levels[code % size]}.{other.levels[code // size]}" for code in seen]
        if len(set(levels)) < len(levels):  # 1 and 1.5 against 1.1 and 5
            levels = [f"{level} ({place})" for place, level in enumerate(levels, start=1)]
        values = np.where(np.isnan(codes), np.nan, np.searchsorted(seen, codes))
        result = Vector("factor", values, levels=tuple(levels))
    return result


def cut(
    x: Vector,
    breaks: Vector,
    labels: Vector | None = None,
    include_lowest: Vector | None = None,
    right: Vector | None = None,
    dig_lab: Vector | None = None,
    ordered_result: Vector | None = None,
    *,
    notes: list[str],
) -> Vector:
    """Group numbers into intervals. Those outside the breaks become missing."""
    values, edges = numbers(x), _edges(x, breaks)
    is_right, is_closed = flag(right, "right", default=True), flag(include_lowest, "include.lowest")
    codes = np.searchsorted(edges, values, side="left" if is_right else "right").astype(float) - 1
    if is_closed:
        codes[values == edges[0 if is_right else -1]] = 0 if is_right else len(edges) - 2
    codes[(codes < 0) | (codes > len(edges) - 2)] = np.nan
    if n_outside := int((np.isnan(codes) & ~np.isnan(values)).sum()):
        notes.append(
            f"`{x.name}` is outside the breaks of cut() in {count(n_outside, 'row')}, which makes "
            "it missing. Widen the breaks, or add include.lowest=TRUE for a value on the edge."
        )
    if labels is not None and labels.kind == "logical" and not flag(labels, "labels"):
        return Vector("number", codes + 1)
    if labels is None:
        digits = 3 if dig_lab is None else whole_number(dig_lab, "dig.lab", 1, 17)
        names = _interval_names(edges, digits, is_right=is_right, is_closed=is_closed)
    else:
        names = _one_label_each(labels, len(edges) - 1)
    is_ordered = flag(ordered_result, "ordered_result")
    return Vector("ordered" if is_ordered else "factor", codes, levels=tuple(names)).relabel(names)


def _edges(x: Vector, breaks: Vector) -> Floats:
    if len(breaks) == 1:
        values = observed(x)
        low, high = values.min(), values.max()
        margin = ((high - low) or abs(low) or 1) / 1000
        n_edges = whole_number(breaks, "breaks", 2, MAX_COLUMNS) + 1
        edges = np.linspace(low, high, n_edges)
        edges[[0, -1]] = low - margin, high + margin
        edges = edges if high > low else np.linspace(edges[0], edges[-1], n_edges)
    else:
        edges = np.sort(numbers(breaks))
    if not 2 <= len(edges) <= MAX_COLUMNS + 1 or not (edges[1:] > edges[:-1]).all():
        raise IDIError(
            f"The breaks must be from 2 to {MAX_COLUMNS + 1:,} different numbers, but are "
            f"{', '.join(f'{edge:g}' for edge in edges[:8])}{', ...' * (len(edges) > 8)}."
        )
    return edges


def _interval_names(edges: Floats, digits: int, *, is_right: bool, is_closed: bool) -> list[str]:
    for precision in range(digits, 18):
        ends = [f"{edge + 0.0:.{precision}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    names = [f"({low},{high}]" if is_right else f"[{low},{high})" for low, high in pairwise(ends)]
    if is_closed and is_right:
        names[0] = f"[{names[0][1:]}"
    elif is_closed:
        names[-1] = f"{names[-1][:-1]}]"
    return names
