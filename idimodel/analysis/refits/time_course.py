"""Refit to ask whether the marginal hazard ratio changes over follow-up."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from idimodel._options import MAX_CUTS
from idimodel._typing import Floats
from idimodel.analysis.inference.exact import ExactRatio
from idimodel.analysis.inference.frames import as_ratios, edited
from idimodel.analysis.inference.kinds import intervals_of
from idimodel.analysis.inference.uncertainty import Uncertain
from idimodel.analysis.record import FitRecord, Repeat
from idimodel.analysis.refits.refit import refit_with
from idimodel.diagnostics.effective_sizes import (
    FEWEST_EVENTS,
    effective_events,
    event_counts,
    own_event_counts,
)
from idimodel.estimation.outcome.time_course import PeriodRatios, Trend
from idimodel.exceptions import IDIError, warn
from idimodel.records.study import CONTROL, OUTCOME, TRIAL
from idimodel.text.wording import listing


def trend_table(record: FitRecord, repeat: Repeat) -> pd.DataFrame:
    """Test that the log hazard ratio has no trend."""
    repeat = repeat._replace(settings=replace(repeat.settings, interval="normal"))
    fits = refit_with(record.require("proportional_hazards()"), Trend(), repeat)
    table = intervals_of(fits, repeat.df).uncertainty.of(Trend.name).table(repeat.alpha)
    if record.findings.few_events is not None:
        warn(
            f"An arm has fewer than {FEWEST_EVENTS} events, too few to test whether the hazards "
            "are proportional, so no p-value is given. Report the curves and rmst() as well."
        )
        table = edited(table, std_err=np.nan, ci_lower=np.nan, ci_upper=np.nan, pvalue=np.nan)
    return table.set_axis([record.findings.names[0]])


def period_table(record: FitRecord, cuts: Floats, repeat: Repeat) -> pd.DataFrame:
    """Give each period its own hazard ratio, with exact limits where it has few events."""
    if len(cuts) > MAX_CUTS:
        raise IDIError(
            f"`cuts` may have at most {MAX_CUTS} times, not {len(cuts):,}. Each period needs "
            "events in both arms, so choose a few. For a trend, use proportional_hazards()."
        )
    end, quantity = record.findings.follow_up.min(), PeriodRatios(tuple(cuts))
    if (np.diff([0, *cuts, end]) <= 0).any():
        raise IDIError(
            f"`cuts` must rise, and lie between 0 and {end:.10g}, where the follow-up of one arm "
            f"ends. They are {', '.join(f'{cut:g}' for cut in cuts)}."
        )
    fits, rows = refit_with(record.require("hazard_ratio_by_period()"), quantity, repeat), []
    uncertainty, points = intervals_of(fits, repeat.df).uncertainty, [fit.point for fit in fits]
    ratios, empty = uncertainty.of(quantity.name), []
    periods = [quantity.period_of(point.arms.time, point.arms.tolerance) for point in points]
    for number, (start, stop) in enumerate(pairwise([0, *cuts, np.inf])):
        ratio: Uncertain = ratios.column(number)
        events = [
            (point, (period == number) & (point.arms.cause == OUTCOME))
            for point, period in zip(points, periods, strict=True)
        ]
        counts = np.mean([event_counts(*pair) for pair in events], axis=0)
        fewest = np.mean([own_event_counts(*pair) for pair in events], axis=0).min()
        if np.isnan(ratio.values).any():
            empty.append(f"from {start:g} to {stop:g}")
        elif fewest < FEWEST_EVENTS and uncertainty.has_errors:
            with np.errstate(all="ignore"):
                sizes = [effective_events(*pair, ratio.values.mean()) for pair in events]
            ratio = ExactRatio.of(ratio, np.mean(sizes, axis=0))
        table = ratio.table(repeat.alpha)
        rows.append(table.assign(trial_events=counts[TRIAL], control_events=counts[CONTROL]))
    if empty:
        subject = "The period {} has" if len(empty) == 1 else f"{len(empty)} periods ({{}}) have"
        warn(
            f"{subject.format(listing(empty, 4))} no hazard ratio, as an arm has no events then "
            "while the other is followed. Use fewer `cuts`."
        )
    index = pd.IntervalIndex.from_breaks([0.0, *cuts, np.inf], name="period")
    return as_ratios(pd.concat(rows).set_axis(index))
