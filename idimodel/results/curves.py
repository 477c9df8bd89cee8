"""Survival, its area and its median at any time, for the point estimate and each replicate."""

import math
from typing import Any

import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.estimation.contrasts import CONTROL, TRIAL
from idimodel.exceptions import IDIError
from idimodel.fitting.record import ARMS, Findings
from idimodel.numerics.kaplan_meier import restricted_mean, survival_at
from idimodel.results.inference import inference_table, ratio_table

_TIMES_AT_ONCE = 1000  # bounds the memory of a registry's whole curve


def read_numbers(values: Any, name: str) -> Floats:
    """Read one finite number or a flat list of them."""
    try:
        numbers = np.atleast_1d(np.asarray(values))
        if numbers.dtype.kind not in "iufO":
            raise TypeError
        numbers = numbers.astype(float)
    except (TypeError, ValueError):
        numbers = np.array([])
    if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
        raise IDIError(
            f"`{name}` must be a number or a list of numbers, in the unit of the follow-up times, "
            f"not {values!r}."
        )
    return numbers


def read_times(values: Any, name: str, findings: Findings | None = None) -> Floats:
    """Read times from the index date, refusing any beyond the follow-up of `findings`."""
    times = read_numbers(values, name)
    if times.min() < 0:
        raise IDIError(f"`{name}` counts from the index date, and cannot be {times.min():g}.")
    if findings is not None and times.max() > findings.follow_up.min() + findings.tolerance:
        arm = "the trial arm" if findings.follow_up.argmin() == TRIAL else "the controls"
        raise IDIError(
            f"`{name}` = {times.max():g} is beyond the follow-up of {arm}, and curves are not "
            f"extrapolated. The largest usable time is {findings.follow_up.min():.10g}, counted "
            "from the index date."
        )
    return times


def read_horizon(tau: Any, findings: Findings) -> float:
    """Read the horizon of a restricted mean."""
    horizon = read_times(tau, "tau", findings)
    if len(horizon) != 1 or horizon[0] == 0:
        raise IDIError(f"`tau` must be one positive time, not {tau!r}.")
    return float(horizon[0])


def survival_table(findings: Findings, times: Floats | None, alpha: float) -> pd.DataFrame:
    """Return both curves at `times`, or each at its own steps up to the end of its follow-up."""
    parts = []
    for name, arm in ARMS.items():
        at = times
        if at is None:
            steps = findings.contrasts.times[np.diff(findings.contrasts.survival[arm]) < 0]
            at = np.unique([0, *steps, findings.follow_up[arm]])
        for chunk in _chunks(at):
            table = inference_table(*_survival(findings, arm, chunk), alpha).drop(columns="pvalue")
            table.insert(0, "arm", name)
            table.insert(0, "time", chunk)
            parts.append(table)
    return pd.concat(parts, ignore_index=True)


def difference_table(findings: Findings, times: Floats, alpha: float) -> pd.DataFrame:
    """Return the trial arm's survival less the controls'."""
    parts = []
    for chunk in _chunks(times):
        trial, control = _survival(findings, TRIAL, chunk), _survival(findings, CONTROL, chunk)
        parts.append(inference_table(trial[0] - control[0], trial[1] - control[1], alpha))
    return pd.concat(parts).set_axis(pd.Index(times, name="time"))


def rmst_table(findings: Findings, tau: float, alpha: float) -> pd.DataFrame:
    """Return each arm's restricted mean, their difference and their ratio."""
    point, grid = findings.contrasts, findings.replicates.grid
    exact = restricted_mean(point.times, point.survival, tau)
    on_grid = survival_at(point.times, point.survival, np.append(-1, grid), findings.tolerance)
    # The grid overstates an area a little, by about as much in a replicate as in the sample.
    excess = restricted_mean(grid, on_grid, tau) - exact
    curves = findings.replicates.survival[findings.replicates.succeeded]
    draws = np.maximum(restricted_mean(grid, curves.astype(float), tau) - excess, 0)
    table = inference_table(_with_difference(exact), _with_difference(draws), alpha)
    table.loc[:1, "pvalue"] = np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = [_with_difference(np.log(areas))[..., 2:] for areas in (exact, draws)]
    log_ratio, log_draws = (np.where(np.isfinite(values), values, np.nan) for values in logs)
    table = pd.concat([table, ratio_table(log_ratio, log_draws, alpha)])
    return table.set_axis([*ARMS, "difference", "ratio"])


def median_table(findings: Findings, alpha: float) -> pd.DataFrame:
    """Return the medians: NaN if not reached, with an infinite limit where replicates are not."""
    replicates = findings.replicates
    medians = np.array(findings.contrasts.medians())
    estimate = _with_difference(np.where(np.isinf(medians), np.nan, medians))
    with np.errstate(invalid="ignore"):
        draws = _with_difference(replicates.medians[replicates.succeeded])
    bounded = np.isfinite(draws).all(axis=0)
    table = inference_table(estimate, np.where(bounded, draws, np.nan), alpha)
    for row in np.flatnonzero(~bounded if len(draws) > 1 else []):
        if row == 2 and math.isnan(estimate[row]):
            continue
        # A difference of two unreached medians could be anything, so it widens both limits.
        column = draws[:, row]
        low, high = (np.where(np.isnan(column), end, column) for end in (-np.inf, np.inf))
        table.loc[row, "ci_lower"] = np.quantile(low, alpha / 2, method="lower")
        table.loc[row, "ci_upper"] = np.quantile(high, 1 - alpha / 2, method="higher")
    table.loc[:1, "pvalue"] = np.nan
    return table.set_axis([*ARMS, "difference"])


def _with_difference(by_arm: Floats) -> Floats:
    trial, control = by_arm[..., TRIAL], by_arm[..., CONTROL]
    return np.stack([trial, control, trial - control], axis=-1)


def _chunks(times: Floats) -> list[Floats]:
    return np.split(times, range(_TIMES_AT_ONCE, len(times), _TIMES_AT_ONCE))


def _survival(findings: Findings, arm: int, times: Floats) -> tuple[Floats, Floats]:
    """Return one arm's exact curve at `times`, and each replicate's, read off the grid.

    Between two grid times a replicate falls in step with the point estimate.
    """
    point, replicates, tolerance = findings.contrasts, findings.replicates, findings.tolerance
    exact = survival_at(point.times, point.survival[arm], times, tolerance)
    on_grid = survival_at(
        point.times, point.survival[arm], np.append(-1, replicates.grid), tolerance
    )
    before = replicates.grid.searchsorted(times + tolerance, "right")
    after = np.minimum(before + 1, len(replicates.grid))
    drop = on_grid[before] - on_grid[after]
    fallen = (on_grid[before] - exact) / np.where(drop > 0, drop, 1)
    curves = replicates.survival[replicates.succeeded, arm]
    start, end = curves[:, before].astype(float), curves[:, after].astype(float)
    return exact, start + fallen * (end - start)
