"""Inference tables: data frames of estimates, standard errors, limits and p-values."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from idimodel._options import check_alpha
from idimodel._typing import Floats

INFERENCE_COLUMNS = ["estimate", "std_err", "ci_lower", "ci_upper", "pvalue"]
_COLUMNS = pd.Index(INFERENCE_COLUMNS)


def normal_table(
    estimate: Floats, std_err: Floats, alpha: float, df: Floats | float = math.inf
) -> pd.DataFrame:
    """Return Wald intervals and p-values. With no variation there is no p-value."""
    check_alpha(alpha)
    statistic = -np.abs(estimate) / np.where(std_err > 0, std_err, np.nan)
    is_normal = np.isinf(df).all()
    margin = (ndtri(1 - alpha / 2) if is_normal else stdtrit(df, 1 - alpha / 2)) * std_err
    pvalue = 2 * (ndtr(statistic) if is_normal else stdtr(df, statistic))
    values = [estimate, std_err, estimate - margin, estimate + margin, pvalue]
    return pd.DataFrame(np.array(values, dtype=float).T, columns=_COLUMNS.copy(), copy=False)


def edited(table: pd.DataFrame, **columns: Floats | float) -> pd.DataFrame:
    """Replace columns of an inference table, in a tenth of the time that `assign` takes."""
    values = table.to_numpy(dtype=float, copy=True)
    for name, column in columns.items():
        values[:, INFERENCE_COLUMNS.index(name)] = column
    return pd.DataFrame(values, table.index, table.columns, copy=False)


def clipped(table: pd.DataFrame, lowest: float, highest: float) -> pd.DataFrame:
    """Cut the limits off at the values that the quantity can take."""
    _, _, lower, upper, _ = table.to_numpy().T.clip(lowest, highest)
    return edited(table, ci_lower=lower, ci_upper=upper)


def with_hazard_ratios(logs: pd.DataFrame) -> pd.DataFrame:
    """Put the hazard ratio and its limits after the inference columns of a table of logarithms."""
    ratios, at = as_ratios(logs), len(INFERENCE_COLUMNS)
    added = ratios[["estimate", "ci_lower", "ci_upper"]].set_axis(
        ["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper"], axis=1
    )
    return pd.concat([logs.iloc[:, :at], added, logs.iloc[:, at:]], axis=1)


def as_ratios(logs: pd.DataFrame) -> pd.DataFrame:
    """Turn a table of log ratios into one of ratios, with the delta method's standard error."""
    estimate, std_err, lower, upper = (logs[name].to_numpy() for name in INFERENCE_COLUMNS[:4])
    with np.errstate(over="ignore", invalid="ignore"):
        ratio, lower, upper = np.exp([estimate, lower, upper])
        columns = {
            "estimate": ratio,
            "std_err": std_err * ratio,
            "ci_lower": lower,
            "ci_upper": upper,
        }
    return edited(logs, **columns) if list(logs) == INFERENCE_COLUMNS else logs.assign(**columns)
