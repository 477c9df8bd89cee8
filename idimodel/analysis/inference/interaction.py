"""The test that the levels of a variable have one hazard ratio."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, ndtri

from idimodel._typing import Floats
from idimodel.analysis.inference.two_rates import TwoRates
from idimodel.diagnostics.effective_sizes import effective_events, expected_events
from idimodel.estimation.pipeline import Steps
from idimodel.records.study import CONTROL, OUTCOME, TRIAL

_EXTREME = 30.0  # a log hazard ratio that stands for an infinite one


def interaction_test(
    estimates: Floats, std_errs: Floats, unbounded: Sequence[TwoRates], error_df: float
) -> pd.Series:
    """Add up the levels' squared normal scores, at the common ratio that makes the sum least.

    For levels with `estimates`, that is Wald's statistic. An `unbounded` level has events in one
    arm alone, and its score is the one that has its exact p-value.
    """

    def total(common: Floats) -> Floats:
        scores = [*((estimates[:, None] - common) / std_errs[:, None])]
        scores += [ndtri(rates.pvalue(common).clip(1e-300) / 2) for rates in unbounded]
        return np.asarray(np.square(scores).sum(axis=0))

    df, statistic, pvalue = len(estimates) + len(unbounded) - 1, math.nan, math.nan
    if df > 0:
        common = 0.0 if unbounded else np.average(estimates, weights=1 / np.square(std_errs))
        for reach in (_EXTREME, 0.1, 0.001) if unbounded else ():
            grid = common + np.linspace(-reach, reach, 601)
            common = grid[total(grid).argmin()]
        statistic = total(np.array([common]))[0]
        pvalue = (
            chdtrc(df, statistic) if math.isinf(error_df) else fdtrc(df, error_df, statistic / df)
        )
    return pd.Series({"statistic": statistic, "df": max(df, 0), "pvalue": pvalue}, dtype=float)


@np.errstate(all="ignore")
def one_sided_rates(points: Sequence[Steps]) -> TwoRates | None:
    """Compare the events of an arm that has none, in some copy, with those expected of it.

    Return None if the other arm has none either while both are followed.
    """
    tables = [point.arms.table for point in points]
    both_followed = (table.events[0] * table.at_risk.all(axis=0) for table in tables)
    fewest = np.min([events.sum(axis=1) for events in both_followed], axis=0)
    if (fewest > 0).sum() != 1:
        return None
    empty, other, sign = (TRIAL, CONTROL, -1) if fewest[CONTROL] > 0 else (CONTROL, TRIAL, 1)
    by_copy = [effective_events(x, x.arms.cause == OUTCOME, sign * _EXTREME) for x in points]
    events = np.mean(by_copy, axis=0)
    expected = np.mean([expected_events(point, empty) for point in points])
    return TwoRates(events[CONTROL], events[TRIAL], sign * math.log(expected / events[other]))
