"""The results object that users hold. It names and documents, and hands the work to `analysis`."""

import os
from collections.abc import Callable, Mapping
from typing import Any, Literal, NoReturn, Self

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from idimodel._options import Seed, check_alpha, check_count, check_flag, resolve_seed
from idimodel._r_session import public_seed
from idimodel._typing import Axes
from idimodel.analysis import aligned
from idimodel.analysis.findings import Findings
from idimodel.analysis.inference import wald
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.record import FitRecord
from idimodel.analysis.refits.influence import influence_by_patient
from idimodel.analysis.refits.sensitivity import lag_table, shift_table
from idimodel.analysis.refits.statistic import statistic_table
from idimodel.analysis.refits.time_course import period_table, trend_table
from idimodel.analysis.tables import estimates, patients
from idimodel.analysis.tables.confounding import confounding_table
from idimodel.analysis.tables.curves import incidence_curves, survival_curves
from idimodel.analysis.tables.evalues import evalue_caveat, evalue_table
from idimodel.analysis.tables.follow_up import follow_up_table
from idimodel.analysis.tables.time_options import read_horizon, read_numbers, read_times
from idimodel.diagnostics.by_patient import mean_by_patient
from idimodel.estimation.settings import Inference
from idimodel.exceptions import IDIError, UnavailableError
from idimodel.model.annotated_table import (
    LOG_SCALE,
    TESTS_ZERO,
    AnnotatedTable,
    annotated_attrition,
)
from idimodel.model.comparison import Comparison
from idimodel.model.docstrings import with_shared_help
from idimodel.model.evalue_table import EValueTable
from idimodel.model.protocol_table import ProtocolTable
from idimodel.model.report_file import ReportFile
from idimodel.model.sensitivity_table import SensitivityTable
from idimodel.model.step_results import (
    BootstrapResults,
    CensoringResults,
    PropensityResults,
    TruncationResults,
)
from idimodel.model.study_parts import comparison_part, named_analyses, subgroup_part
from idimodel.model.subgroups import Subgroups
from idimodel.reporting.document import Summary
from idimodel.reporting.figures import FitFigures, RiskTable
from idimodel.reporting.fit_summary import fit_summary
from idimodel.reporting.methods_paragraph import methods_paragraph
from idimodel.reporting.plots.adjustment import draw_balance
from idimodel.reporting.protocol import protocol_table
from idimodel.reporting.report.contents import report_sections
from idimodel.reporting.report.sections import CLONING_TITLE
from idimodel.reporting.report.study import Study, TableOneOptions
from idimodel.reporting.table_one import formatted_table_one
from idimodel.storage.saved_fit import load_fit, save_fit

_TREATED_AT_ONCE = (
    "Its formula is for two groups who differ in treatment from the start, and the clones are the "
    "same patients."
)


@with_shared_help
class IDIResults(LikelihoodModelResults):  # type: ignore[misc]
    """The results of `IDI.fit`.

    Inference tables are data frames with the columns ``estimate``, ``std_err``, ``ci_lower``,
    ``ci_upper`` and, for contrasts, ``pvalue``. Intervals are of the kind that `IDI.fit` was asked
    for, and p-values are Wald's, unless an arm has so few events, in all or by the time asked
    for, that both are exact ones. Times count from the index date, and are chosen after the fit.

    Attributes
    ----------
    params : pandas.Series
        The outcome model's log hazard ratios; that of the trial arm against the controls first.
    nobs : int
        The patients who entered the fit, before matching and alignment.
    seed : int
        Passed as `rng`, it repeats the fit.
    method : object
        The adjustment, with its options.
    n_imputations : int
        Draws for each control.
    bootstrap : BootstrapResults
        The replicates' ``params``, ``n_failed`` and ``failures`` by reason.
    model : IDI
        The model that was fitted.

    Examples
    --------
    >>> import idimodel
    >>> data = idimodel.datasets.load_myeloma()
    >>> model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data)
    >>> results = model.fit(n_boot=20, rng=1)
    >>> results.survival_difference([365])["estimate"].round(1)
    time
    365.0   -0.1
    Name: estimate, dtype: float64
    """

    def __init__(self, model: Any, record: FitRecord) -> None:
        self._record, findings = record, record.findings
        table = estimates.coefficient_table(findings, 0.05)
        covariance = estimates.coefficient_covariance(findings, table["std_err"].to_numpy())
        super().__init__(model, table["estimate"].rename(None), covariance)
        self.bootstrap, self.cov_type = BootstrapResults(findings), findings.settings.inference
        self.seed, self.nobs, self.df_model = public_seed(findings.seed), findings.nobs, len(table)
        self.df_resid: float = findings.nobs - len(table)
        if (df := float(findings.params.pooled.df[0])) < np.inf:  # with clusters or copies
            self.use_t, self.df_resid = True, df
        self.method, self.n_imputations = findings.settings.method, findings.settings.n_imputations

    @property
    def _findings(self) -> Findings:
        return self._record.findings

    @property
    def _figures(self) -> FitFigures:
        return FitFigures(*self._record)

    # Estimates, under the names that statsmodels uses

    @property
    def bse(self) -> pd.Series:
        """Standard errors of `params`."""
        return pd.Series(np.sqrt(np.diag(self.normalized_cov_params)), self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`. With few events the p-values are exact, and do not use these."""
        return self.params / self.bse.where(self.bse > 0)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `params`: Wald's, or exact ones if an arm has few events."""
        return estimates.coefficient_table(self._findings, 0.05)["pvalue"].rename(None)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of `params`, or of contrasts, as statsmodels does."""
        covariance = super().cov_params(r_matrix, column, scale, cov_p, other)
        if r_matrix is None and column is None:
            return pd.DataFrame(covariance, self.params.index, self.params.index)
        return covariance

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses about `params`, such as ``"cohort = 0"``, as statsmodels does."""
        return wald.t_test(self, estimates.exact_ratio(self._findings), r_matrix, cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses about `params` jointly, as statsmodels does."""
        exact = estimates.exact_ratio(self._findings)
        return wald.joint_test(self, exact, r_matrix, cov_p, invcov, use_f, df_constraints, scalar)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """Test each term of the outcome model, all its columns at once, as statsmodels does."""
        terms = self._findings.terms.outcome
        return wald.tests_of_terms(
            self, terms, skip_single, extra_constraints, combine_terms, scalar
        )

    def t_test_pairwise(
        self, term_name: str, method: str = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> NoReturn:
        """Raise `IDIError`, with the way to compare two levels."""
        raise IDIError(
            "t_test_pairwise() is not available. Compare two levels by their coefficients, as in "
            't_test("stage[T.III] = stage[T.II]").'
        )

    @property
    def llf(self) -> NoReturn:
        """Raise `IDIError`: a weighted model of imputed rows has no likelihood to compare."""
        raise UnavailableError(
            "IDI has no log-likelihood, because its rows are weighted and repeated. To compare "
            "models, use wald_test() or wald_test_terms()."
        )

    def conf_int(
        self, alpha: float = 0.05, method: Literal["percentile", "normal", "basic"] | None = None
    ) -> pd.DataFrame:
        """Return confidence intervals for `params`, on the log hazard ratio scale.

        Parameters
        ----------
        method : {"percentile", "normal", "basic"}, optional
            The kind of interval; by default the one that the fit's tables have. Influence
            functions give only normal ones.

        Returns
        -------
        pandas.DataFrame
            The lower limit in column 0 and the upper in column 1, as in statsmodels.
        """
        table = estimates.coefficient_table(self._findings, alpha, method)
        return pd.DataFrame(table[["ci_lower", "ci_upper"]].to_numpy(), self.params.index)

    def hazard_ratio(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the hazard ratios: the trial arm against the controls, then any outcome terms.

        With a competing event they are cause-specific. Intervals and p-values are made on the log
        scale, but ``std_err`` is that of the ratio itself; `bse` gives that of its logarithm.

        Returns
        -------
        pandas.DataFrame
            An inference table, indexed like `params`.
        """
        return as_ratios(estimates.coefficient_table(self._findings, alpha))

    def survival_function(self, times: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the weighted Kaplan-Meier curves, with pointwise intervals.

        With a competing event, they and the other survival methods mean free of either event.

        Returns
        -------
        pandas.DataFrame
            A long inference table with the columns ``time`` and ``arm``.
        """
        at = None if times is None else read_times(times, "times", self._findings)
        return survival_curves(self._findings).table(at, alpha)

    def survival_difference(self, times: Any, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the trial arm's survival probability less the controls'.

        Returns
        -------
        pandas.DataFrame
            An inference table, indexed by time.
        """
        at = read_times(times, "times", self._findings)
        return survival_curves(self._findings).difference(at, alpha)

    def rmst(self, tau: float, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the restricted mean survival times.

        Returns
        -------
        pandas.DataFrame
            An inference table with the rows trial, control, difference and ratio.
        """
        return survival_curves(self._findings).areas(read_horizon(tau, self._findings), alpha)

    def median_survival(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the median survival times from the index date.

        Returns
        -------
        pandas.DataFrame
            An inference table with the rows trial, control and difference. A median that is not
            reached is NaN. If some replicates do not reach theirs, there is no standard error,
            and a limit that they decide is infinite.
        """
        return estimates.median_table(self._findings, alpha)

    def summary_frame(
        self, times: Any = None, tau: float | None = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return the estimates of `summary` as one tidy table.

        Parameters
        ----------
        times : float or list of float, optional
            When to compare survival. By default, at `tau` and at half of it.
        tau : float, optional
            The horizon of the restricted mean. By default the last of `times`, or else a round
            time at which a tenth of each arm is still followed.

        Returns
        -------
        pandas.DataFrame
            The columns ``quantity``, ``term`` and ``time``, then those of an inference table.
        """
        return estimates.summary_table(self._findings, times, tau, alpha)

    def predict(self, *args: object, **kwargs: object) -> Any:
        """Raise `IDIError`: IDI compares populations, and predicts nothing for one patient."""
        return self.model.predict()

    # Competing events

    def cumulative_incidence(self, times: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the share of each arm who have had the outcome, by Aalen and Johansen's method.

        With no competing event, it is 1 less `survival_function`.

        Returns
        -------
        pandas.DataFrame
            A long inference table with the columns ``time`` and ``arm``.
        """
        at = None if times is None else read_times(times, "times", self._findings)
        return incidence_curves(self._findings).table(at, alpha)

    def incidence_difference(self, times: Any, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the trial arm's cumulative incidence less the controls'.

        Returns
        -------
        pandas.DataFrame
            An inference table, indexed by time.
        """
        at = read_times(times, "times", self._findings)
        return incidence_curves(self._findings).difference(at, alpha)

    def time_lost(self, tau: float, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the mean time lost to the outcome: the area under its cumulative incidence.

        Returns
        -------
        pandas.DataFrame
            An inference table with the rows trial, control, difference and ratio.
        """
        return incidence_curves(self._findings).areas(read_horizon(tau, self._findings), alpha)

    def subdistribution_hazard_ratio(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return Fine and Gray's ratio, which summarises the two cumulative incidence curves.

        Like those curves it is marginal, whatever the outcome terms, and it has Breslow's ties.
        With no competing event, it is `hazard_ratio`.

        Returns
        -------
        pandas.DataFrame
            An inference table with a row for the cohort.
        """
        return as_ratios(estimates.subdistribution_table(self._findings, alpha))

    # How the estimates came about

    @property
    def index_distribution(self) -> pd.DataFrame:
        """The trial arm's index times and the probability with which each is imputed.

        ``eligibility_probability`` is the paper's Q. It is 1 for PTDM and risk-set balancing,
        which do not use it.
        """
        return self._findings.table("index_distribution").reset_index()

    @property
    def truncation(self) -> TruncationResults | None:
        """The truncation model; None for PTDM and risk-set balancing, which have none."""
        return TruncationResults(self._record) if "truncation" in self._findings.tables else None

    @property
    def propensity(self) -> PropensityResults | None:
        """The propensity model; None if the method does not need it and it did not converge."""
        return PropensityResults(self._record) if "propensity" in self._findings.tables else None

    @property
    def censoring(self) -> CensoringResults | None:
        """The censoring models and the spread of their weights; None without ``censoring()``."""
        return (
            CensoringResults(self._findings)
            if "censoring_models" in self._findings.tables
            else None
        )

    @property
    def weights(self) -> pd.Series:
        """Each patient's adjustment weight before alignment; 0 for one who is left out."""
        self._record.refuse_clones(
            "weights", "A patient has two, which change. See aligned_data()."
        )
        return mean_by_patient(
            self._record.require("weights"), "weight", lambda copy: copy.own_weights
        )

    def aligned_data(self, covariates: bool = False) -> pd.DataFrame:
        """Return the rows that the outcome model saw, on the caller's row labels.

        Parameters
        ----------
        covariates : bool
            Add each column of the data that a model's terms use, as it was at the index date,
            with any imputed values. Text becomes categories. One whose name is taken, such as
            ``weight``, becomes ``weight_term``.

        Returns
        -------
        pandas.DataFrame
            ``patient`` (the id, or else a number), any ``episode``,
            ``imputation`` (from 1; 0 in the trial arm),
            ``cohort`` (1 for the trial arm), ``index_time``, ``time`` (from the index date),
            ``event`` (2 for a competing one), ``weight``, and any outcome terms. One weighted
            model of all the rows gives the point estimate, but not its standard error. With
            censoring weights, ``start`` and ``stop`` take the place of ``time``, and
            ``censoring_weight`` is a factor of ``weight``. Completed copies are stacked, and
            numbered by ``copy``: the point estimate is the mean of their own.
        """
        return aligned.aligned_data(self._record, covariates)

    def resample(
        self,
        statistic: Callable[[pd.DataFrame], Any],
        *,
        n_boot: int = 200,
        alpha: float = 0.05,
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Give intervals for your own function of the aligned data, such as another model.

        Each replicate resamples the patients or their clusters, and repeats the weighting and the
        imputation of index dates, from this fit's seed. Completed copies are analysed one at a
        time, share the replicates, and are pooled by Rubin's rules.

        Parameters
        ----------
        statistic : callable
            It takes a frame like ``aligned_data(covariates=True)``, and must use its ``weight``.
            It returns a number, or a series, dict or list of numbers. A patient who is drawn
            twice has their rows twice, under one ``patient`` and one row label.
        n_boot : int
            Bootstrap replicates, even if this fit used influence functions.
        n_jobs, progress
            As in `IDI.fit`.

        Returns
        -------
        pandas.DataFrame
            An inference table with a row for each number, whose ``pvalue`` tests that it is 0.
            ``n_failed`` counts the replicates in which the statistic raised an error or was not
            finite. They are left out, with a warning if they are over 1%.

        Examples
        --------
        >>> import idimodel
        >>> data = idimodel.datasets.load_colon_delay()
        >>> model = idimodel.idi("Surv(time, event) ~ cohort | age + index(R)", data)
        >>> def death_rate(rows):
        ...     controls = rows[rows["cohort"] == 0]
        ...     return controls["weight"].dot(controls["event"]) / controls["weight"].dot(
        ...         controls["time"]
        ...     )
        >>> list(model.fit(n_boot=0).resample(death_rate, n_boot=20))
        ['estimate', 'std_err', 'ci_lower', 'ci_upper', 'pvalue', 'n_failed']
        """
        repeat = self._record.repeat("resample()", n_boot, alpha, n_jobs, progress, "bootstrap")
        return AnnotatedTable.explaining(
            statistic_table(self._record, statistic, repeat), TESTS_ZERO
        )

    def attrition(self) -> pd.DataFrame:
        """Count the patients from the input rows to the analysed ones.

        Returns
        -------
        pandas.DataFrame
            ``input``, a row for each reason for leaving, and ``analysed``. Controls are averaged
            over the draws. ``total`` includes rows of unknown cohort. In a single cohort,
            ``waiting_time_added`` joins the controls; every other reason subtracts. ``died``
            stands for the outcome and ``progressed`` for the events of ``eligible()``, whatever
            those are, as the printed table says. With `Cloning`, further rows say what became of
            the clones by the end of the grace period. With ``id(episode=)`` the rows count
            episodes, and ``trial_patients`` and ``control_patients`` count the patients in the
            first and last rows.
        """
        return annotated_attrition(self._findings)

    def balance(
        self, at: Literal["index", "entry"] = "index", *, prognostic: Any = None
    ) -> pd.DataFrame:
        """Compare the arms' covariates, before and after adjustment.

        Parameters
        ----------
        at : {"index", "entry"}
            "index" compares the analysed arms, and has a row for the index time. "entry" compares
            the zeta-weighted trial arm with all the weighted controls. With `Cloning`, the default
            compares the clones who outlast the grace period, as they are then, and "entry" the
            values at entry of all clones that their strategy does not censor.
        prognostic : True or estimator, optional
            Add a row for a prognostic score, fitted to the controls by a Cox model or by a copy
            of this scikit-survival estimator.

        Returns
        -------
        pandas.DataFrame
            Means, standardised mean differences and variance ratios (trial over control), with
            a row for each covariate column and each factor level.
        """
        return patients.balance(self._record, at, prognostic)

    def weight_summary(self) -> pd.DataFrame:
        """Describe each arm's weights.

        Returns
        -------
        pandas.DataFrame
            The number, total, range, coefficient of variation and effective sample size of the
            positive weights; then, after alignment, the effective sample size and the largest
            share that one patient has. With ``id(episode=)``, the weights are those of the
            ``episodes``, and the effective sizes come from each patient's total.
        """
        return self._findings.table("weights")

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
            of their ``weight``. With ``id(episode=)``, also their ``episodes``.
        """
        held = self._record.require("at_risk()")
        return patients.at_risk_table(self._findings, held, read_times(times, "times"))

    def diagnose(self) -> pd.DataFrame:
        """List the checks that apply to this fit.

        Returns
        -------
        pandas.DataFrame
            By check: ``value``, ``threshold``, ``passed`` and, if it failed, ``advice``.
        """
        return patients.naming_patients(self._record).table("checks")

    def influence(self) -> pd.Series:
        """Return each patient's influence on the log hazard ratio, through every step of the fit.

        It is the derivative by how often the patient counts, as R's ``dfbeta`` residuals are. So
        leaving a patient out lowers the estimate by about this much. Matching and ``trim`` have
        no such derivative.

        Returns
        -------
        pandas.Series
            On the caller's row labels, or on the ids; a mean over any completed copies, and a sum
            over any episodes.
        """
        return influence_by_patient(self._record)

    def evalue(self, *, rare: bool | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Say how strong an unmeasured confounder must be to explain the hazard ratio away.

        Parameters
        ----------
        rare : bool, optional
            Whether the hazard ratio can stand for a risk ratio. By default, if the risk by the
            end of follow-up is under 15% in both arms.

        Returns
        -------
        pandas.DataFrame
            The ``hazard_ratio``, approximate ``risk_ratio`` and ``evalue`` of the estimate, and
            of the confidence limit on the side of 1. An interval that holds 1 has an E-value of 1.
            When over 80% of both arms have the event, it prints with a ``caveat``.
        """
        self._record.refuse_clones("evalue()", _TREATED_AT_ONCE)
        table = EValueTable(evalue_table(self._findings, rare, alpha))
        table.caveat = evalue_caveat(self._findings)
        return table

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
        n_jobs, progress
            As in `IDI.fit`.
        inference : {"bootstrap", "influence"}, optional
            By default that of this fit.

        Returns
        -------
        pandas.DataFrame
            By lag: an inference table of the log hazard ratio; the ``hazard_ratio`` itself, with
            its limits ``hazard_ratio_lower`` and ``hazard_ratio_upper``; the ``trial_analysed``
            and ``controls_analysed``, ``n_failed`` replicates, and ``n_failed_checks``. A check
            that this fit passes, but a lag fails, gives a warning.
        """
        self._record.refuse_clones(
            "eligibility_sensitivity()", "Both arms have the same records of eligibility."
        )
        repeat = self._record.repeat(
            "eligibility_sensitivity()", n_boot, alpha, n_jobs, progress, inference
        )
        table = lag_table(self._record, read_numbers(lags, "lags"), repeat)
        return AnnotatedTable.explaining(table, LOG_SCALE)

    # Missing values and unmeasured confounders

    @property
    def copies(self) -> pd.DataFrame:
        """The cohort's log hazard ratio and its standard error in each completed copy."""
        return estimates.copy_table(self._findings)

    def missingness(self) -> pd.DataFrame:
        """Count the patients who lacked each variable.

        Returns
        -------
        pandas.DataFrame
            By variable that has gaps: the number and the share in each arm, and whether it was
            ``imputed``. With completed copies, ``fraction_missing_information`` is that of the
            log hazard ratio, from all the gaps together. With visits, ``control_dates_share`` is
            the share of the controls' index dates at which they still lack it, and are not used.
        """
        return estimates.missingness_table(self._findings)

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
            By shift: an inference table of the log hazard ratio, and the ``hazard_ratio`` with
            ``hazard_ratio_lower`` and ``hazard_ratio_upper``. Its ``tipping_point`` says where
            the conclusion changes, and `plot_sensitivity` draws it.
        """
        repeat = self._record.repeat(
            "missing_sensitivity()", n_boot, alpha, n_jobs, progress, inference
        )
        found = shift_table(self._record, variable, read_numbers(shifts, "shifts"), repeat)
        words = self._findings.labels.words(variable)
        return SensitivityTable._of(*found, LOG_SCALE, variable=words, alpha=alpha)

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

        Returns
        -------
        pandas.DataFrame
            A row for each confounder, with the corrected hazard ratio's ``estimate``, ``ci_lower``
            and ``ci_upper``. Its ``tipping_point`` says in words what would explain the result
            away, and `plot_sensitivity` draws that.
        """
        self._record.refuse_clones("confounding_sensitivity()", _TREATED_AT_ONCE)
        found = confounding_table(
            self._findings, hazard_ratios, trial_prevalence, control_prevalences, alpha
        )
        return SensitivityTable._of(*found, {}, alpha=alpha)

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
        """
        table = self.confounding_sensitivity() if table is None else table
        return SensitivityTable._draw(table, self._figures, ax)

    def plot_imputed(self, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw a variable's imputed values, from all copies, against its observed ones.

        Parameters
        ----------
        variable : str, optional
            A column that was imputed; by default the first.
        """
        return self._figures.imputed(ax, variable)

    # What a journal asks for

    def table_one(
        self,
        variables: Any = None,
        *,
        formatted: bool = True,
        medians: Any = False,
        yes_only: bool = False,
    ) -> pd.DataFrame:
        """Describe the patients of each arm, before and after adjustment.

        "Before" is everyone who entered the fit, with their observed values: the trial arm at
        treatment start, and the other cohort on their first row that has every covariate.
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
        medians : bool or list of str
            Give the weighted median and quartiles of every number, or of those named.
        yes_only : bool
            Give one row to a variable whose two levels are yes and no, true and false, or 1 and 0.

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
        numbers = patients.described_patients(self._record, variables, medians, yes_only)
        if not formatted:
            return numbers
        return formatted_table_one(numbers, self._findings.labels, yes_only)

    def follow_up(self) -> pd.DataFrame:
        """Describe each arm's follow-up from the index date.

        Returns
        -------
        pandas.DataFrame
            By arm: the ``median`` of the weighted reverse Kaplan-Meier curve, which is NaN if it
            is not reached; the unweighted ``patients``, ``person_time``, ``events``, any
            ``competing_events``, the ``censored``, and the ``rate`` of events in one unit of time;
            and the ``weighted_rate``, with the weights of the curves. Controls are averaged over
            their draws, and both arms over any completed copies. Clones are followed from entry,
            and those ``censored_by_strategy`` are counted apart and left out of the median.

        Examples
        --------
        >>> import idimodel
        >>> data = idimodel.datasets.load_colon_delay()
        >>> results = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data).fit(n_boot=0)
        >>> int(results.follow_up().loc["trial", "patients"])
        239
        """
        return follow_up_table(self._record)

    def protocol(self) -> pd.DataFrame:
        """Set the target trial beside its emulation, as this fit implies them.

        It knows nothing of doses, or of where the data came from. So read it, and add those.

        Returns
        -------
        pandas.DataFrame
            The ``target_trial`` and the ``emulation``, in words, with a row for each component.
        """
        return ProtocolTable.of(protocol_table(patients.with_recipe(self._record)))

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
            By default influence functions, unless the fit has none or `n_boot` is given. A fit
            with censoring weights keeps its own kind.

        Returns
        -------
        pandas.DataFrame
            An inference table with a row for the cohort. The ``estimate`` is about how far the log
            hazard ratio rises from the first event to the last, and ``pvalue`` tests that it is 0.
        """
        options = n_boot, alpha, n_jobs, progress, inference
        repeat = self._record.repeat("proportional_hazards()", *options, prefers_influence=True)
        return trend_table(self._record, repeat)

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
            At most 100 times from the index date. An event at a cut belongs to the period that
            ends there.
        n_boot, alpha, n_jobs, progress, inference
            As in `eligibility_sensitivity`.

        Returns
        -------
        pandas.DataFrame
            By period: the columns of `hazard_ratio`, ``trial_events`` and ``control_events``.
            Events count while both arms are followed. With under ten in an arm, a period's
            interval and p-value are exact ones.
        """
        repeat = self._record.repeat(
            "hazard_ratio_by_period()", n_boot, alpha, n_jobs, progress, inference
        )
        return period_table(self._record, read_times(cuts, "cuts"), repeat)

    # Plots

    def plot(
        self,
        *,
        ax: Axes | None = None,
        times: Any = None,
        bands: bool = True,
        at_risk: RiskTable = True,
        naive: bool = False,
        censor_marks: bool = False,
        alpha: float = 0.05,
    ) -> Axes:
        """Draw the main figure: `plot_incidence` if an event competes, or else `plot_survival`.

        Parameters
        ----------
        ax, times, bands, at_risk, naive, censor_marks, alpha
            As in `plot_survival`. Incidence has no naive curves.
        """
        return self._figures.curves(
            ax, times, bands, at_risk, naive, censor_marks, alpha, self._findings.has_competing
        )

    def plot_flow(self, *, ax: Axes | None = None) -> Axes:
        """Draw `attrition` as a flow diagram, from the patients in the data to the analysed ones.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure. The text needs a width of seven inches.
        """
        return self._figures.flow(ax)

    def plot_survival(
        self,
        *,
        ax: Axes | None = None,
        times: Any = None,
        bands: bool = True,
        at_risk: RiskTable = True,
        naive: bool = False,
        censor_marks: bool = False,
        alpha: float = 0.05,
    ) -> Axes:
        """Draw both arms' survival from the index date.

        Parameters
        ----------
        times : list of float, optional
            The ticks of the time axis, which then runs from 0 to the last of them.
        bands : bool
            Shade the pointwise intervals.
        at_risk : bool, "weights" or "both"
            Write the numbers at risk under the ticks, unless the data were removed. The controls'
            are means over their draws. The words give the sums of weights instead, or as well.
        naive : bool
            Add the unadjusted curves from pathway entry, in grey.
        censor_marks : bool
            Mark each censored patient on the curve; a control at the middle one of its draws.
        alpha : float
            One less the confidence level of the bands.
        """
        return self._figures.curves(ax, times, bands, at_risk, naive, censor_marks, alpha)

    def plot_incidence(
        self,
        *,
        ax: Axes | None = None,
        times: Any = None,
        bands: bool = True,
        at_risk: RiskTable = True,
        censor_marks: bool = False,
        alpha: float = 0.05,
    ) -> Axes:
        """Draw both arms' cumulative incidence of the outcome, from the index date.

        Parameters
        ----------
        ax, times, bands, at_risk, censor_marks, alpha
            As in `plot_survival`.
        """
        return self._figures.curves(ax, times, bands, at_risk, False, censor_marks, alpha, True)

    def plot_balance(
        self,
        at: Literal["index", "entry"] = "index",
        *,
        ax: Axes | None = None,
        prognostic: Any = None,
    ) -> Axes:
        """Draw a Love plot of the standardised mean differences in `balance`.

        If the index time's difference before alignment is off the scale, an arrow gives its value.

        Parameters
        ----------
        at, prognostic
            As in `balance`.
        """
        return draw_balance(ax, self.balance(at, prognostic=prognostic), at, self._findings.labels)

    def plot_overlap(self, *, ax: Axes | None = None) -> Axes:
        """Draw mirrored histograms of the propensity score, before and after weighting."""
        return self._figures.overlap(ax)

    def plot_index(
        self, kind: Literal["distribution", "qq"] = "distribution", *, ax: Axes | None = None
    ) -> Axes:
        """Draw the index times.

        Parameters
        ----------
        kind : {"distribution", "qq"}
            The cumulative distributions (observed, corrected, and of the retained controls), or
            the retained controls' quantiles against the trial arm's.
        """
        return self._figures.index_times(ax, kind)

    def plot_timeline(self, n: int = 10, *, ax: Axes | None = None, rng: Seed = None) -> Axes:
        """Draw some patients' follow-up, with the immortal time and the imputed index dates.

        Parameters
        ----------
        n : int
            Patients from each arm.
        rng : int or numpy.random.Generator, optional
            Chooses the patients; by default the fit's seed does.
        """
        n = check_count("n", n, minimum=1)
        return self._figures.timeline(ax, n, None if rng is None else resolve_seed(rng))

    def plot_influence(self, n: int = 5, *, ax: Axes | None = None) -> Axes:
        """Draw each patient's `influence` against their follow-up from pathway entry.

        Parameters
        ----------
        n : int
            How many of the most influential patients to label.
        """
        n = check_count("n", n, minimum=0)
        return self._figures.influence(ax, self.influence(), n)

    # Printing and keeping

    def summary(
        self, times: Any = None, tau: float | None = None, *, alpha: float = 0.05
    ) -> Summary:
        """Describe the analysis, its estimates and any failed check.

        Parameters
        ----------
        times, tau, alpha
            As in `summary_frame`.

        Returns
        -------
        Summary
            It prints itself, and has ``as_text()``, ``as_html()`` and ``as_latex()``.
        """
        findings = patients.naming_patients(self._record)
        return fit_summary(findings, self.summary_frame(times, tau, alpha=alpha), alpha)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        secondary: Mapping[str, "IDIResults"] | None = None,
        sensitivity: Mapping[str, "IDIResults"] | None = None,
        subgroups: Subgroups | None = None,
        comparison: Comparison | None = None,
        alpha: float = 0.05,
        times: Any = None,
        tau: float | None = None,
        variables: Any = None,
        medians: Any = False,
        proportional_hazards: bool = False,
    ) -> None:
        """Write one report of a whole study, of which these results are the primary analysis.

        Parameters
        ----------
        path : str or path
            A web page (``.html``), or with the ``office`` extra a Word document (``.docx``) or an
            Excel workbook (``.xlsx``). If writing fails, an existing file stays as it was. A
            workbook is replaced only if it is an earlier report.
        title : str, optional
            The heading of the first page.
        secondary : dict, optional
            The results of other endpoints, by name. Each gets its follow-up, estimates and curves.
        sensitivity : dict, optional
            The results of sensitivity analyses, by name, for one table and one forest plot.
        subgroups : Subgroups, optional
            What `IDI.subgroups` returned.
        comparison : Comparison, optional
            What `IDI.compare` returned.
        times, tau
            As in `summary_frame`. The curves' axis marks these times, and ends at the last.
        variables, medians
            As in `table_one`.
        proportional_hazards : bool
            Add the test of `proportional_hazards`, which repeats the fit.
        """
        if title is None and self._record.findings.cloning:
            title = CLONING_TITLE
        file = ReportFile(path, title)
        check_alpha(alpha)
        check_flag("proportional_hazards", proportional_hazards)
        study = Study(
            self._record,
            *named_analyses(secondary, sensitivity),
            subgroup_part(subgroups, alpha),
            comparison_part(comparison, alpha),
            times,
            tau,
            TableOneOptions(variables, medians),
            alpha,
            proportional_hazards,
        )
        file.write(report_sections(study, file.is_workbook))

    def save(self, path: str | os.PathLike[str], remove_data: bool = False) -> None:
        """Write the results to a file that every later version can open. It holds no pickle.

        Parameters
        ----------
        path : str or path
            The file to write. If saving fails, an existing file stays as it was.
        remove_data : bool
            Leave the patients' rows and labels out of the file. These results keep them.
        """
        check_flag("remove_data", remove_data)
        has_data = not remove_data and self._record.patients is not None
        held = aligned.with_given_columns(self._record) if has_data else None
        save_fit(path, patients.lasting_findings(self._record), held)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open results that `save` wrote. Nothing in the file is run, and nothing is refitted.

        Parameters
        ----------
        path : str or path
            The file to read.

        Returns
        -------
        IDIResults
        """
        from idimodel.model.idi_model import IDI  # whose own module imports this one

        record = FitRecord(*load_fit(path))
        return cls(IDI._restore(record), record)

    def remove_data(self) -> None:
        """Forget the patients' rows and labels. Estimates, intervals and the summary still work.

        The model that was fitted, and its other results, are left as they are.
        """
        self._record = FitRecord(patients.lasting_findings(self._record))
        self.model: Any = type(self.model)._restore(self._record)

    def __repr__(self) -> str:
        ratio = self.hazard_ratio().iloc[0]
        if np.isnan(ratio["estimate"]):
            return "<IDIResults: the hazard ratio is not estimable; see summary()>"
        limits = f" (95% interval {ratio['ci_lower']:.3g} to {ratio['ci_upper']:.3g})"
        shown = "" if np.isnan(ratio["ci_lower"]) else limits
        return f"<IDIResults: hazard ratio {ratio['estimate']:.3g}{shown}; see summary()>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()
