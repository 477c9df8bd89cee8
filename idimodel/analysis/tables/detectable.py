"""The hazard ratio that a study could detect, from the arms' effective sizes."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

from idimodel._options import check_alpha, check_number
from idimodel._typing import Floats
from idimodel.analysis.findings import Findings
from idimodel.exceptions import IDIError

USUAL_EVENT_RATES = (0.2, 0.4, 0.6, 0.8)
_LOG_RATIOS = np.linspace(0, math.log(100), 20_000)


def detectable_table(findings: Findings, rates: Floats, power: float, alpha: float) -> pd.DataFrame:
    """Find the ratios nearest to 1, on each side, that a two-sided Wald test has this power for."""
    check_alpha(alpha)
    check_number("power", power, "a share from 0.5 to 1, such as 0.8", lambda x: 0.5 <= x < 1)
    if not ((rates > 0) & (rates < 1)).all():
        raise IDIError(
            "`event_rates` are the shares of the controls who have the event during follow-up, so "
            "each must lie between 0 and 1. Write 0.4 for 40%."
        )
    n_trial, n_controls = findings.tables["cohorts"]["ess"]
    z = ndtri(1 - alpha / 2) + ndtri(power)

    def nearest(rate: float, sign: int) -> float:
        ratios = np.exp(sign * _LOG_RATIOS)
        trial_events = n_trial * (1 - (1 - rate) ** ratios)
        is_enough = z * np.sqrt(1 / trial_events + 1 / (n_controls * rate)) <= _LOG_RATIOS
        return float(ratios[is_enough.argmax()]) if is_enough.any() else math.nan

    rows = [[nearest(rate, sign) for sign in (-1, 1)] for rate in rates]
    return pd.DataFrame(rows, pd.Index(rates, name="event_rate"), ["benefit", "harm"])
