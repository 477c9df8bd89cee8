"""Read a column of text or categories as numbers."""

from collections.abc import Sequence

from idimodel._typing import Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.vectors import Vector
from idimodel.text.numerals import is_number, means_no_number, parse_numbers
from idimodel.text.wording import count, quoted


def stray_text(vector: Vector) -> list[str]:
    """List the levels that are neither numbers nor a way of writing "missing"."""
    return [level for level in vector.levels if not is_number(level) and not means_no_number(level)]


def describe_strays(vector: Vector, strays: Sequence[str]) -> str:
    """Say which values keep a column from being numbers, and in how many rows."""
    n_rows = int((~vector.with_levels(strays).missing).sum())
    return (
        f"`{vector.name}` has text that is not a number in {count(n_rows, 'row')}: "
        f"{quoted(strays, 5)}"
    )


def numbers_from_levels(vector: Vector) -> Floats:
    """Read the labels of text or a factor as numbers, refusing any that is not one."""
    vector = vector.drop_unused()
    if strays := stray_text(vector):
        raise IDIError(f"{describe_strays(vector, strays)}. Correct it, or make it missing.")
    return vector.by_level(parse_numbers(vector.levels, vector.name))
