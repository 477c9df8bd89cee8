"""The terms that are computed from columns, in a form that imputation can compute again."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from idimodel._typing import Floats, Ints


class DerivedTerm(NamedTuple):
    """A term such as ``log(z)`` or ``x:stage``.

    `compute` is told, for each of the `columns`, from which rows of the data to take its values.
    It returns a matrix with a row for each, in which a factor has a column for every level.
    """

    label: str
    columns: tuple[str, ...]
    compute: Callable[[Mapping[str, Ints]], Floats]
