"""The performance measures of a simulation study, each with its Monte Carlo standard error."""

import math

import pandas as pd

from idimodel.analysis.inference.frames import normal_table

MEASURES = {
    "mean": "Mean log hazard ratio",
    "bias": "Bias of the log hazard ratio",
    "sd": "SD of the log hazard ratio",
    "rmse": "Root mean squared error",
    "mean_se": "Mean standard error",
    "coverage": "Coverage",
    "coverage_normal": "Coverage of the normal interval",
    "power": "Power",
}


def measure_performance(estimates: pd.DataFrame, truth: float, alpha: float) -> dict[str, float]:
    """Summarise one analysis over the samples of one scenario in which it was estimable."""
    values = estimates["estimate"].dropna()
    tested = estimates.dropna(subset=["std_err"])
    mean, mean_error = _mean(values)
    squared, squared_error = _mean((values - truth) ** 2)
    rmse, sd = math.sqrt(squared), float(values.std())
    normal = normal_table(tested["estimate"].to_numpy(), tested["std_err"].to_numpy(), alpha)
    measures = {
        "mean": (mean, mean_error),
        "bias": (mean - truth, mean_error),
        "sd": (sd, sd / math.sqrt(2 * max(len(values) - 1, 1))),
        "rmse": (rmse, squared_error / (2 * rmse) if rmse else 0.0),
        "mean_se": _mean(tested["std_err"]),
        "coverage": _coverage(tested, truth),
        "coverage_normal": _coverage(normal, truth),
        "power": _share(tested["pvalue"] < alpha),
    }
    return {
        "truth": truth,
        **{name: value for name, (value, _) in measures.items()},
        **{f"{name}_mcse": error for name, (_, error) in measures.items()},
        "n_samples": len(estimates),
        "n_failed": len(estimates) - len(values),
    }


def _mean(values: pd.Series) -> tuple[float, float]:
    return float(values.mean()), float(values.sem())


def _coverage(intervals: pd.DataFrame, truth: float) -> tuple[float, float]:
    return _share((intervals["ci_lower"] <= truth) & (truth <= intervals["ci_upper"]))


def _share(marks: pd.Series) -> tuple[float, float]:
    share = float(marks.mean())
    return share, math.sqrt(share * (1 - share) / max(len(marks), 1))
