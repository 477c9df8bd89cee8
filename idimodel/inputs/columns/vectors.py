"""The one form that every column takes once it is read, whatever its dtype was."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.text.levels import number_label

Kind = Literal["number", "logical", "text", "factor", "ordered", "date", "duration", "matrix"]

_PUNCTUATION = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"  # in the order of Unicode collation


@dataclass(frozen=True, eq=False)
class Vector:
    """A column, or a constant, as floats in which NaN means missing.

    Logical values are 0 and 1, dates are days since 1970, and durations are days. Text and
    factors are positions in `levels`; only a factor's levels have a meaningful order. A matrix
    has a row for each patient, and `levels` names its columns. `values` may be a view of the
    caller's data, so it is never written to.
    """

    kind: Kind
    values: Floats
    name: str = ""
    levels: tuple[str, ...] = ()
    contrast: str | None = None  # patsy's name for a factor's coding, if one was asked for
    from_text: bool = False  # numbers, or true and false, that the data held as text
    code_list: str = ""  # one of those texts, such as "2,3", if all could be lists of codes

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_levels(self) -> bool:
        """Whether the values are positions in `levels`."""
        return self.kind in ("text", "factor", "ordered")

    @property
    def is_true_or_false(self) -> bool:
        """Whether each known value is true or false, or else 1 or 0."""
        is_plain = self.kind in ("logical", "number")
        return is_plain and bool(np.isin(self.values[~self.missing], (0, 1)).all())

    @property
    def missing(self) -> Bools:
        """The rows with no value."""
        gaps: Bools = np.isnan(self.values)
        return np.asarray(gaps.any(axis=1)) if gaps.ndim == 2 else gaps

    def take(self, rows: Ints | Bools | slice) -> Self:
        """Return some of the rows."""
        return replace(self, values=self.values[rows])

    def only(self, rows: Bools) -> Self:
        """Make every row but these missing."""
        return replace(self, values=np.where(rows, self.values, np.nan))

    def by_level(self, results: Sequence[float] | Floats) -> Floats:
        """Give each row the result for its level."""
        table = np.append(np.asarray(results, dtype=float), np.nan)
        return table[np.where(self.missing, -1, self.values).astype(np.intp)]

    def with_levels(self, levels: Sequence[str]) -> Self:
        """Recode to other levels, matched by label. Rows with any other label become missing."""
        position = {level: float(place) for place, level in enumerate(levels)}
        values = self.by_level([position.get(level, np.nan) for level in self.levels])
        return replace(self, values=values, levels=tuple(levels))

    def relabel(self, labels: Sequence[str | None]) -> Self:
        """Rename each level. Levels given one label are merged, and None makes a level missing."""
        levels = tuple(dict.fromkeys(label for label in labels if label is not None))
        position: dict[str | None, float] = {level: place for place, level in enumerate(levels)}
        values = self.by_level([position.get(label, np.nan) for label in labels])
        return replace(self, values=values, levels=levels)

    def level_counts(self) -> Ints:
        """Count the rows at each level."""
        return np.bincount(self.values[~self.missing].astype(np.intp), minlength=len(self.levels))

    def drop_unused(self) -> Self:
        """Forget the levels that no row has."""
        used = self.level_counts() > 0
        if used.all():
            return self
        return self.with_levels([self.levels[place] for place in np.flatnonzero(used)])


def logical(truth: Bools, missing: Bools | bool = False) -> Vector:
    """Make a logical vector."""
    return Vector("logical", np.where(missing, np.nan, truth))


def as_levels(vector: Vector) -> Vector:
    """Turn numbers, logical values or dates into a factor; leave text and factors alone."""
    if vector.has_levels:
        return vector
    distinct = np.unique(vector.values[~vector.missing])
    if vector.kind == "logical":
        labels = [str(bool(value)) for value in distinct]
    elif vector.kind == "date" and np.all(np.abs(distinct) < 1e7):
        seconds = np.round(distinct * 86_400).astype(np.int64).astype("datetime64[s]")
        labels = [str(moment).removesuffix("T00:00:00") for moment in seconds]
    else:
        labels = [number_label(value) for value in distinct.tolist()]
    codes = np.where(vector.missing, np.nan, np.searchsorted(distinct, vector.values))
    return Vector("factor", codes, vector.name, tuple(labels)).relabel(labels)


def as_factor(vector: Vector) -> Vector:
    """Return the factor that R's ``factor()`` makes: only the levels in use, in R's order."""
    vector = as_levels(vector).drop_unused()
    if vector.kind != "text":
        return vector
    return replace(vector.with_levels(sorted(vector.levels, key=collation_key)), kind="factor")


def collation_key(text: str) -> tuple[list[int], str, str]:
    """Sort as R does in an English locale: by letter, then by accent, then lower case first."""
    folded = unicodedata.normalize("NFD", text.casefold())
    letters = [
        _PUNCTUATION.index(letter) - len(_PUNCTUATION) if letter in _PUNCTUATION else ord(letter)
        for letter in folded
        if not unicodedata.combining(letter)
    ]
    return letters, folded, text.swapcase()
