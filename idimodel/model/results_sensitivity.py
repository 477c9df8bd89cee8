"""The results' missing values, and the analyses that ask what else could be true."""

import html
import textwrap
from typing import Any, Self

import pandas as pd

from idimodel._options import check_alpha
from idimodel._typing import Axes
from idimodel.analysis.missing_sensitivity import shift_table
from idimodel.analysis.tables.confounding import confounding_table
from idimodel.analysis.tables.estimates import missing_information
from idimodel.analysis.tables.time_options import read_numbers
from idimodel.diagnostics.missingness import imputed_shares
from idimodel.estimation.pipeline import Inference
from idimodel.exceptions import IDIError
from idimodel.inputs.completion.copies import completed_copies
from idimodel.inputs.missing_rules import Shift
from idimodel.model.results_diagnostics import DiagnosticsMixin
from idimodel.records.patients import require_patients
from idimodel.records.study import CheckedStudy
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.plots.sensitivity import draw_imputed, draw_shifts


class SensitivityTable(pd.DataFrame):  # type: ignore[misc]
    """A data frame that also says, as `tipping_point`, where the conclusion would change."""

    _metadata = ["tipping_point", "_options"]  # noqa: RUF012

    @classmethod
    def _of(cls, table: pd.DataFrame, tipping_point: str, **options: object) -> Self:
        result = cls(table)
        result.tipping_point, result._options = tipping_point, options
        return result

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{textwrap.fill(self.tipping_point, 80)}"

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_()}<p>{html.escape(self.tipping_point)}</p>"


class SensitivityMixin(DiagnosticsMixin):
    """The part of `IDIResults` that answers for missing values and unmeasured confounders."""

    @property
    def copies(self) -> pd.DataFrame:
        """The cohort's log hazard ratio and its standard error in each completed copy."""
        params = self._findings.params
        table = {"estimate": params.values[:, 0], "std_err": params.std_errs[:, 0]}
        return pd.DataFrame(table, pd.RangeIndex(1, len(params.values) + 1, name="copy"))

    def missingness(self) -> pd.DataFrame:
        """Count the patients who lacked each variable.

        Returns
        -------
        pandas.DataFrame
            By variable that has gaps: the number and the share in each arm, and whether it was
            ``imputed``. With completed copies, ``fraction_missing_information`` is that of the
            log hazard ratio, from all the gaps together.
        """
        findings = self._findings
        if "missingness" not in findings.tables:
            raise IDIError(
                "These results were saved by a version that kept no such table. See attrition()."
            )
        table = findings.table("missingness", "variable")
        if len(findings.copies) == 1:
            return table
        return table.assign(fraction_missing_information=missing_information(findings))

    def missing_sensitivity(
        self,
        variable: str,
        shifts: Any,
        *,
        n_boot: int | None = None,
        alpha: float = 0.05,
        n_jobs: int = 1,
        progress: bool | None = None,
        inference: Inference | None = None,
    ) -> SensitivityTable:
        """Refit as if the controls' missing values were not like those that were imputed.

        Parameters
        ----------
        variable : str
            A column that was imputed.
        shifts : float or list of float
            Each is added to the controls' imputed values, in the column's own unit. For a factor,
            or a column of two values, it is added to the log odds of each level against the one
            before.
        n_boot, alpha, n_jobs, progress, inference
            As in `eligibility_sensitivity`.

        Returns
        -------
        pandas.DataFrame
            By shift: an inference table of the log hazard ratio, and the ``hazard_ratio``. Its
            ``tipping_point`` says where the conclusion changes, and `plot_sensitivity` draws it.
        """
        require_patients(self._patients, "missing_sensitivity()")
        settings, run = self._refit(n_boot, n_jobs, progress, inference)
        check_alpha(alpha)
        source = self.model._require_source("missing_sensitivity()")

        def shifted(shift: float) -> list[CheckedStudy]:
            return completed_copies(source, self.seed, shift=Shift(variable, shift))

        found = shift_table(shifted, variable, settings, read_numbers(shifts, "shifts"), run, alpha)
        return SensitivityTable._of(*found, variable=variable, alpha=alpha)

    def confounding_sensitivity(
        self,
        hazard_ratios: Any = None,
        *,
        trial_prevalence: float | None = None,
        control_prevalences: Any = None,
        alpha: float = 0.05,
    ) -> SensitivityTable:
        """Correct the hazard ratio for each of a grid of binary unmeasured confounders.

        The formula is that of Lin, Psaty and Kronmal. It overstates the correction when the
        outcome is common.

        Parameters
        ----------
        hazard_ratios : list of float, optional
            By how much the confounder multiplies the hazard; by default from 1 to 5.
        trial_prevalence : float, optional
            The share of the trial arm who have it: by default 0.2 if the treatment seems to help,
            and otherwise 0.8.
        control_prevalences : list of float, optional
            The share of the aligned controls who have it. By default these run from the trial's
            to the end that works against the result.
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            A row for each confounder, with the corrected hazard ratio's ``estimate``, ``ci_lower``
            and ``ci_upper``. Its ``tipping_point`` says in words what would explain the result
            away, and `plot_sensitivity` draws that.
        """
        found = confounding_table(
            self._findings, hazard_ratios, trial_prevalence, control_prevalences, alpha
        )
        return SensitivityTable._of(*found, alpha=alpha)

    def plot_sensitivity(
        self, table: SensitivityTable | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """Draw a sensitivity analysis: by default, that of `confounding_sensitivity`.

        A confounder beyond its solid line would explain the hazard ratio away. The measured
        covariates are marked, to show how strong and how unbalanced real ones are.

        Parameters
        ----------
        table : pandas.DataFrame, optional
            What `confounding_sensitivity` or `missing_sensitivity` returned.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        table = self.confounding_sensitivity() if table is None else table
        if not isinstance(table, SensitivityTable):
            raise IDIError(
                "`table` must be what confounding_sensitivity() or missing_sensitivity() returned."
            )
        if "variable" in table._options:
            return draw_shifts(ax, table, **table._options)
        return FitFigures(self._findings, self._patients).confounding(ax, table, **table._options)

    def plot_imputed(self, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw a variable's imputed values, from all copies, against its observed ones.

        Parameters
        ----------
        variable : str, optional
            A column that was imputed; by default the first.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        patients = require_patients(self._patients, "plot_imputed()")
        return draw_imputed(ax, imputed_shares(patients, variable), self._findings.labels)
