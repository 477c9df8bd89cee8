"""Tables of a fit's estimates at any time, read off the point estimate and each replicate."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.analysis.findings import Findings, estimated
from idimodel.analysis.inference.coefficients import log_ratio_table
from idimodel.analysis.inference.exact import Share, with_exact_contrast, with_exact_limits
from idimodel.analysis.inference.frames import (
    INFERENCE_COLUMNS,
    Estimated,
    as_ratios,
    clipped,
    edited,
    inference_table,
    normal_table,
    on_logit_scale,
    square_root,
)
from idimodel.analysis.inference.rubin import pool
from idimodel.analysis.tables.curves import Curves, incidence_curves, survival_curves
from idimodel.analysis.tables.time_options import read_horizon, read_times
from idimodel.exceptions import IDIError
from idimodel.records.patients import PatientResults
from idimodel.records.study import ARMS, CONTROL, TRIAL

_TIMES_AT_ONCE = 1000  # bounds the memory of a registry's whole curve


def coefficient_table(
    findings: Findings, alpha: float, interval: str | None = None
) -> pd.DataFrame:
    """Return the outcome model's log hazard ratios, by default with the fit's kind of interval."""
    if interval not in (None, "normal") and findings.settings.inference == "influence":
        raise IDIError(
            f"A {interval} interval needs replicates, and this fit used influence functions."
        )
    few_events = findings.few_events if interval is None else None
    rule = findings.rule._replace(interval=interval or findings.settings.interval)
    return log_ratio_table(findings.params, few_events, alpha, rule).set_axis(list(findings.names))


def missing_information(findings: Findings) -> float:
    """Return the share of the information on the log hazard ratio that the gaps have cost."""
    params = findings.params
    return float(pool(params.values, params.std_errs, findings.df).missing_information[0])


def subdistribution_table(findings: Findings, alpha: float) -> pd.DataFrame:
    """Return Fine and Gray's log hazard ratio. With no competing event it is the ordinary one."""
    if not findings.has_competing:
        return coefficient_table(findings, alpha)
    ratio = estimated(findings.copies, "subdistribution")
    table = log_ratio_table(ratio, findings.few_events, alpha, findings.rule)
    return table.set_axis([findings.names[0]])


def censoring_table(findings: Findings, alpha: float) -> pd.DataFrame:
    """Return the censoring models' log hazard ratios, by model and term."""
    table = findings.table("censoring_models").set_index(["model", "term"]).astype(float)
    return normal_table(table["estimate"].to_numpy(), table["std_err"].to_numpy(), alpha).set_axis(
        table.index
    )


def curve_table(curves: Curves, times: Floats | None, alpha: float) -> pd.DataFrame:
    """Return both curves at `times`, or each at its own steps up to the end of its follow-up."""
    by_arm = [curves.steps(arm) if times is None else times for arm in ARMS.values()]
    cells = np.concatenate(
        [
            _one_arm(curves, arm, chunk, curves.at(arm, chunk), alpha).to_numpy()
            for arm, own in zip(ARMS.values(), by_arm, strict=True)
            for chunk in _chunks(own)
        ]
    )
    keys = {"time": np.concatenate(by_arm), "arm": np.repeat(list(ARMS), [*map(len, by_arm)])}
    return pd.DataFrame(keys | dict(zip(INFERENCE_COLUMNS[:4], cells.T, strict=False)))


def difference_table(curves: Curves, times: Floats, alpha: float) -> pd.DataFrame:
    """Return the trial arm's curve less the controls'."""
    parts = []
    for chunk in _chunks(times):
        by_arm = [curves.at(arm, chunk) for arm in ARMS.values()]
        parts.append(clipped(_contrast(curves, chunk, by_arm, alpha), -1, 1))
    return pd.concat(parts).set_axis(pd.Index(times, name="time"))


def area_table(curves: Curves, tau: float, alpha: float) -> pd.DataFrame:
    """Return the area under each arm's curve, their difference and their ratio."""
    at, by_arm = np.array([tau]), {arm: curves.area(arm, tau) for arm in ARMS.values()}
    rows = [_one_arm(curves, arm, at, areas, alpha, tau) for arm, areas in by_arm.items()]
    rows.append(_contrast(curves, at, [*by_arm.values()], alpha, tau))
    rows.append(as_ratios(_contrast(curves, at, [*by_arm.values()], alpha, tau, np.log)))
    return pd.DataFrame(
        np.vstack([row.to_numpy() for row in rows]), [*ARMS, "difference", "ratio"], rows[0].columns
    )


def median_table(findings: Findings, alpha: float) -> pd.DataFrame:
    """Return the medians: NaN if not reached, with an infinite limit where replicates are not."""
    copies = findings.copies
    medians = np.array([copy.contrasts.medians() for copy in copies])
    draws = [copy.replicates.medians[copy.replicates.has_curves] for copy in copies]
    deviations = [square_root(copy.covariances.medians) for copy in copies if copy.covariances]
    with np.errstate(invalid="ignore"):
        medians = np.where(np.isinf(medians), np.nan, medians)
        values = Estimated(medians, draws, None, deviations).transformed(_with_difference)
    if np.isnan(medians).any():  # replicates can bound a median, but not a difference from it
        for part in values.draws:
            part[:, 2] = np.nan
    table = inference_table(values, alpha, findings.rule)
    cells = table.to_numpy(copy=True)
    cells[:2] = edited(clipped(table, 0, np.inf), pvalue=np.nan).to_numpy()[:2]
    is_exact = findings.few_events is not None and findings.has_errors
    if is_exact:
        cells[:, 1:] = np.nan
    if is_exact or deviations:
        cells[:2, 2:4] = _median_limits(findings, alpha)
    return pd.DataFrame(cells, [*ARMS, "difference"], table.columns)


def at_risk_table(findings: Findings, patients: PatientResults, times: Floats) -> pd.DataFrame:
    """Count the patients, and sum the weights, still followed at each time from the index date."""
    counts, weights = np.zeros((2, 2, len(times)))
    for aligned in (copy.aligned for copy in patients.copies):
        for place, arm in enumerate(ARMS.values()):
            rows = np.flatnonzero(aligned.treated == arm)
            rows = rows[aligned.time[rows].argsort()]
            first = aligned.time[rows].searchsorted(times - findings.tolerance)
            counts[place] += (len(rows) - first) / (
                1 if arm == TRIAL else findings.settings.n_imputations
            )
            weights[place] += np.append(aligned.weight[rows][::-1].cumsum()[::-1], 0)[first]
    counts, weights = counts / len(patients.copies), weights / len(patients.copies)
    columns = {"time": np.tile(times, 2), "arm": np.repeat(list(ARMS), len(times))}
    return pd.DataFrame(columns).assign(patients=np.ravel(counts), weight=np.ravel(weights))


def summary_table(findings: Findings, times: Any, tau: Any, alpha: float) -> pd.DataFrame:
    """Return every estimate of a summary, by quantity, term and time."""
    at = None if times is None else np.unique(read_times(times, "times", findings))
    if tau is not None:
        horizon = read_horizon(tau, findings)
    else:
        horizon = findings.horizon if at is None else float(at.max())
    at = np.unique([horizon / 2, horizon]) if at is None else at

    logs = coefficient_table(findings, alpha)
    rows: list[tuple[Any, ...]] = []

    def add(quantity: str, table: pd.DataFrame, time: float = np.nan) -> None:
        pairs = zip(table.index, table.to_numpy(), strict=True)
        rows.extend((quantity, term, time, *cells) for term, cells in pairs)

    add("log_hazard_ratio", logs)
    add("hazard_ratio", as_ratios(logs))
    kinds = [("survival", "rmst", survival_curves(findings))]
    if findings.has_competing:
        add("subdistribution_hazard_ratio", as_ratios(subdistribution_table(findings, alpha)))
        kinds.insert(0, ("incidence", "time_lost", incidence_curves(findings)))
    for name, area, curves in kinds:
        by_arm = [curves.at(arm, at) for arm in ARMS.values()]
        tables = {
            term: _one_arm(curves, arm, at, values, alpha)
            for (term, arm), values in zip(ARMS.items(), by_arm, strict=True)
        }
        tables["difference"] = clipped(_contrast(curves, at, by_arm, alpha), -1, 1)
        cells = {term: table.to_numpy() for term, table in tables.items()}
        rows += [(name, term, time, *cells[term][k]) for k, time in enumerate(at) for term in cells]
        if horizon > 0:
            add(area, area_table(curves, horizon, alpha), horizon)
    add("median", median_table(findings, alpha))
    return pd.DataFrame(rows, columns=["quantity", "term", "time", *INFERENCE_COLUMNS])


def _one_arm(
    curves: Curves, arm: int, times: Floats, values: Estimated, alpha: float, largest: float = 1
) -> pd.DataFrame:
    """Tabulate something that lies between 0 and `largest`."""
    table = edited(inference_table(values, alpha, curves.findings.rule), pvalue=np.nan)
    if (few_events := curves.findings.few_events) is not None:
        share = Share.of(table, largest, few_events.size_at(arm, times))
        table = with_exact_limits(table, share, alpha, largest)
    elif values.deviations:
        table = on_logit_scale(table, largest)
    return clipped(table, 0, largest)


def _contrast(
    curves: Curves,
    times: Floats,
    by_arm: list[Estimated],
    alpha: float,
    largest: float = 1,
    measure: Callable[[Floats], Floats] = np.asarray,
) -> pd.DataFrame:
    """Tabulate the trial arm's values less the controls', on the scale of `measure`."""

    def gap(trial: Floats, control: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = measure(trial) - measure(control)
        return np.where(np.isfinite(values), values, np.nan)

    table = inference_table(by_arm[0].transformed(gap, by_arm[1]), alpha, curves.findings.rule)
    if (few_events := curves.findings.few_events) is None:
        return table
    trial, control = (
        Share.of(
            inference_table(values, alpha, curves.findings.rule),
            largest,
            few_events.size_at(arm, times),
        )
        for arm, values in zip(ARMS.values(), by_arm, strict=True)
    )
    return with_exact_contrast(table, trial, control, alpha, lambda share: measure(largest * share))


def _median_limits(findings: Findings, alpha: float) -> list[list[float]]:
    """Find when each arm's band first reaches one half, as Brookmeyer and Crowley do."""
    curves, limits = survival_curves(findings), []
    for arm in ARMS.values():
        times = curves.steps(arm)
        band = _one_arm(curves, arm, times, curves.at(arm, times), alpha)
        reached = (times[band[side].to_numpy() <= 0.5] for side in ("ci_lower", "ci_upper"))
        lower, upper = (found.min(initial=np.inf) for found in reached)
        limits.append([min(lower, findings.follow_up[arm]), upper])
    return limits


def _with_difference(by_arm: Floats) -> Floats:
    trial, control = by_arm[..., TRIAL], by_arm[..., CONTROL]
    return np.stack([trial, control, trial - control], axis=-1)


def _chunks(times: Floats) -> list[Floats]:
    return np.split(times, range(_TIMES_AT_ONCE, len(times), _TIMES_AT_ONCE))
