"""What a journal asks for besides the estimates."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from idimodel._options import check_alpha, check_flag
from idimodel.analysis.comparators.classical import naive
from idimodel.analysis.effect import pool_model_effects
from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS
from idimodel.analysis.refits.time_course import period_table, trend_table
from idimodel.analysis.tables.time_options import read_times
from idimodel.diagnostics.table_one import KEYS, design_characteristics, table_one
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.pipeline import Inference
from idimodel.estimation.support import why_not_smooth
from idimodel.exceptions import IDIError
from idimodel.inputs.characteristics import read_characteristics, read_names
from idimodel.model.results_sensitivity import SensitivityMixin
from idimodel.records.patients import require_patients
from idimodel.reporting.methods_paragraph import methods_paragraph
from idimodel.reporting.table_one import formatted_table_one


class PaperMixin(SensitivityMixin):
    """The part of `IDIResults` that describes the patients and the methods, and tests hazards."""

    def table_one(self, variables: Any = None, *, formatted: bool = True) -> pd.DataFrame:
        """Describe the patients of each arm, before and after adjustment.

        "Before" is everyone who entered the fit, with their observed values: the trial arm at
        treatment start, and the never-treated on their first row that has every covariate.
        "After" is the weighted arms at the index date, with any imputed values. Its counts are the
        weighted percentages of the number analysed. Index times include imputed ones in both.
        Percentages leave out missing values, and the standardised mean differences are those of
        `balance`. A covariate's gaps in the data as given are counted "before exclusions".

        Parameters
        ----------
        variables : list of str, optional
            Any columns of the data; by default those that the covariates use. Numbers get a mean,
            unless they have two values or are written as ``"factor(ecog)"``. Dates count as years.
        formatted : bool
            With False, return numbers by ``variable``, ``level`` and ``statistic``, not text.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import idimodel
        >>> data = idimodel.datasets.load_colon_delay()
        >>> model = idimodel.idi("Surv(time, event) ~ cohort | age + index(R)", data)
        >>> results = model.fit(n_boot=0)
        >>> results.table_one(["age", "sex"]).loc["Patients, n", "Trial, before"]
        '239'
        """
        check_flag("formatted", formatted)
        numbers = self._table_one(variables, self._findings)
        return formatted_table_one(numbers, self._findings.labels) if formatted else numbers

    def methods(self) -> str:
        """Describe this fit in a paragraph for a paper, with citations.

        It uses your columns' names, and knows nothing of where the data came from, or of analyses
        that you ran afterwards. So read it, and edit it.

        Returns
        -------
        str
        """
        return methods_paragraph(self._findings)

    def proportional_hazards(
        self,
        *,
        n_boot: int | None = None,
        alpha: float = 0.05,
        n_jobs: int = 1,
        progress: bool | None = None,
        inference: Inference | None = None,
    ) -> pd.DataFrame:
        """Test whether the marginal hazard ratio drifts over follow-up, as R's ``cox.zph`` does.

        The test allows for the weights and the drawn dates. If it rejects, report
        `hazard_ratio_by_period`, `rmst` and the curves.

        Parameters
        ----------
        n_boot, alpha, n_jobs, progress
            As in `eligibility_sensitivity`.
        inference : {"bootstrap", "influence"}, optional
            By default influence functions, unless the fit has none or `n_boot` is given.

        Returns
        -------
        pandas.DataFrame
            An inference table with a row for the cohort. The ``estimate`` is about how far the log
            hazard ratio rises from the first event to the last, and ``pvalue`` tests that it is 0.
        """
        patients = require_patients(self._patients, "proportional_hazards()")
        if inference is None:
            resamples = n_boot is not None or why_not_smooth(patients.study, self.method)
            inference = "bootstrap" if resamples else "influence"
        check_alpha(alpha)
        refit = self._refit(n_boot, n_jobs, progress, inference)
        return trend_table(self._findings, patients, *refit, alpha)

    def hazard_ratio_by_period(
        self,
        cuts: Any,
        *,
        n_boot: int | None = None,
        alpha: float = 0.05,
        n_jobs: int = 1,
        progress: bool | None = None,
        inference: Inference | None = None,
    ) -> pd.DataFrame:
        """Give each period of follow-up its own marginal hazard ratio, with Breslow's ties.

        A later period compares those who survived to it, who need no longer be alike. So choose
        the cuts in advance, and read the ratios as a description of the curves.

        Parameters
        ----------
        cuts : float or list of float
            Times from the index date. An event at a cut belongs to the period that ends there.
        n_boot, alpha, n_jobs, progress, inference
            As in `eligibility_sensitivity`.

        Returns
        -------
        pandas.DataFrame
            By period: the columns of `hazard_ratio`, ``trial_events`` and ``control_events``.
            Events count while both arms are followed. With under ten in an arm, a period's
            interval and p-value are exact ones.
        """
        patients = require_patients(self._patients, "hazard_ratio_by_period()")
        check_alpha(alpha)
        refit = self._refit(n_boot, n_jobs, progress, inference)
        return period_table(self._findings, patients, read_times(cuts, "cuts"), *refit, alpha)

    def _table_one(self, variables: Any, findings: Findings) -> pd.DataFrame:
        if variables is None and "table_one" in findings.tables:
            return findings.table("table_one").set_index(KEYS)
        patients = require_patients(self._patients, "table_one()")
        if variables is None and self.model._source is None:
            by_copy = design_characteristics(patients)
        else:
            by_copy = read_characteristics(
                self.model._require_source("table_one(variables)"),
                [copy.study for copy in patients.copies],
                None if variables is None else read_names(variables),
            )
        return table_one(patients, by_copy, self.method.target, self.n_imputations)

    @property
    def _lasting_findings(self) -> Findings:
        """The findings, with the tables that could not be made later without the data."""
        findings, patients = self._findings, self._patients
        if patients is None or "table_one" in findings.tables:
            return findings
        tables = dict(findings.tables)
        try:
            described = self._table_one(None, findings)
        except IDIError:  # a function of the formula did not survive a pickle
            by_copy = design_characteristics(patients)
            described = table_one(patients, by_copy, self.method.target, self.n_imputations)
        tables["table_one"] = described.reset_index().to_dict("list")
        with suppress(NotEstimableError), np.errstate(all="ignore"):
            effects = [naive(copy.study, findings.settings.ties) for copy in patients.copies]
            row = pool_model_effects(effects).inference(0.05)
            tables["naive"] = {name: [x] for name, x in zip(INFERENCE_COLUMNS, row, strict=True)}
        return replace(findings, tables=tables)
