"""How strong an unmeasured confounder must be to explain the hazard ratio away."""

import math

import numpy as np
import pandas as pd

from idimodel._options import check_flag
from idimodel._typing import ByColumn
from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.tables.curves import incidence_curves
from idimodel.analysis.tables.estimates import coefficient_table

_RARE_RISK = 0.15
_NEARLY_ALL = 0.8


def evalue_table(findings: Findings, rare: bool | None, alpha: float) -> pd.DataFrame:
    """Return VanderWeele and Ding's E-value of the estimate, and of its limit nearer to 1."""
    if rare is None:
        rare = bool(max(x.values.max() for x in incidence_curves(findings).copies) < _RARE_RISK)
    check_flag("rare", rare)
    ratio = as_ratios(coefficient_table(findings, alpha)).iloc[0]
    table = evalues(ratio["estimate"], ratio["ci_lower"], ratio["ci_upper"], rare)
    return pd.DataFrame(table).set_index("of")


def evalue_caveat(findings: Findings) -> str:
    """Say that the E-value promises too much, if nearly all of both arms have the outcome."""
    risks = np.mean([copy.values[:, -1] for copy in incidence_curves(findings).copies], axis=0)
    if risks.min() <= _NEARLY_ALL:
        return ""
    return (
        f"By the end of follow-up, {risks.min():.0%} or more of each arm have had the event. Risk "
        "ratios are then near 1 even for a factor that multiplies the hazard many times, so a "
        "confounder with risk ratios below the E-value might still explain the result. Take the "
        "E-value as a rough guide, and see confounding_sensitivity(), which uses hazard ratios."
    )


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
