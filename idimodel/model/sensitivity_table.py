"""The result of a sensitivity analysis."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

import pandas as pd

from idimodel._typing import Axes
from idimodel.exceptions import IDIError
from idimodel.model.annotated_table import AnnotatedTable
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.plots.sensitivity import draw_shifts


class SensitivityTable(AnnotatedTable):
    """A data frame that also says, as `tipping_point`, where the conclusion would change."""

    _metadata = ["_meanings", "tipping_point", "_options", "_keys"]  # noqa: RUF012
    tipping_point = ""
    _options: Mapping[str, Any] = MappingProxyType({})
    _keys: tuple[str, ...] = ()  # the columns that it was made with

    @classmethod
    def _of(
        cls, table: pd.DataFrame, tipping_point: str, meanings: Mapping[str, str], **options: object
    ) -> Self:
        result = cls.explaining(table, meanings)
        result.tipping_point, result._options, result._keys = tipping_point, options, (*table,)
        return result

    @classmethod
    def _draw(cls, table: object, figures: FitFigures, ax: Axes | None) -> Axes:
        if not (
            isinstance(table, cls) and table._keys and len(table) and {*table._keys} <= {*table}
        ):
            raise IDIError(
                "`table` must be what confounding_sensitivity() or missing_sensitivity() returned."
            )
        draw = draw_shifts if "variable" in table._options else figures.confounding
        return draw(ax, table, **table._options)

    def _footnotes(self) -> list[str]:
        return [*super()._footnotes(), *filter(None, [self.tipping_point])]
