"""The columns of the data, found by name and read when a formula first uses them."""

import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from copy import copy

import pandas as pd

from idimodel._typing import Ints
from idimodel.formula.syntax.nodes import Name, Node
from idimodel.inputs.columns.reader import read_column
from idimodel.inputs.columns.vectors import Vector


class DataColumns:
    """Some rows of a data frame, or all of them."""

    def __init__(self, frame: pd.DataFrame, rows: Ints | None, notes: list[str]) -> None:
        self._frame, self._rows, self.notes = frame, rows, notes
        self.labels: pd.Index = frame.index if rows is None else frame.index[rows]
        self.day_counts: list[str] = []  # expressions that took a plain number as days
        self._read: dict[str, Vector] = {}
        self._places: dict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(frame.columns):
            self._places[unicodedata.normalize("NFC", str(name))].append(place)

    def __len__(self) -> int:
        return len(self.labels)

    def __contains__(self, name: str) -> bool:
        return name in self._places

    @property
    def names(self) -> list[str]:
        """The names of the columns, in order."""
        return list(self._places)

    def is_row_label(self, name: str) -> bool:
        """Whether a name is that of the frame's index, or of one of its levels."""
        return name in self.labels.names

    def used_by(self, node: Node | None) -> list[str]:
        """List the columns that an expression mentions."""
        nodes = () if node is None else node.walk()
        return list(dict.fromkeys(n.name for n in nodes if isinstance(n, Name) and n.name in self))

    def read(self, node: Name) -> Vector:
        """Return the column that a name stands for."""
        if node.name not in self._read:
            self._read[node.name] = read_column(self.as_given(node), node.name, self.notes)
        return self._read[node.name]

    def as_given(self, node: Name) -> pd.Series:
        """Return a column as the data hold it."""
        places = self._places[node.name]
        if len(places) > 1:
            raise node.span.error(
                f"The data has {len(places)} columns named `{node.name}`. Rename or drop all "
                "but one."
            )
        column = self._frame.iloc[:, places[0]]
        return column if self._rows is None else column.iloc[self._rows]

    def sample(self, size: int) -> "DataColumns":
        """Return a table of at least `size` evenly spaced rows, whose notes are discarded."""
        return self.take(pd.RangeIndex(len(self))[:: len(self) // size].to_numpy())

    def take(self, rows: Ints) -> "DataColumns":
        """Return a table of some of these rows, whose notes are discarded."""
        return DataColumns(self._frame, rows if self._rows is None else self._rows[rows], [])

    def all_rows(self) -> "DataColumns":
        """Return the table before any subset was taken, whose notes are discarded."""
        return DataColumns(self._frame, None, [])

    def with_columns(self, columns: Mapping[str, Vector], notes: list[str]) -> "DataColumns":
        """Return the same table, in which these columns stand in for the data's."""
        table = copy(self)
        table._read, table.notes = {**self._read, **columns}, notes  # noqa: SLF001
        return table

    def forget(self) -> None:
        """Free the columns that have been read."""
        self._read.clear()
