"""The data frame of `IDIResults.protocol`, which prints its long cells in full."""

from collections.abc import Callable
from typing import Self

import pandas as pd

from idimodel.reporting.document import Summary, Table, html_table


class ProtocolTable(pd.DataFrame):  # type: ignore[misc]
    """The ``target_trial`` and the ``emulation``, by component."""

    @classmethod
    def of(cls, table: Table) -> Self:
        """Take over the rows of the printed table."""
        frame = pd.DataFrame(table.rows, columns=["component", "target_trial", "emulation"])
        return cls(frame.set_index("component"))

    @property
    def _constructor(self) -> Callable[..., Self]:
        return type(self)

    def _printed(self, spaced: bool) -> Table:
        rows = [[*map(str, row)] for row in self.itertuples()]
        header = [str(self.index.name or ""), *map(str, self.columns)]
        if spaced:
            rows = [line for row in rows for line in (row, [""] * len(header))][:-1]
        return Table(header, rows, len(header))

    def __repr__(self) -> str:
        return Summary("The target trial and its emulation", (), [self._printed(True)]).as_text()

    def _repr_html_(self) -> str:
        return html_table(self._printed(False))
