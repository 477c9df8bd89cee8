"""The inner workings of a fit, and the tables that show whether to trust it."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from idimodel._options import check_alpha, check_choice
from idimodel._typing import ByColumn
from idimodel.analysis.findings import Findings
from idimodel.analysis.options import checked_run, with_inference
from idimodel.analysis.pooled_diagnostics import pool_tables
from idimodel.analysis.refits.sensitivity import evalue_table, lag_table
from idimodel.analysis.tables.estimates import at_risk_table
from idimodel.analysis.tables.time_options import read_numbers, read_times
from idimodel.diagnostics.balance import balance_table
from idimodel.diagnostics.by_patient import (
    aligned_table,
    mean_by_patient,
    mean_influence,
    most_influential,
)
from idimodel.diagnostics.prognostic import prognostic_score
from idimodel.estimation.pipeline import Inference, Settings
from idimodel.estimation.support import why_not_smooth
from idimodel.estimation.uncertainty.bootstrap import Run
from idimodel.exceptions import IDIError
from idimodel.model.results_incidence import IncidenceMixin
from idimodel.model.step_results import CensoringResults, PropensityResults, TruncationResults
from idimodel.records.patients import require_patients
from idimodel.records.study import CONTROL, TRIAL


class DiagnosticsMixin(IncidenceMixin):
    """The part of `IDIResults` that shows how the estimates came about."""

    @property
    def index_distribution(self) -> pd.DataFrame:
        """The trial arm's index times and the probability with which each is imputed.

        ``eligibility_probability`` is the paper's Q. It is 1 for PTDM and risk-set balancing,
        which do not use it.
        """
        return self._findings.table("index_distribution")

    @property
    def truncation(self) -> TruncationResults | None:
        """The truncation model; None for PTDM and risk-set balancing, which have none."""
        if "truncation" not in self._findings.tables:
            return None
        return TruncationResults(self._findings, self._patients)

    @property
    def propensity(self) -> PropensityResults | None:
        """The propensity model; None if the method does not need it and it did not converge."""
        if "propensity" not in self._findings.tables:
            return None
        return PropensityResults(self._findings, self._patients)

    @property
    def censoring(self) -> CensoringResults | None:
        """The censoring models and the spread of their weights; None without ``censoring()``."""
        if "censoring_models" not in self._findings.tables:
            return None
        return CensoringResults(self._findings)

    @property
    def weights(self) -> pd.Series:
        """Each patient's adjustment weight before alignment; 0 for one who is left out."""
        patients = require_patients(self._patients, "weights")
        return mean_by_patient(
            patients,
            "weight",
            lambda copy: np.where(copy.study.treated, copy.weights[TRIAL], copy.weights[CONTROL]),
        )

    def aligned_data(self) -> pd.DataFrame:
        """Return the rows that the outcome model saw, on the caller's row labels.

        Returns
        -------
        pandas.DataFrame
            ``patient`` (the id, or else a number), ``imputation`` (from 1; 0 in the trial arm),
            ``cohort`` (1 for the trial arm), ``index_time``, ``time`` (from the index date),
            ``event`` (2 for a competing one), ``weight``, and any outcome terms. One weighted
            model of all the rows gives the point estimate, but not its standard error. With
            censoring weights, ``start`` and ``stop`` take the place of ``time``, and
            ``censoring_weight`` is a factor of ``weight``. Completed copies are stacked, and
            numbered by ``copy``: the point estimate is the mean of their own.
        """
        tables = [
            aligned_table(copy)
            for copy in require_patients(self._patients, "aligned_data()").copies
        ]
        if len(tables) == 1:
            return tables[0]
        return pd.concat([table.assign(copy=number) for number, table in enumerate(tables, 1)])

    def attrition(self) -> pd.DataFrame:
        """Count the patients from the input rows to the analysed ones.

        Returns
        -------
        pandas.DataFrame
            ``input``, a row for each reason for leaving, and ``analysed``. Controls are averaged
            over the draws. ``total`` includes rows of unknown cohort. In a single cohort,
            ``waiting_time_added`` joins the controls; every other reason subtracts.
        """
        return self._findings.table("attrition", "reason")

    def balance(
        self, at: Literal["index", "entry"] = "index", *, prognostic: Any = None
    ) -> pd.DataFrame:
        """Compare the arms' covariates, before and after adjustment.

        Parameters
        ----------
        at : {"index", "entry"}
            "index" compares the analysed arms, and has a row for the index time. "entry" compares
            the zeta-weighted trial arm with all the weighted controls.
        prognostic : True or estimator, optional
            Add a row for a prognostic score, fitted to the controls by a Cox model or by a copy
            of this scikit-survival estimator.

        Returns
        -------
        pandas.DataFrame
            Means, standardised mean differences and variance ratios (trial over control), with
            a row for each covariate column and each factor level.
        """
        check_choice("at", at, ("index", "entry"))
        if prognostic is None or prognostic is False:
            return self._findings.table(f"balance_{at}", "covariate")
        patients = require_patients(self._patients, "A prognostic score")
        tables: list[dict[str, ByColumn]] = []
        for copy, (study, sample) in zip(
            patients.copies, self.model._copies(self.seed), strict=True
        ):
            score = prognostic_score(study, sample, prognostic)
            tables.append({at: balance_table(copy, at, self.method.target, score)})
        return pd.DataFrame(pool_tables(tables)[at]).set_index("covariate")

    def weight_summary(self) -> pd.DataFrame:
        """Describe each arm's weights.

        Returns
        -------
        pandas.DataFrame
            The number, total, range, coefficient of variation and effective sample size of the
            positive weights; then, after alignment, the effective sample size and the largest
            share that one patient has.
        """
        return self._findings.table("weights", "arm")

    def at_risk(self, times: Any) -> pd.DataFrame:
        """Count who is still followed.

        Parameters
        ----------
        times : float or list of float
            Times from the index date.

        Returns
        -------
        pandas.DataFrame
            By ``time`` and ``arm``: ``patients``, on average over the draws, and the sum
            of their ``weight``.
        """
        patients = require_patients(self._patients, "at_risk()")
        return at_risk_table(self._findings, patients, read_times(times, "times"))

    def diagnose(self) -> pd.DataFrame:
        """List the checks that apply to this fit.

        Returns
        -------
        pandas.DataFrame
            By check: ``value``, ``threshold``, ``passed`` and, if it failed, ``advice``.
        """
        return self._naming_patients.table("checks", "check")

    def influence(self) -> pd.Series:
        """Return each patient's influence on the log hazard ratio, through every step of the fit.

        It is the derivative by how often the patient counts, as R's ``dfbeta`` residuals are. So
        leaving a patient out lowers the estimate by about this much. Matching, ``trim`` and
        ``censoring()`` have no such derivative.

        Returns
        -------
        pandas.Series
            On the caller's row labels, or on the ids; a mean over any completed copies.
        """
        patients = require_patients(self._patients, "influence()")
        if any(copy.influence is None for copy in patients.copies):
            reason = why_not_smooth(patients.study, self.method) or (
                "This fit has no hazard ratio, or was saved by a version that kept no influence."
            )
            raise IDIError(f"influence() is not available. {reason}")
        return mean_influence(patients)

    @property
    def _naming_patients(self) -> Findings:
        """The findings, with the patients whom a check concerns, for as long as they are held."""
        findings, checks = self._findings, self._findings.tables["checks"]
        if self._patients is None:
            return findings
        advice = [
            text + most_influential(self._patients) if text and name == "influence" else text
            for name, text in zip(checks["check"], checks["advice"], strict=True)
        ]
        return replace(findings, tables=findings.tables | {"checks": checks | {"advice": advice}})

    def evalue(self, *, rare: bool | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Say how strong an unmeasured confounder must be to explain the hazard ratio away.

        Parameters
        ----------
        rare : bool, optional
            Whether the hazard ratio can stand for a risk ratio. By default, if the risk by the
            end of follow-up is under 15% in both arms.
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            The ``hazard_ratio``, approximate ``risk_ratio`` and ``evalue`` of the estimate, and
            of the confidence limit on the side of 1. An interval that holds 1 has an E-value of 1.
        """
        return evalue_table(self._findings, rare, alpha)

    def eligibility_sensitivity(
        self,
        lags: Any,
        *,
        n_boot: int | None = None,
        alpha: float = 0.05,
        n_jobs: int = 1,
        progress: bool | None = None,
        inference: Inference | None = None,
    ) -> pd.DataFrame:
        """Refit as if the controls' eligibility events had been recorded late.

        Parameters
        ----------
        lags : float or list of float
            Each is taken off the controls' eligibility times, other than the outcome's.
        n_boot : int, optional
            Replicates for each lag; by default as many as this fit has.
        alpha : float
            One less the confidence level.
        n_jobs, progress
            As in `IDI.fit`.
        inference : {"bootstrap", "influence"}, optional
            By default that of this fit.

        Returns
        -------
        pandas.DataFrame
            By lag: an inference table of the log hazard ratio, the ``hazard_ratio``, the
            ``trial_analysed`` and ``controls_analysed``, ``n_failed`` replicates, and
            ``n_failed_checks``. A check that this fit passes, but a lag fails, gives a warning.
        """
        copies = require_patients(self._patients, "eligibility_sensitivity()").copies
        settings, run = self._refit(n_boot, n_jobs, progress, inference)
        check_alpha(alpha)
        findings = replace(self._findings, settings=settings)
        studies = [copy.study for copy in copies]
        return lag_table(studies, findings, read_numbers(lags, "lags"), run, alpha)

    def _refit(
        self, n_boot: int | None, n_jobs: int, progress: bool | None, inference: Inference | None
    ) -> tuple[Settings, Run]:
        """Check the options of an analysis that repeats this fit."""
        own = self._findings.settings
        if n_boot is None:
            n_boot = self.bootstrap.n_boot if own.inference == "bootstrap" else 1000
        run = checked_run(n_boot, self.seed, n_jobs, progress)._replace(ratios_only=True)
        return with_inference(self.model._study, own, inference), run
