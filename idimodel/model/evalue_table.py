"""The result of `IDIResults.evalue`."""

import html
import textwrap

import pandas as pd


class EValueTable(pd.DataFrame):  # type: ignore[misc]
    """A data frame that prints with its `caveat`, if it has one."""

    _metadata = ["caveat"]  # noqa: RUF012
    caveat = ""

    def __repr__(self) -> str:
        return "\n\n".join([super().__repr__(), textwrap.fill(self.caveat, 80)]).rstrip()

    def _repr_html_(self) -> str:
        caveat = self.caveat and f"<p>{html.escape(self.caveat)}</p>"
        return f"{super()._repr_html_()}{caveat}"
