"""Wald tests of the outcome model's coefficients, in the form that statsmodels gives them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from idimodel._typing import Floats
from idimodel.analysis.inference.exact import ExactRatio
from idimodel.exceptions import IDIError


class _ExactContrasts(ContrastResults):  # type: ignore[misc]
    """The `t_test` of multiples of one log hazard ratio, with its exact limits and p-values."""

    def __init__(self, usual: Any, ratio: ExactRatio, multiples: Floats, nulls: Floats) -> None:
        self.__dict__.update(vars(usual))
        self._ratio, self._multiples, self.pvalue = ratio, multiples, ratio.pvalue(nulls).squeeze()

    def conf_int(self, alpha: float = 0.05) -> Floats:
        limits = self._ratio.table(alpha)[["ci_lower", "ci_upper"]].to_numpy()
        return np.sort(self._multiples[:, None] * limits)


def t_test(results: Any, exact: ExactRatio | None, r_matrix: Any, cov_p: Any, use_t: Any) -> Any:
    """Test each hypothesis, and exactly if there are few events and no covariance is given."""
    test = _on_arrays(results).t_test(r_matrix, cov_p, use_t)
    if exact is None or cov_p is not None:
        return test
    return _ExactContrasts(test, exact, *_hypotheses(results, r_matrix))


def joint_test(
    results: Any, exact: ExactRatio | None, r_matrix: Any, cov_p: Any, invcov: Any, *options: Any
) -> Any:
    """Test the hypotheses together, with an exact p-value where `t_test` has one."""
    test = _on_arrays(results).wald_test(r_matrix, cov_p, invcov, *options)
    if exact is not None and cov_p is None and invcov is None:
        test.pvalue = exact.pvalue(_hypotheses(results, r_matrix)[1]).min()
    return test


def _hypotheses(results: Any, r_matrix: Any) -> tuple[Floats, Floats]:
    """Read hypotheses r * b = q about a model's one coefficient b, and return r and q / r."""
    # statsmodels reads them, for a coefficient of 1 with a variance of 1: t = (r - q) / |r|.
    stock = _on_arrays(results)
    stock.params = np.ones(1)
    unit = stock.t_test(r_matrix, np.ones((1, 1)))
    multiples = np.ravel(unit.effect)
    return multiples, 1 - np.sign(multiples) * np.ravel(unit.statistic)


def _on_arrays(results: Any) -> Any:
    """Return stock statsmodels results, whose tests need arrays rather than a Series."""
    if results.bse.isna().any():
        raise IDIError(
            "A test needs a standard error for every coefficient. Fit with `n_boot` of 2 or "
            "more, and see the notes under the summary for any that is withheld."
        )
    params, covariance = results.params.to_numpy(), results.normalized_cov_params
    stock = LikelihoodModelResults(results.model, params, covariance)
    stock.use_t, stock.df_resid = results.use_t, results.df_resid
    return stock


def tests_of_terms(
    results: Any,
    terms: Sequence[str],
    skip_single: bool,
    extra_constraints: Any,
    combine_terms: Any,
    scalar: bool,
) -> Any:
    """Test all the columns of each term at once. `terms` has an entry for each coefficient."""
    rows, names = np.eye(len(terms)), pd.Index(terms)
    tests = [(term, rows[names == term]) for term in names.unique()]
    tests = [(term, matrix) for term, matrix in tests if len(matrix) > 1 or not skip_single]
    tests += [(part, rows[names.str.contains(part, regex=False)]) for part in combine_terms or ()]
    tests += extra_constraints or ()
    found = {name: results.wald_test(matrix, scalar=scalar) for name, matrix in tests}
    size = "df_num" if results.use_t else "df_denom"  # statsmodels' name for the constraints
    values = [(test.statistic, test.pvalue, getattr(test, size)) for test in found.values()]
    table = pd.DataFrame(values, list(found), ["statistic", "pvalue", "df_constraint"])
    table = table.assign(df_denom=results.df_resid) if results.use_t else table
    return WaldTestResults(None, "F" if results.use_t else "chi2", None, table=table)
