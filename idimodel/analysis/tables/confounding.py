"""What a binary unmeasured confounder would do to the hazard ratio (Lin, Psaty and Kronmal)."""

import math
from typing import Any

import numpy as np
import pandas as pd

from idimodel._options import check_number
from idimodel.analysis.findings import Findings
from idimodel.analysis.tables.estimates import coefficient_table
from idimodel.exceptions import IDIError

_STRENGTHS = (1.0, 1.5, 2.0, 3.0, 4.0, 5.0)
_RARER_PREVALENCE = 0.2  # in the arm that the default confounder spares


def correction(strength: Any, trial: Any, control: Any) -> Any:
    """Return what the hazard ratio is multiplied by, given the confounder's prevalence by arm."""
    return (1 + control * (strength - 1)) / (1 + trial * (strength - 1))


def tipping_prevalence(ratio: float, strength: Any, trial: float) -> Any:
    """Return the controls' prevalence at which a hazard ratio would be corrected to 1."""
    return ((1 + trial * (strength - 1)) / ratio - 1) / (strength - 1)


def confounding_table(
    findings: Findings, strengths: Any, trial: float | None, controls: Any, alpha: float
) -> tuple[pd.DataFrame, str]:
    """Correct the hazard ratio and its limits over a grid, and say in words where they tip."""
    logs = coefficient_table(findings, alpha).iloc[0]
    if np.isnan(logs["estimate"]):
        raise IDIError("This fit has no hazard ratio for a confounder to explain.")
    # By default the confounder is commoner in the arm that did worse, to work against the result.
    benefits = logs["estimate"] < 0
    if trial is None:
        trial = _RARER_PREVALENCE if benefits else 1 - _RARER_PREVALENCE
    if controls is None:
        controls = np.linspace(trial, float(benefits), 9).round(10)
    strengths = _STRENGTHS if strengths is None else strengths
    strengths, controls = (
        np.ravel(np.asarray(x, dtype=object)).tolist() for x in (strengths, controls)
    )
    for strength in strengths or [None]:
        check_number("hazard_ratios", strength, "positive numbers", lambda ratio: ratio > 0)
    for name, values in (
        ("trial_prevalence", [trial]),
        ("control_prevalences", controls or [None]),
    ):
        for share in values:
            check_number(name, share, "from 0 to 1", lambda share: 0 <= share <= 1)

    names = ["confounder_hazard_ratio", "trial_prevalence", "control_prevalence"]
    grid = pd.MultiIndex.from_product([strengths, [trial], controls], names=names).to_frame(False)
    shifts = np.log(correction(*grid.to_numpy(dtype=float).T))
    table = pd.DataFrame(
        {name: logs[name] + shifts for name in ("estimate", "ci_lower", "ci_upper")}
    )
    return grid.astype(float).join(np.exp(table)), _tipping_point(np.exp(logs.iloc[:4]), trial)


def limit_nearer_to_1(ratio: pd.Series) -> float:
    """Return a hazard ratio's confidence limit on the side of 1, or NaN if it is past that."""
    limit = ratio["ci_upper" if ratio["estimate"] < 1 else "ci_lower"]
    return float(limit) if (limit - 1) * (ratio["estimate"] - 1) > 0 else math.nan


def _tipping_point(ratio: pd.Series, trial: float) -> str:
    def needed(value: float) -> str:
        shares = {g: tipping_prevalence(value, g, trial) for g in (2, 3, 5)}
        found = [
            f"{share:.0%} of the controls if it multiplies the hazard by {g}"
            for g, share in shares.items()
            if 0 <= share <= 1
        ]
        if not found:
            return "no confounder that multiplies the hazard by 5 or less would do"
        return f"it would have to be found in {', or in '.join(found[:2])}"

    words = (
        f"Suppose that {trial:.0%} of the trial arm have an unmeasured risk factor. To move the "
        f"hazard ratio from {ratio['estimate']:.2f} to 1, {needed(ratio['estimate'])}."
    )
    if np.isnan(ratio["ci_lower"]):
        return words
    if np.isnan(limit := limit_nearer_to_1(ratio)):
        return f"{words} The interval holds 1 already."
    return f"{words} For the interval to reach 1, {needed(limit)}."
