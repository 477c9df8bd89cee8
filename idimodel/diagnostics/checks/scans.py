"""Checks that no event is dated by the regular scan that showed it, and that few were missed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.diagnostics.checks.base import Check, Fit
from idimodel.records.study import CheckedStudy
from idimodel.text.wording import named

# Scans in the mean time to an event. With more than 10, the bias is a few per cent at most.
_FREQUENCIES = np.arange(0.5, 10, 0.04)
_FEWEST_EVENTS, _MOST_EVENTS = 15, 500
_BEYOND_CHANCE = 4.5  # standard errors, which allows for the many periods that are tried
_MATERIAL = 0.2
_MOST_DOUBTFUL = 0.02  # in simulations, the bias was under 0.03 below this


class _Rhythm(NamedTuple):
    strength: float  # 1 if every time is a multiple of the period, and 0 if they ignore it
    period: float


def check_scans(fit: Fit) -> Iterator[Check]:
    """Check whether the times of eligibility events, or of the outcome, come at regular steps."""
    study, labels, step = fit.study, fit.study.labels, _rounding_step(fit.study)
    eligibility = _rhythms(study, study.progression, study.has_eligibility_event, step)
    outcome = _rhythms(study, study.time, study.event, step)
    rhythms, names = (outcome, [labels.time]) if outcome else (eligibility, labels.eligibility)
    where = ", and ".join(
        f"about every {labels.with_unit(float(f'{rhythm.period:.2g}'))} from {clock}"
        for clock, rhythm in rhythms.items()
    )
    as_outcome, term = labels.interval_advice
    fix = f"In place of that time, write {term}, with `progression` missing where none was seen."
    if outcome:
        fix = (
            f"Write the outcome as {as_outcome}, with `event_time` "
            f"missing for censored patients. If it is progression or death, add {term} too, which "
            "tells the two apart."
        )
    has_rows = study.enters_late or len(study.rows.patient) > len(study.time)
    if outcome and has_rows and study.primary is None:
        fix = (
            f"An outcome cannot be an interval in start/stop rows. Analyse overall survival with "
            f"{term}, or give one row for each patient who is followed from pathway entry, and "
            f"then {fix[0].lower()}{fix[1:]}"
        )
    yield Check(
        "scan_times",
        max((rhythm.strength for rhythm in rhythms.values()), default=0.0),
        _MATERIAL,
        f"The events in {named(names)} cluster {where}, as if dated by the scan that showed them. "
        "They then happened earlier, and a control may have had one unseen before the index "
        f"date, which biases the estimate. {fix} `last_clear` is each patient's last scan that "
        "did not show the event, also for those who died or were censored without one. Take it "
        "from the scan records. Failing that, use the scan that was due before the one that showed "
        "the event, or else the last that was due during follow-up; before the first, use the "
        "time from which scans are counted.",
    )


def check_missed_scans(fit: Fit) -> Iterator[Check]:
    """Check that a progression-free survival does not rest on the deaths after missed scans."""
    completion = fit.study.features.completion
    if completion is not None and completion.censors_deaths:
        yield Check(
            "missed_scans",
            completion.doubtful_deaths,
            _MOST_DOUBTFUL,
            "Many patients died when a scan was overdue, and many others are censored. The data "
            "then show poorly which deaths a scan would have followed before follow-up ended, so "
            "progression-free survival may be biased in favour of the arm that is scanned more "
            "often. Make overall survival the outcome and keep the interval in eligible(), or "
            "repeat the analysis with longer follow-up.",
        )


def _rhythms(study: CheckedStudy, times: Floats, seen: Bools, step: float) -> dict[str, _Rhythm]:
    """Find each arm's strongest rhythm, if it has one that matters, under its clock's name."""
    trial, controls = seen & study.in_trial_arm, seen & ~study.treated
    late = controls & (study.entry > 0)
    arms = (
        {
            "treatment start in the trial arm": times[trial] - study.index_time[trial],
            "pathway entry in the trial arm": times[trial],
        },
        {
            "pathway entry in the controls": times[controls],
            "the start of observation in the controls": times[late] - study.entry[late],
        },
    )
    found = ({name: _find_rhythm(x, step) for name, x in clocks.items()} for clocks in arms)
    best = (max(by_clock.items(), key=lambda item: item[1].strength) for by_clock in found)
    return {name: rhythm for name, rhythm in best if rhythm.strength > _MATERIAL}


def _rounding_step(study: CheckedStudy) -> float:
    """Return the usual gap between distinct times of any kind: the step, if all were rounded."""
    times = np.concatenate([study.time, study.index_time, study.progression])
    gaps = np.diff(np.unique(times[np.isfinite(times)]))
    return float(np.quantile(gaps, 0.25)) if len(gaps) else 0.0


def _find_rhythm(times: Floats, step: float) -> _Rhythm:
    """Find the period near whose multiples the times lie, if that is beyond chance.

    Each time scores cos(2 pi time / period). Over the cycle around one multiple, any smooth
    density gives a mean score near 0, with a variance of a half.
    """
    if len(times) < _FEWEST_EVENTS or (mean := times.mean()) <= 0:
        return _Rhythm(0.0, np.nan)
    times = np.sort(times)[:: -(-len(times) // _MOST_EVENTS)]
    periods = mean / _FREQUENCIES
    periods = periods[periods > 2.1 * step]  # rounding alone repeats at shorter ones
    cycles = (times / periods[:, None]).astype(np.float32)
    counted = cycles > 0.5
    scores, sizes = np.cos(2 * np.pi * cycles) * counted, counted.sum(axis=1)
    needed, totals = _BEYOND_CHANCE * np.sqrt(sizes / 2), scores.sum(axis=1, dtype=float)
    for at in np.flatnonzero(totals > needed):
        # A lone peak is no rhythm, so a cycle counts for no more than its better neighbour.
        by_cycle = np.pad(np.bincount(np.round(cycles[at]).astype(np.intp), scores[at]), 1)
        neighbour = np.maximum(by_cycle[:-2], by_cycle[2:]).clip(min=0)
        totals[at] = np.minimum(by_cycle[1:-1], neighbour).sum()
    strengths = np.where(totals > needed, totals / np.maximum(sizes, 1), 0.0)
    if not strengths.any():
        return _Rhythm(0.0, np.nan)
    # Multiples of a period are also multiples of its half, so take the longest that fits well.
    longest = periods[np.argmax(strengths > 0.6 * strengths.max())]
    at = np.argmax(strengths * (periods > 0.75 * longest))
    return _Rhythm(float(strengths[at]), float(periods[at]))
