"""Normal and percentile intervals, and Wald p-values."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, expit, fdtrc, logit, ndtr, ndtri, stdtr, stdtrit

from idimodel._options import check_alpha
from idimodel._typing import Floats
from idimodel.analysis.inference.rubin import pool

INFERENCE_COLUMNS = ["estimate", "std_err", "ci_lower", "ci_upper", "pvalue"]
_COLUMNS = pd.Index(INFERENCE_COLUMNS)
_STEP = 1e-4  # in standard errors


class Rule(NamedTuple):
    """How a fit's intervals are made."""

    interval: str = "percentile"
    df: float = math.inf  # of Student's t, where clusters are resampled


class Estimated(NamedTuple):
    """Some quantities, as each completed copy of the data gives them. Most fits have one copy."""

    values: Floats  # a row for each copy
    draws: Sequence[Floats] = ()  # for each copy, a row for each replicate
    model_std_errs: Floats | None = None  # like `values`, for an unweighted model
    # From influence functions, for each copy: rows whose cross-product is the covariance.
    deviations: Sequence[Floats] = ()

    @property
    def has_errors(self) -> bool:
        """Whether there are replicates or influence functions."""
        return bool(self.deviations) or any(map(len, self.draws))

    @property
    def covariance(self) -> Floats:
        """The covariance of the pooled values, by Rubin's rules."""
        within = [part.T @ part for part in self.deviations]
        within = within or [pd.DataFrame(part).cov(min_periods=2) for part in self.draws]
        between = np.cov(self.values.T) if len(self.values) > 1 else 0
        return np.asarray(np.mean(within, axis=0) + (1 + 1 / len(self.values)) * between)

    @property
    def std_errs(self) -> Floats:
        """Each copy's standard errors, from the replicates that have each quantity."""
        if self.model_std_errs is not None:
            return self.model_std_errs
        if self.deviations:
            return np.asarray(
                [np.linalg.norm(x, axis=0) for x in self.deviations] + 0 * self.values
            )
        std_errs = np.full(self.values.shape, np.nan)
        for row, values, draws in zip(std_errs, self.values, self.draws, strict=True):
            usable = (
                ((~np.isnan(draws)).sum(axis=0) > 1)
                & ~np.isinf(draws).any(axis=0)
                & ~np.isnan(values)
            )
            row[usable] = np.nanstd(draws[:, usable], axis=0, ddof=1)
        return std_errs

    def df(self, rule: Rule) -> float:
        """Return the degrees of freedom of the first quantity's standard error."""
        return float(pool(self.values, self.std_errs, rule.df).df[0])

    def transformed(self, function: Callable[..., Floats], *others: "Estimated") -> "Estimated":
        """Apply one function to the values and to the draws, with those of any `others`."""
        parts = (self, *others)
        draws = [function(*arrays) for arrays in zip(*(part.draws for part in parts), strict=True)]
        deviations = []
        for copy in range(len(self.deviations)):  # the delta method, by a central difference
            up, down = (
                function(*(part.values[copy] + step * part.deviations[copy] for part in parts))
                for step in (_STEP, -_STEP)
            )
            deviations.append((up - down) / (2 * _STEP))
        return Estimated(function(*(part.values for part in parts)), draws, None, deviations)


def square_root(covariance: Floats) -> Floats:
    """Return `deviations` that have this covariance, with NaN for a quantity that has none."""
    scale = np.sqrt(covariance.diagonal().clip(0))
    units = np.where(scale > 0, scale, 1)
    variances, directions = np.linalg.eigh(np.nan_to_num(covariance / np.outer(units, units)))
    return np.asarray((directions * np.sqrt(variances.clip(0))).T * scale)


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


def inference_table(estimated: Estimated, alpha: float, rule: Rule) -> pd.DataFrame:
    """Return intervals by the `rule`, and Wald p-values, with any copies pooled.

    Where some replicates are infinite, as a median that is not reached is, there are percentile
    limits and nothing else.
    """
    estimate, std_err, df, _ = pool(estimated.values, estimated.std_errs, rule.df)
    table = normal_table(estimate, std_err, alpha, df)
    if estimated.model_std_errs is not None or estimated.deviations:
        return table
    draws, usable = np.concatenate(estimated.draws), ~np.isnan(std_err)
    limits = table.to_numpy(copy=True)[:, 2:4]
    # With few clusters the percentiles are moved out as far as Student's t is.
    tail = alpha / 2 if math.isinf(rule.df) else ndtr(stdtrit(rule.df, alpha / 2))
    if rule.interval != "normal" and usable.any():
        quantile = np.nanquantile if np.isnan(draws).any() else np.quantile
        limits[usable] = quantile(draws[:, usable], [tail, 1 - tail], 0).T
    if rule.interval == "basic":
        limits = 2 * estimate[:, None] - limits[:, ::-1]
    for place in np.flatnonzero(np.isinf(draws).any(axis=0) & (len(draws) > 1)):
        # A difference of two infinite values could be anything, so it widens both limits.
        column = draws[:, place]
        low, high = (np.where(np.isnan(column), end, column) for end in (-np.inf, np.inf))
        limits[place, 0] = np.quantile(low, tail, method="lower")
        limits[place, 1] = np.quantile(high, 1 - tail, method="higher")
    return edited(table, ci_lower=limits[:, 0], ci_upper=limits[:, 1])


def clipped(table: pd.DataFrame, lowest: float, highest: float) -> pd.DataFrame:
    """Cut the limits off at the values that the quantity can take."""
    _, _, lower, upper, _ = table.to_numpy().T.clip(lowest, highest)
    return edited(table, ci_lower=lower, ci_upper=upper)


def on_logit_scale(table: pd.DataFrame, largest: float) -> pd.DataFrame:
    """Move normal limits to the log odds of a share of `largest`, so that they stay in range."""
    share, upper = table.to_numpy().T[[0, 3]] / largest
    share = share.clip(0, 1)
    margin = (upper - share) / np.where((share > 0) & (share < 1), share * (1 - share), np.inf)
    lower, upper = (largest * expit(logit(share) + side * margin) for side in (-1, 1))
    return edited(table, ci_lower=lower, ci_upper=upper)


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


def heterogeneity_test(estimates: Floats, std_errs: Floats, error_df: float) -> pd.Series:
    """Test that independent estimates have one mean, by Wald's statistic."""
    weights, df = 1 / np.square(std_errs), len(estimates) - 1
    statistic = pvalue = math.nan
    if df > 0:
        statistic = weights.dot(np.square(estimates - np.average(estimates, weights=weights)))
        pvalue = (
            chdtrc(df, statistic) if math.isinf(error_df) else fdtrc(df, error_df, statistic / df)
        )
    return pd.Series({"statistic": statistic, "df": max(df, 0), "pvalue": pvalue}, dtype=float)
