"""Standard errors, intervals and p-values from bootstrap replicates."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from idimodel._options import check_alpha
from idimodel._typing import Floats

COLUMNS = ["estimate", "std_err", "ci_lower", "ci_upper", "pvalue"]


def inference_table(estimate: Floats, draws: Floats, alpha: float) -> pd.DataFrame:
    """Return percentile intervals and Wald p-values. `draws` has a row for each replicate.

    A replicate that lacks one quantity (NaN) is left out for that quantity alone.
    """
    check_alpha(alpha)
    std_err, lower, upper = np.full((3, len(estimate)), np.nan)
    known = ~np.isnan(draws)
    usable = (known.sum(axis=0) > 1) & ~np.isnan(estimate)
    if usable.any():
        quantile = np.quantile if known.all() else np.nanquantile
        std_err[usable] = np.nanstd(draws[:, usable], axis=0, ddof=1)
        lower[usable], upper[usable] = quantile(draws[:, usable], [alpha / 2, 1 - alpha / 2], 0)
    values = [estimate, std_err, lower, upper, wald_pvalue(estimate, std_err)]
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))


def ratio_table(log_estimate: Floats, log_draws: Floats, alpha: float) -> pd.DataFrame:
    """Return a table of ratios, whose intervals and p-values come from the log scale."""
    table = inference_table(log_estimate, log_draws, alpha)
    with np.errstate(over="ignore", invalid="ignore"):
        table[["estimate", "ci_lower", "ci_upper"]] = np.exp(
            table[["estimate", "ci_lower", "ci_upper"]]
        )
    table["std_err"] *= table["estimate"]  # the delta method
    return table


def normal_table(estimate: Floats, std_err: Floats, alpha: float) -> pd.DataFrame:
    """Return Wald intervals and p-values."""
    check_alpha(alpha)
    margin = ndtri(1 - alpha / 2) * std_err
    values = [estimate, std_err, estimate - margin, estimate + margin]
    return pd.DataFrame(dict(zip(COLUMNS, [*values, wald_pvalue(estimate, std_err)], strict=True)))


def wald_pvalue(estimate: Floats, std_err: Floats) -> Floats:
    """Return two-sided p-values; NaN where the replicates do not vary."""
    return np.asarray(2 * ndtr(-np.abs(estimate) / np.where(std_err > 0, std_err, np.nan)))
