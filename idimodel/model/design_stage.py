"""The design stage that users hold: the weighted arms, with no outcome."""

import os
from collections.abc import Callable
from typing import Any, Literal

import pandas as pd

from idimodel._options import check_flag
from idimodel._r_session import public_seed
from idimodel._typing import Axes
from idimodel.analysis.record import FitRecord
from idimodel.analysis.tables import patients
from idimodel.analysis.tables.detectable import USUAL_EVENT_RATES, detectable_table
from idimodel.analysis.tables.time_options import read_numbers
from idimodel.diagnostics.by_patient import mean_by_patient
from idimodel.exceptions import IDIError
from idimodel.inputs.characteristics import column_of, read_names
from idimodel.model.annotated_table import AnnotatedTable, annotated_attrition
from idimodel.model.docstrings import with_shared_help
from idimodel.model.report_file import ReportFile
from idimodel.model.results import IDIResults
from idimodel.reporting.design_summary import design_summary, power_caveat
from idimodel.reporting.document import Summarised, Summary
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.plots.adjustment import draw_balance
from idimodel.reporting.report.design import DESIGN_TITLE, design_sections
from idimodel.reporting.report.study import TableOneOptions
from idimodel.reporting.table_one import formatted_table_one
from idimodel.text.wording import named

_FIXED = ("method", "imputation", "n_imputations", "rng")


@with_shared_help
class DesignStage(Summarised):
    """What `IDI.align` gives. It shows nothing that happened after an index date.

    Attributes
    ----------
    seed : int
        The seed of its draws, and of its `fit`.
    method : object
        The adjustment, with its options.
    """

    def __init__(self, record: FitRecord, fit: Callable[..., IDIResults]) -> None:
        self._record, self._findings, self._fit = record, record.findings, fit
        self._figures = FitFigures(*record)
        self.seed, self.method = public_seed(self._findings.seed), self._findings.settings.method

    @property
    def weights(self) -> pd.Series:
        """Each patient's adjustment weight, which is the one that `fit` gives them."""
        held = self._record.require("weights")
        return mean_by_patient(held, "weight", lambda copy: copy.own_weights)

    def attrition(self) -> pd.DataFrame:
        """Count the patients from the input rows to the aligned ones, as `IDIResults` does."""
        return annotated_attrition(self._findings)

    def balance(self, at: Literal["index", "entry"] = "index") -> pd.DataFrame:
        """Compare the arms' covariates, as `IDIResults.balance` does, with no prognostic score."""
        return patients.balance(self._record, at, None)

    def weight_summary(self) -> pd.DataFrame:
        """Describe each arm's weights, as `IDIResults.weight_summary` does."""
        return self._findings.table("weights")

    def table_one(
        self,
        variables: Any = None,
        *,
        formatted: bool = True,
        medians: Any = False,
        yes_only: bool = False,
    ) -> pd.DataFrame:
        """Describe the patients, as `IDIResults.table_one` does. Outcomes' columns are refused."""
        check_flag("formatted", formatted)
        names, labels = self._of_the_design(variables), self._findings.labels
        numbers = patients.described_patients(self._record, names, medians, yes_only)
        return formatted_table_one(numbers, labels, yes_only) if formatted else numbers

    def diagnose(self) -> pd.DataFrame:
        """List those checks of `IDIResults.diagnose` that need no outcome."""
        return self._findings.table("checks")

    def detectable_hazard_ratio(
        self, event_rates: Any = USUAL_EVENT_RATES, *, power: float = 0.8, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Give the hazard ratios nearest to 1 that the study could detect.

        The variance of the log ratio is taken as the sum over the arms of one over the expected
        events, which are counted at the arm's effective size.

        Parameters
        ----------
        event_rates : float or list of float
            Assumed shares of the controls who are seen to have the event after their index date.
        power : float
            The chance of a significant result.
        alpha : float
            The level of the two-sided test.

        Returns
        -------
        pandas.DataFrame
            By ``event_rate``: ``benefit``, a ratio under 1, and ``harm``, one over 1. NaN means
            that no ratio has that power.
        """
        rates = read_numbers(event_rates, "event_rates")
        table = detectable_table(self._findings, rates, power, alpha)
        caveat = power_caveat(self._findings)
        return AnnotatedTable.explaining(table, {"benefit": caveat} if caveat else {})

    def plot_flow(self, *, ax: Axes | None = None) -> Axes:
        """Draw `attrition` as a flow diagram."""
        return self._figures.flow(ax)

    def plot_balance(
        self, at: Literal["index", "entry"] = "index", *, ax: Axes | None = None
    ) -> Axes:
        """Draw a Love plot of `balance`, as `IDIResults.plot_balance` does."""
        return draw_balance(ax, self.balance(at), at, self._findings.labels)

    def plot_overlap(self, *, ax: Axes | None = None) -> Axes:
        """Draw mirrored histograms of the propensity score, before and after weighting."""
        return self._figures.overlap(ax)

    def plot_index(
        self, kind: Literal["distribution", "qq"] = "distribution", *, ax: Axes | None = None
    ) -> Axes:
        """Draw the index times, as `IDIResults.plot_index` does."""
        return self._figures.index_times(ax, kind)

    def summary(self) -> Summary:
        """Describe the design, which outcomes it has read, its power and any failed check."""
        return design_summary(self._findings, self.detectable_hazard_ratio())

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        variables: Any = None,
        medians: Any = False,
        event_rates: Any = USUAL_EVENT_RATES,
    ) -> None:
        """Write a report of the design: its patients, balance, power, protocol and code.

        Parameters
        ----------
        path : str or path
            An ``.html``, ``.docx`` or ``.xlsx`` file, as in `IDIResults.report`.
        title : str, optional
            The heading of the first page.
        variables, medians
            As in `table_one`.
        event_rates : float or list of float
            As in `detectable_hazard_ratio`.
        """
        file = ReportFile(path, DESIGN_TITLE if title is None else title)
        table_one = TableOneOptions(self._of_the_design(variables), medians)
        detectable = self.detectable_hazard_ratio(event_rates)
        file.write(design_sections(self._record, table_one, detectable))

    def fit(self, **options: Any) -> IDIResults:
        """Return what `IDI.fit` gives with this method and seed.

        Parameters
        ----------
        **options
            The other options of `IDI.fit`, such as `n_boot` and `inference`.

        Returns
        -------
        IDIResults
        """
        if fixed := [name for name in options if name in _FIXED]:
            raise IDIError(
                f"The design has settled {named(fixed)}. To change it, call model.align() again."
            )
        return self._fit(**options)

    def _of_the_design(self, variables: Any) -> list[str] | None:
        if variables is None:
            return None
        names = read_names(variables)
        outcomes = self._record.require_source("table_one(variables)").outcome_columns()
        if shown := [name for name in map(column_of, names) if name in outcomes]:
            raise IDIError(
                f"The design stage shows nothing that happened after an index date. Leave "
                f"{named(shown)} out of `variables`."
            )
        return names
