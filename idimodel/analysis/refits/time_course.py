"""Refit to ask whether the marginal hazard ratio changes over follow-up."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.analysis.driver import analyse
from idimodel.analysis.findings import Findings, copies_of, estimated
from idimodel.analysis.inference.coefficients import log_ratio_table
from idimodel.analysis.inference.frames import Estimated, Rule, as_ratios, edited, inference_table
from idimodel.diagnostics.checks import Fit
from idimodel.diagnostics.effective_sizes import (
    FEWEST_EVENTS,
    FewEvents,
    effective_events,
    event_counts,
)
from idimodel.estimation.outcome.time_course import in_periods
from idimodel.estimation.pipeline import Settings
from idimodel.estimation.sample import Prepared
from idimodel.estimation.uncertainty.bootstrap import Run
from idimodel.exceptions import IDIError, warn
from idimodel.records.patients import PatientResults
from idimodel.records.study import CONTROL, OUTCOME, TRIAL


def trend_table(
    findings: Findings, patients: PatientResults, settings: Settings, run: Run, alpha: float
) -> pd.DataFrame:
    """Test that the log hazard ratio has no trend."""
    trend = _column(_refit(patients, settings, run, ()), 0)
    table = inference_table(trend, alpha, Rule("normal", findings.df))
    if findings.few_events is not None:
        warn(
            f"An arm has fewer than {FEWEST_EVENTS} events, too few to test whether the hazards "
            "are proportional, so no p-value is given. Report the curves and rmst() as well."
        )
        table = edited(table, std_err=np.nan, ci_lower=np.nan, ci_upper=np.nan, pvalue=np.nan)
    return table.set_axis([findings.names[0]])


def period_table(
    findings: Findings,
    patients: PatientResults,
    cuts: Floats,
    settings: Settings,
    run: Run,
    alpha: float,
) -> pd.DataFrame:
    """Give each period its own hazard ratio, with exact limits where it has few events."""
    end = findings.follow_up.min()
    if (np.diff([0, *cuts, end]) <= 0).any():
        raise IDIError(
            f"`cuts` must rise, and lie between 0 and {end:.10g}, where the follow-up of one arm "
            f"ends. They are {', '.join(f'{cut:g}' for cut in cuts)}."
        )
    fits, rows = _refit(patients, settings, run, cuts), []
    by_copy = [in_periods(fit.point.aligned.time, [*cuts], findings.tolerance) for fit in fits]
    for number, (start, stop) in enumerate(pairwise([0, *cuts, np.inf])):
        ratio, few_events = _column(fits, 1 + number), None
        points = [
            (fit.point, inside[number] & (fit.point.aligned.cause == OUTCOME))
            for fit, inside in zip(fits, by_copy, strict=True)
        ]
        counts = np.mean([event_counts(*pair) for pair in points], axis=0)
        if np.isnan(ratio.values).any():
            warn(
                f"The period from {start:g} to {stop:g} has no hazard ratio, as an arm has no "
                "events in it while the other is followed. Use fewer `cuts`."
            )
        elif counts.min() < FEWEST_EVENTS:
            with np.errstate(all="ignore"):
                events = [effective_events(*pair, ratio.values.mean()) for pair in points]
            few_events = FewEvents(np.mean(events, axis=0), np.empty(0), np.empty((2, 0)))
        table = log_ratio_table(ratio, few_events, alpha, Rule(settings.interval, findings.df))
        rows.append(table.assign(trial_events=counts[TRIAL], control_events=counts[CONTROL]))
    periods = pd.IntervalIndex.from_breaks([0.0, *cuts, np.inf], name="period")
    return as_ratios(pd.concat(rows).set_axis(periods))


def _refit(
    patients: PatientResults, settings: Settings, run: Run, cuts: Iterable[float]
) -> list[Fit]:
    copies = [Prepared.of(copy.study) for copy in patients.copies]
    return analyse(copies, replace(settings, cuts=tuple(cuts)), run)


def _column(fits: Sequence[Fit], place: int) -> Estimated:
    values, draws, _, deviations = estimated(copies_of(fits), "time_course")
    own = [place]
    return Estimated(
        values[:, own], [x[:, own] for x in draws], None, [x[:, own] for x in deviations]
    )
