"""Tables of a fit's hazard ratios and medians, and of all that its summary shows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from idimodel._options import check_choice
from idimodel._typing import Floats
from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.exact import ExactRatio
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS, as_ratios, normal_table
from idimodel.analysis.inference.intervals import Intervals
from idimodel.analysis.tables.curves import incidence_curves, survival_curves
from idimodel.analysis.tables.time_options import read_horizon, read_times
from idimodel.exceptions import IDIError
from idimodel.records.study import ARMS


def coefficient_table(
    findings: Findings, alpha: float, interval: str | None = None
) -> pd.DataFrame:
    """Return the outcome model's log hazard ratios, by default with the fit's kind of interval."""
    intervals = findings.intervals
    if interval is not None:
        check_choice("method", interval, ("percentile", "normal", "basic"))
        if interval != "normal" and "percentile" not in findings.uncertainty.intervals:
            raise IDIError(
                f"A {interval} interval needs replicates, and this fit used influence functions."
            )
        intervals = Intervals(replace(findings.uncertainty, interval=interval))
    params = intervals.log_ratios(intervals.uncertainty.of("params"))
    return params.table(alpha).set_axis(list(findings.names))


def exact_ratio(findings: Findings) -> ExactRatio | None:
    """Return the hazard ratio's exact inference, if tests of the coefficients must use it."""
    if findings.few_events is None or not findings.few_events.in_wald_tests:
        return None
    ratio = findings.intervals.log_ratios(findings.params)
    return ratio if isinstance(ratio, ExactRatio) else None


def coefficient_covariance(findings: Findings, std_err: Floats) -> Floats:
    """Return the coefficients' covariance, with the standard errors that their table gives."""
    covariance = findings.params.covariance()
    covariance[np.isnan(std_err)] = covariance[:, np.isnan(std_err)] = np.nan
    np.fill_diagonal(covariance, np.square(std_err))
    return covariance


def copy_table(findings: Findings) -> pd.DataFrame:
    """Return the cohort's log hazard ratio and its standard error in each completed copy."""
    params = findings.params
    table = {"estimate": params.values[:, 0], "std_err": params.std_errs[:, 0]}
    return pd.DataFrame(table, pd.RangeIndex(1, len(params.values) + 1, name="copy"))


def missing_information(findings: Findings) -> float:
    """Return the share of the information on the log hazard ratio that the gaps have cost."""
    return float(findings.params.pooled.missing_information[0])


def unmeasured_dates(findings: Findings) -> dict[str, float]:
    """Return, by column, the share of the controls' index dates that its gaps have cost."""
    gaps = findings.tables.get("missingness", {})
    pairs = zip(gaps.get("variable", ()), gaps.get("control_dates_share", ()), strict=False)
    return {name: share for name, share in pairs if share > 0}


def missingness_table(findings: Findings) -> pd.DataFrame:
    """Count the missing values. Add the fraction of missing information if they were imputed."""
    if "missingness" not in findings.tables:
        raise IDIError(
            "These results were saved by a version that kept no such table. See attrition()."
        )
    table = findings.table("missingness")
    if len(findings.copies) == 1:
        return table
    return table.assign(fraction_missing_information=missing_information(findings))


def subdistribution_table(findings: Findings, alpha: float) -> pd.DataFrame:
    """Return Fine and Gray's log hazard ratio. With no competing event it is the ordinary one."""
    if not findings.has_competing:
        return coefficient_table(findings, alpha)
    ratio = findings.intervals.log_ratios(findings.uncertainty.of("subdistribution"))
    return ratio.table(alpha).set_axis([findings.names[0]])


def submodel_table(findings: Findings, name: str, alpha: float) -> pd.DataFrame:
    """Return the coefficients of the truncation, the propensity or the censoring models."""
    table = findings.table(name).astype(float)
    estimate, std_err = table[["estimate", "std_err"]].to_numpy().T
    return normal_table(estimate, std_err, alpha).set_axis(table.index)


def median_table(findings: Findings, alpha: float) -> pd.DataFrame:
    """Return the medians. One that is not reached is NaN, and a limit that is not is infinite."""

    def band() -> Floats:
        """Find when each arm's band first reaches one half, as Brookmeyer and Crowley do."""
        curves, limits = survival_curves(findings), []
        for arm in ARMS.values():
            times = curves.steps(arm)
            sides = curves.of_arm(arm, times, alpha)[:, 2:4].T
            lower, upper = (times[side <= 0.5].min(initial=np.inf) for side in sides)
            is_known = not np.isnan(sides).any()  # or the band might have got there unseen
            limits.append(
                [min(lower, findings.follow_up[arm]), upper] if is_known else [np.nan] * 2
            )
        return np.array(limits)

    return findings.intervals.of_medians(alpha, band).set_axis([*ARMS, "difference"])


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
        cells = {term: curves.of_arm(arm, at, alpha) for term, arm in ARMS.items()}
        cells["difference"] = curves.difference(at, alpha).to_numpy()
        rows += [(name, term, time, *cells[term][k]) for k, time in enumerate(at) for term in cells]
        if horizon > 0:
            add(area, curves.areas(horizon, alpha), horizon)
    add("median", median_table(findings, alpha))
    return pd.DataFrame(rows, columns=["quantity", "term", "time", *INFERENCE_COLUMNS])
