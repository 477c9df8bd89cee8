"""The estimates of a fit, under the names that statsmodels uses."""

from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from idimodel._options import check_choice
from idimodel._r_session import public_seed
from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.tables.curves import survival_curves
from idimodel.analysis.tables.estimates import (
    area_table,
    coefficient_table,
    curve_table,
    difference_table,
    median_table,
    summary_table,
)
from idimodel.analysis.tables.time_options import read_horizon, read_times
from idimodel.exceptions import IDIError
from idimodel.model.step_results import BootstrapResults
from idimodel.records.patients import PatientResults


class EstimatesMixin(LikelihoodModelResults):  # type: ignore[misc]
    """The part of `IDIResults` that gives effects and their uncertainty."""

    def __init__(self, model: Any, findings: Findings, patients: PatientResults | None) -> None:
        self._findings, self._patients = findings, patients
        self.bootstrap = BootstrapResults(findings)
        table, estimated = coefficient_table(findings, 0.05), findings.params
        params, std_err = table["estimate"].rename(None), table["std_err"].to_numpy()
        covariance = estimated.covariance
        covariance[np.isnan(std_err)] = covariance[:, np.isnan(std_err)] = np.nan
        np.fill_diagonal(covariance, np.square(std_err))
        super().__init__(model, params, covariance)
        self.cov_type = findings.settings.inference
        self.seed, self.nobs = public_seed(findings.seed), findings.nobs
        self.df_model = len(params)
        self.df_resid: float = findings.nobs - len(params)
        if (df := estimated.df(findings.rule)) < np.inf:  # with clusters or completed copies
            self.use_t, self.df_resid = True, df
        self.method = findings.settings.method
        self.n_imputations = findings.settings.n_imputations

    @property
    def bse(self) -> pd.Series:
        """Standard errors of `params`."""
        return pd.Series(np.sqrt(np.diag(self.normalized_cov_params)), self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """Wald statistics of `params`."""
        return self.params / self.bse.where(self.bse > 0)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald p-values of `params`."""
        return coefficient_table(self._findings, 0.05)["pvalue"].rename(None)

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
        return self._on_arrays().t_test(r_matrix, cov_p, use_t)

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
        return self._on_arrays().wald_test(r_matrix, cov_p, invcov, use_f, df_constraints, scalar)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """Test each term of the outcome model, all its columns at once, as statsmodels does."""
        rows, terms = (
            np.eye(len(self.params)),
            self.params.index.str.replace(r"\[.*?\](?=:|$)", "", regex=True),
        )
        tests = [(term, rows[terms == term]) for term in terms.unique()]
        tests = [(term, matrix) for term, matrix in tests if len(matrix) > 1 or not skip_single]
        tests += [
            (part, rows[terms.str.contains(part, regex=False)]) for part in combine_terms or ()
        ]
        found = {
            name: self.wald_test(matrix, scalar=scalar)
            for name, matrix in (*tests, *(extra_constraints or ()))
        }
        size = "df_num" if self.use_t else "df_denom"  # statsmodels' name for the constraints
        values = [(test.statistic, test.pvalue, getattr(test, size)) for test in found.values()]
        table = pd.DataFrame(values, list(found), ["statistic", "pvalue", "df_constraint"])
        table = table.assign(df_denom=self.df_resid) if self.use_t else table
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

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
        raise IDIError(
            "IDI has no log-likelihood, because its rows are weighted and repeated. To compare "
            "models, use wald_test() or wald_test_terms()."
        )

    def conf_int(
        self, alpha: float = 0.05, method: Literal["percentile", "normal", "basic"] | None = None
    ) -> pd.DataFrame:
        """Return confidence intervals for `params`, on the log hazard ratio scale.

        Parameters
        ----------
        alpha : float
            One less the confidence level.
        method : {"percentile", "normal", "basic"}, optional
            The kind of interval; by default the one that the fit's tables have. Influence
            functions give only normal ones.

        Returns
        -------
        pandas.DataFrame
            The lower limit in column 0 and the upper in column 1, as in statsmodels.
        """
        if method is not None:
            check_choice("method", method, ("percentile", "normal", "basic"))
        table = coefficient_table(self._findings, alpha, method)
        return pd.DataFrame(table[["ci_lower", "ci_upper"]].to_numpy(), self.params.index)

    def hazard_ratio(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the hazard ratios: the trial arm against the controls, then any outcome terms.

        With a competing event they are cause-specific. Intervals and p-values are made on the log
        scale, but ``std_err`` is that of the ratio itself; `bse` gives that of its logarithm.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            An inference table, indexed like `params`.
        """
        return as_ratios(coefficient_table(self._findings, alpha))

    def survival_function(self, times: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the weighted Kaplan-Meier curves, with pointwise intervals.

        With a competing event, they and the other survival methods mean free of either event.

        Parameters
        ----------
        times : float or list of float, optional
            Times from the index date. By default, every step of each curve.
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            A long inference table with the columns ``time`` and ``arm``.
        """
        at = None if times is None else read_times(times, "times", self._findings)
        return curve_table(survival_curves(self._findings), at, alpha)

    def survival_difference(self, times: Any, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the trial arm's survival probability less the controls'.

        Parameters
        ----------
        times : float or list of float
            Times from the index date, within the follow-up of both arms.
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            An inference table, indexed by time.
        """
        at = read_times(times, "times", self._findings)
        return difference_table(survival_curves(self._findings), at, alpha)

    def rmst(self, tau: float, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the restricted mean survival times.

        Parameters
        ----------
        tau : float
            The horizon, from the index date and within the follow-up of both arms.
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            An inference table with the rows trial, control, difference and ratio.
        """
        return area_table(survival_curves(self._findings), read_horizon(tau, self._findings), alpha)

    def median_survival(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the median survival times from the index date.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            An inference table with the rows trial, control and difference. A median that is not
            reached is NaN. If some replicates do not reach theirs, there is no standard error,
            and a limit that they decide is infinite.
        """
        return median_table(self._findings, alpha)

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
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            The columns ``quantity``, ``term`` and ``time``, then those of an inference table.
        """
        return summary_table(self._findings, times, tau, alpha)

    def predict(self, *args: object, **kwargs: object) -> Any:
        """Raise `IDIError`: IDI compares populations, and predicts nothing for one patient."""
        return self.model.predict()

    def _on_arrays(self) -> Any:
        """Return stock statsmodels results, whose tests need arrays rather than a Series."""
        if self.bse.isna().any():
            raise IDIError(
                "A test needs a standard error for every coefficient. Fit with `n_boot` of 2 or "
                "more, and see the notes under the summary for any that is withheld."
            )
        stock = LikelihoodModelResults(
            self.model, self.params.to_numpy(), self.normalized_cov_params
        )
        stock.use_t, stock.df_resid = self.use_t, self.df_resid
        return stock
