"""The result of `IDI.compare`."""

import pandas as pd

from idimodel._options import check_number
from idimodel._r_session import public_seed
from idimodel._typing import Axes
from idimodel.analysis.comparators.analyst import Analyst
from idimodel.analysis.comparators.catalogue import COMPARATORS, Comparator
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS, as_ratios
from idimodel.exceptions import warn
from idimodel.model.docstrings import with_shared_help
from idimodel.records.recipe import Recipe
from idimodel.reporting.comparison_summary import comparison_facts, comparison_summary
from idimodel.reporting.document import (
    Summarised,
    Summary,
)
from idimodel.reporting.plots.forest import ForestRow, draw_forest
from idimodel.reporting.report.study import ComparedRow, ComparisonPart
from idimodel.text.wording import shared_messages

_MISTAKES = ("naive", "excluded_time", "ps_only")


@with_shared_help
class Comparison(Summarised):
    """Several analyses of the same data. `IDI.compare` makes it.

    Attributes
    ----------
    seed : int
        Pass it as `rng` to repeat the comparison, or to `fit` for the same IDI estimate.
    landmark : float or None
        The landmark that was used.

    Examples
    --------
    >>> import idimodel
    >>> data = idimodel.datasets.load_myeloma()
    >>> model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data)
    >>> model.compare(["naive", "delayed_entry"]).table.round(2)
                   estimate  std_err  ci_lower  ci_upper  pvalue
    analysis
    naive             -0.52     0.04      -0.6     -0.44    0.00
    delayed_entry      0.08     0.04       0.0      0.17    0.04
    """

    def __init__(self, analyst: Analyst, chosen: list[Comparator], recipe: Recipe = ()) -> None:
        self._recipe, self._labels = recipe, analyst.study.labels
        self._effects = {analysis: analyst.explained_effect(analysis) for analysis in chosen}
        self._facts, self.seed = comparison_facts(analyst, chosen), public_seed(analyst.run.seed)
        self.landmark = analyst.landmark if COMPARATORS["landmark"] in chosen else None
        self._has_covariates = (
            analyst.study.covariates.shape[1] > 0 or analyst.study.features.strata
        )
        self._has_terms = analyst.study.matrices.outcome.shape[1] > 1
        warnings = {item.name: effect.warnings for item, effect in self._effects.items()}
        for message in shared_messages(warnings):
            warn(message)

    @property
    def table(self) -> pd.DataFrame:
        """Log hazard ratios with 95% intervals, a row for each analysis; NaN if not estimable."""
        return self.summary_frame()

    @property
    def details(self) -> pd.DataFrame:
        """For each row of `table`, in words: what it `estimates`, `valid_when`, and `notes`."""
        words = [
            (analysis.estimates, analysis.valid_when, " ".join(row.warnings + row.notes))
            for analysis, row in self._effects.items()
        ]
        return pd.DataFrame(words, self._index, ["estimates", "valid_when", "notes"])

    def summary_frame(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return `table` with intervals of the level 1 - `alpha`."""
        values = [row.inference(alpha) for row in self._effects.values()]
        return pd.DataFrame(values, self._index, INFERENCE_COLUMNS)

    def hazard_ratio(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return `table` as hazard ratios, with intervals of the level 1 - `alpha`.

        As in `IDIResults.hazard_ratio`, ``std_err`` is that of the ratio, not of its logarithm.
        """
        return as_ratios(self.summary_frame(alpha=alpha))

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Return the hazard ratios, what each means and when it is valid.

        It prints as text, and has ``as_text()``, ``as_html()`` and ``as_latex()``.
        """
        table = self.summary_frame(alpha=alpha)
        return comparison_summary(self._effects, table, self._facts, alpha)

    def plot(
        self, *, ax: Axes | None = None, alpha: float = 0.05, truth: float | None = None
    ) -> Axes:
        """Draw a forest plot. Analyses that keep the immortal time or misfit the design are hollow.

        A row that does not adjust for the covariates says so.

        Parameters
        ----------
        truth : float, optional
            A known hazard ratio (not its logarithm) to mark with a line.
        """
        if truth is not None:
            check_number("truth", truth, "a hazard ratio, not its log", lambda ratio: ratio > 0)
        table = self.summary_frame(alpha=alpha).set_axis([*map(self._label, self._effects)])
        return draw_forest(table, [*map(self._mark, self._effects)], alpha, truth, "Truth", ax)

    def _mark(self, analysis: Comparator) -> ForestRow:
        is_biased = analysis.name in _MISTAKES or self._effects[analysis].misfits_design
        is_idi = analysis.name not in COMPARATORS and not analysis.clones
        return ForestRow("idi" if is_idi else analysis.name, is_biased)

    def _for_report(self, alpha: float) -> ComparisonPart:
        rows = []
        for item, effect in self._effects.items():
            label = self._label(item)
            if item.label == item.name and item.settings:  # a method object, shown as code
                label = label.replace(item.label, f"IDI, {item.settings.method.describe()}")
            rows.append(
                ComparedRow(label, self._mark(item), item.estimates, item.valid_when, effect)
            )
        landmark = "" if self.landmark is None else self._labels.with_unit(self.landmark)
        return ComparisonPart(rows, self.summary_frame(alpha=alpha), landmark, self._recipe)

    def _label(self, analysis: Comparator) -> str:
        if analysis.adjusts and self._has_covariates:
            return analysis.label
        return f"{analysis.label}, {'outcome terms only' if self._has_terms else 'unadjusted'}"

    @property
    def _index(self) -> pd.Index:
        return pd.Index([analysis.name for analysis in self._effects], name="analysis")
