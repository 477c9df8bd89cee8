"""How far the estimate would move under unmeasured confounding or late records."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from idimodel._options import check_flag
from idimodel._typing import ByColumn, Floats
from idimodel.analysis.driver import analyse, diagnose
from idimodel.analysis.effect import effect_of
from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS, as_ratios
from idimodel.analysis.tables.curves import incidence_curves
from idimodel.analysis.tables.estimates import coefficient_table
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.sample import Prepared
from idimodel.estimation.uncertainty.bootstrap import Run
from idimodel.exceptions import IDIError, warn
from idimodel.numerics.ties import tie_tolerance
from idimodel.records.study import CheckedStudy

_RARE_RISK = 0.15


def evalue_table(findings: Findings, rare: bool | None, alpha: float) -> pd.DataFrame:
    """Return VanderWeele and Ding's E-value of the estimate, and of its limit nearer to 1."""
    if rare is None:
        rare = bool(
            max(copy.point.max() for copy in incidence_curves(findings).copies) < _RARE_RISK
        )
    check_flag("rare", rare)
    ratio = as_ratios(coefficient_table(findings, alpha)).iloc[0]
    table = evalues(ratio["estimate"], ratio["ci_lower"], ratio["ci_upper"], rare)
    return pd.DataFrame(table).set_index("of")


def evalues(hazard_ratio: float, lower: float, upper: float, rare: bool) -> ByColumn:
    """Return the E-values of a hazard ratio with this interval."""
    limit = lower if hazard_ratio > 1 else upper
    ratios = [_as_risk_ratio(ratio, rare) for ratio in (hazard_ratio, limit)]
    values = [_evalue(ratio) for ratio in ratios]
    if (limit - 1) * (hazard_ratio - 1) <= 0:
        values[1] = 1.0
    return {
        "of": ["estimate", "confidence_limit"],
        "hazard_ratio": [hazard_ratio, limit],
        "risk_ratio": ratios,
        "evalue": values,
    }


def _as_risk_ratio(hazard_ratio: float, rare: bool) -> float:
    if rare:
        return hazard_ratio
    root = math.sqrt(hazard_ratio)
    return math.expm1(-math.log(2) * root) / math.expm1(-math.log(2) / root)


def _evalue(risk_ratio: float) -> float:
    away = max(risk_ratio, 1 / risk_ratio)
    return away + math.sqrt(away * (away - 1))


def lag_table(
    studies: Sequence[CheckedStudy], findings: Findings, lags: Floats, run: Run, alpha: float
) -> pd.DataFrame:
    """Refit with the controls' eligibility events moved back by each lag."""
    rows, checks = [], findings.table("checks", "check")
    for lag in lags:
        shifted = [Prepared.of(_with_earlier_events(study, lag)) for study in studies]
        try:
            fits = analyse(shifted, findings.settings, run)
            row = dict(zip(INFERENCE_COLUMNS, effect_of(fits).inference(alpha), strict=True))
        except NotEstimableError as error:
            warn(f"With a lag of {lag:g} there is no estimate: {error.reason}.")
            rows.append(dict.fromkeys(INFERENCE_COLUMNS, math.nan))
            continue
        failed = diagnose(fits).findings.table("checks", "check").query("not passed")["advice"]
        for advice in failed.drop(checks.query("not passed").index, errors="ignore"):
            warn(f"With a lag of {lag:g}: {advice}")
        sizes = [(len(fit.point.aligned.trial), len(fit.point.aligned.controls)) for fit in fits]
        n_trial, n_draws = np.mean(sizes, axis=0)
        extra: dict[str, Any] = {
            "hazard_ratio": math.exp(row["estimate"]),
            "trial_analysed": round(n_trial),
            "controls_analysed": n_draws / findings.settings.n_imputations,
            "n_failed": sum(int((~fit.replicates.succeeded).sum()) for fit in fits),
            "n_failed_checks": len(failed),
        }
        rows.append(row | extra)
    return pd.DataFrame(rows, pd.Index(lags, name="lag"))


def _with_earlier_events(study: CheckedStudy, lag: float) -> CheckedStudy:
    """Move the controls' eligibility events back by `lag`, as if they had been recorded late."""
    # A progression-free time also ends at death, whose date is not in doubt.
    moved = ~study.treated & study.has_eligibility_event
    if not moved.any():
        raise IDIError(
            "No control has an eligibility event other than the outcome, so there is nothing to "
            "move. Name such events in the formula, as in eligible(progression)."
        )
    if lag == 0:
        return study
    # An event that lands on an index time, but for rounding, must count as tied with it.
    earlier, tolerance = np.maximum(study.progression - lag, 0), tie_tolerance(study.time)
    starts = np.unique(np.append(study.index_time[study.treated], 0))
    below = starts[starts.searchsorted(earlier, "right") - 1]
    earlier = np.where(earlier - below <= tolerance, below, earlier)
    return replace(study, progression=np.where(moved, earlier, study.progression))
