"""The result of a sensitivity analysis."""

import html
import textwrap
from typing import Self

import pandas as pd

from idimodel._typing import Axes
from idimodel.exceptions import IDIError
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.plots.sensitivity import draw_shifts


class SensitivityTable(pd.DataFrame):  # type: ignore[misc]
    """A data frame that also says, as `tipping_point`, where the conclusion would change."""

    _metadata = ["tipping_point", "_options"]  # noqa: RUF012

    @classmethod
    def _of(cls, table: pd.DataFrame, tipping_point: str, **options: object) -> Self:
        result = cls(table)
        result.tipping_point, result._options = tipping_point, options
        return result

    @classmethod
    def _draw(cls, table: object, figures: FitFigures, ax: Axes | None) -> Axes:
        if not isinstance(table, cls):
            raise IDIError(
                "`table` must be what confounding_sensitivity() or missing_sensitivity() returned."
            )
        draw = draw_shifts if "variable" in table._options else figures.confounding
        return draw(ax, table, **table._options)

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{textwrap.fill(self.tipping_point, 80)}"

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_()}<p>{html.escape(self.tipping_point)}</p>"
