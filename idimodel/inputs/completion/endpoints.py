"""Draw an endpoint's times in a completed copy, in step with those that the design has drawn."""

from dataclasses import replace

import numpy as np

from idimodel._typing import Floats
from idimodel.inputs.completion.last_scans import (
    censor_late_deaths,
    doubtful_deaths,
    may_censor_deaths,
)
from idimodel.inputs.completion.scans import ScanImputer
from idimodel.inputs.timeline.intervals import Interval
from idimodel.inputs.timeline.reader import Timeline
from idimodel.records.study import CENSORED, Completion


def spread_endpoint(
    endpoint: Timeline,
    recorded: Timeline,
    spread: Timeline,
    step: float,
    clock: str,
    rng: np.random.Generator,
) -> Timeline:
    """Add a uniform share of `step` to each time. One that is also the design's moves with it."""
    time, start = endpoint.time, recorded.index_time
    shift = np.nan_to_num(spread.index_time - start) * (clock == "index")
    lowest = np.where(time == start, spread.index_time, time + shift)
    highest = time + shift + step
    alone = lowest + (highest - lowest) * rng.random(len(time))
    ties = [
        (endpoint.event & (time == recorded.progression), spread.progression),
        (~endpoint.event & (time == recorded.assessed_until), spread.assessed_until),
        ((time == recorded.time) & (recorded.event | ~endpoint.event), spread.time),
    ]
    alone = np.where(time <= recorded.time, np.minimum(alone, spread.time), alone)
    is_tied, tied_times = zip(*ties, strict=True)
    return replace(endpoint, time=np.select(is_tied, tied_times, alone))


def with_endpoint_draws(
    done: Completion, endpoint: Timeline | None, design: Timeline
) -> Completion:
    """Add what is drawn for an endpoint to what is drawn for the design."""
    if endpoint is None or (outcome := endpoint.intervals.outcome) is None:
        return done
    endpoint = _with_deaths(endpoint, outcome, design)
    return done._replace(
        intervals=tuple(dict.fromkeys([*done.intervals, outcome.name])),
        censors_deaths=done.censors_deaths or may_censor_deaths(endpoint),
        doubtful_deaths=max(done.doubtful_deaths, doubtful_deaths(endpoint)),
    )


def draw_endpoint(
    endpoint: Timeline,
    recorded: Timeline,
    completed: Timeline,
    scans: ScanImputer,
    rng: np.random.Generator,
) -> Timeline:
    """Put the events within their intervals. An event of the design's keeps its drawn time."""
    endpoint = replace(endpoint, index_time=completed.index_time)
    if (outcome := endpoint.intervals.outcome) is None:
        return endpoint
    endpoint = _with_deaths(endpoint, outcome, recorded)
    if (place := _progression_in(outcome, recorded)) is not None:
        endpoint = censor_late_deaths(endpoint, scans.covariates, rng)
        drawn = np.minimum(endpoint.time, completed.drawn[place])
        return replace(endpoint, time=np.where(endpoint.cause == CENSORED, endpoint.time, drawn))
    time: Floats = scans.complete(endpoint, rng).time
    for interval, drawn in zip(recorded.intervals.each, completed.drawn, strict=True):
        time = np.where(_same(outcome, interval), np.minimum(drawn, outcome.right), time)
    return replace(endpoint, time=time)


def _same(first: Interval, second: Interval) -> np.ndarray:
    return np.asarray((first.left == second.left) & (first.right == second.right))


def _progression_in(outcome: Interval, design: Timeline) -> int | None:
    """Find an interval of the design's, each of whose events is the outcome too."""
    for place, interval in enumerate(design.intervals.each):
        seen = ~np.isnan(interval.right) & ~np.isnan(outcome.left)
        if _same(outcome, interval)[seen].all():
            return place
    return None


def _with_deaths(endpoint: Timeline, outcome: Interval, design: Timeline) -> Timeline:
    """Mark the events of a progression-free time that are not the design's progressions."""
    if (place := _progression_in(outcome, design)) is None:
        return endpoint
    dies = ~np.isnan(outcome.right) & np.isnan(design.intervals.each[place].right)
    return replace(endpoint, intervals=endpoint.intervals._replace(dies_at_right=dies))
