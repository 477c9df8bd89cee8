"""Data frames that print with a few words on what their keys mean."""

import textwrap
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Self

import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.reporting.attrition_words import meanings_of_keys, strata_left_out
from idimodel.reporting.clone_words import KEY_MEANINGS
from idimodel.reporting.document import html_text

LOG_SCALE = {
    "ci_lower": "estimate, std_err, ci_lower and ci_upper are on the log scale.",
    "hazard_ratio_lower": "hazard_ratio_lower and hazard_ratio_upper are the ratio's own limits.",
}
TESTS_ZERO = {
    "pvalue": "pvalue tests that the statistic is 0. To test a ratio, return its logarithm."
}


class AnnotatedTable(pd.DataFrame):  # type: ignore[misc]
    """A data frame that explains some of its rows or columns, for as long as it has them."""

    _metadata = ["_meanings"]  # noqa: RUF012  # pandas hands these on to a rounded or cut table
    _meanings: Mapping[str, str] = MappingProxyType({})

    @classmethod
    def explaining(cls, table: pd.DataFrame, meanings: Mapping[str, str]) -> Self:
        """Give a table a sentence for each of some keys."""
        result = cls(table)
        result._meanings = meanings
        return result

    @property
    def _constructor(self) -> Callable[..., Self]:
        return type(self)

    def _footnotes(self) -> list[str]:
        keys = {*self.index, *self.columns}
        return [text for key, text in self._meanings.items() if key in keys]

    def __repr__(self) -> str:
        notes = "\n".join(textwrap.fill(note, 80) for note in self._footnotes())
        width = pd.get_option("display.max_colwidth")  # long keys may differ only at their ends
        width = width and max([width, *(len(str(key)) + 1 for key in self.index[:100])])
        with pd.option_context("display.max_colwidth", width):
            return "\n\n".join(filter(None, [super().__repr__(), notes]))

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()  # None if the user has turned HTML tables off
        notes = "".join(f"<p>{html_text(note)}</p>" for note in self._footnotes())
        return table and str(table) + notes


def annotated_attrition(findings: Findings) -> AnnotatedTable:
    """Return the table of attrition, with the meanings of its less plain reasons."""
    meanings = meanings_of_keys(findings.labels)
    meanings |= strata_left_out(findings.tables.get("strata"), findings.labels)
    meanings |= KEY_MEANINGS if findings.cloning else {}
    return AnnotatedTable.explaining(findings.attrition, meanings)
