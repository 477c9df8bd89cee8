"""Wald tests of the outcome model's coefficients, in the form that statsmodels gives them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import WaldTestResults

from idimodel.exceptions import IDIError


def on_arrays(results: Any) -> Any:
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
