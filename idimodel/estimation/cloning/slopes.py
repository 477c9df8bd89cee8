"""Each patient's influence on the estimates of cloning, with the periods held fixed.

A derivative is linear in the time that a row is at risk. So the quantities differentiate by
*probes*, rows of weight 1 from pathway entry, and a cell of the weight w has w times the derivative
by the probe that ends with it, less that by the probe that ends as it begins.

A cell's log weight is made of differences between readings of the models' hazards, and of F. The
derivatives by those readings pass to the patients' counts as they do for censoring weights.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.estimation.censoring import slopes as hazards
from idimodel.estimation.censoring.exposure import Exposure
from idimodel.estimation.censoring.models import Hazard
from idimodel.estimation.cloning.followed import FollowedClones
from idimodel.estimation.cloning.layout import Readings
from idimodel.estimation.outcome.derivative import Derivative, side_by_side
from idimodel.numerics.factored import Factored
from idimodel.numerics.sums import accumulate_rows
from idimodel.records.study import TRIAL


def probes(arms: FollowedClones) -> tuple[Floats, Causes, Bools, Floats]:
    """Return the rows for `TwoArmSlopes`: each part's ends, and then each arm's periods' ends."""
    ends = arms.layout.ends
    censored = np.zeros(len(ends), dtype=arms.cause.dtype)
    groups = [(arm, phase.end, phase.cause) for arm, phase, _ in arms.parts]
    arm, times, causes = zip(*groups, (0, ends, censored), (1, ends, censored), strict=True)
    treated = np.repeat(arm, [*map(len, times)]) == TRIAL
    return np.concatenate(times), np.concatenate(causes), treated, np.ones(len(treated))


def clone_slopes(arms: FollowedClones, derivatives: Sequence[Derivative]) -> list[Factored]:
    """Return terms that add up to d(estimates) / d(count), given derivatives by the `probes`."""
    cells = _by_cell(arms, derivatives)
    patients = arms.alignment.sample.controls.patient
    direct = (slopes.summed(slopes.owner, patients) for slopes in cells)
    return [
        Factored(patients, sum(term.left for term in direct), cells[0].right),
        *_through_starting(arms, *cells),
        _through_dates(arms, *cells[:2]),
        *_through_dropout(arms, cells),
    ]


def _by_cell(arms: FollowedClones, derivatives: Sequence[Derivative]) -> list[Factored]:
    """Return d / d log w for the cells of each part. Owners are places among the cloned."""
    n_periods = len(arms.layout.ends)
    firsts = np.cumsum([0, *(len(phase.members) for _, phase, _ in arms.parts)])
    numbers = np.arange(firsts[-1] + 2 * n_periods)
    own, of_periods = (
        side_by_side(derivatives, numbers, rows)
        for rows in (slice(firsts[-1]), slice(firsts[-1], None))
    )
    # The periods' probes are multiplied out, so that most cells need only two entries.
    left = sparse.block_diag([own.left, sparse.eye_array(2 * n_periods)], format="csr")
    right, found = np.vstack([own.right, of_periods.left @ of_periods.right]), []
    for first, (arm, phase, weights) in zip(firsts, arms.parts, strict=False):
        upper = firsts[-1] + arm * n_periods + phase.period
        lower, opens = upper - 1, np.append(0, phase.lasts[:-1] + 1)
        upper[phase.lasts] = first + np.arange(len(phase.members))
        lower[opens] = phase.members  # where their wait ended, among the first part's probes
        values = np.column_stack([weights, -weights])
        values[opens, 1] *= phase is arms.layout.after
        owner = phase.members[phase.member]
        steps = Factored.of_cells(owner, np.column_stack([upper, lower]), values, numbers).left
        steps.eliminate_zeros()
        found.append(Factored(owner, steps @ left, right))
    return found


def _through_starting(
    arms: FollowedClones, waiting: Factored, started: Factored, control: Factored
) -> list[Factored]:
    layout, weighting = arms.layout, arms.weighting
    exposure, opening = layout.waiting.exposure, layout.waiting.opening
    cells, _ = weighting.hazard.in_effect(layout.starting, layout.before.member)
    starters, own = _by_starter(arms, started), weighting.own_starts
    in_window = (own.place >= opening).astype(float)
    readings = [
        *_since(control, np.ones(len(cells.place)), cells, _at_entry(exposure)),
        *_since(waiting, (layout.starting.place > opening).astype(float), cells, layout.opening),
        *_since(starters, in_window, own, layout.opening),
        *_across(starters, -in_window / np.expm1(weighting.start_hazards), own),
    ]
    return hazards.through_hazards(exposure, arms.hazards, readings)


def _through_dates(arms: FollowedClones, waiting: Factored, started: Factored) -> Factored:
    """Pass through F, which a patient gathers at the rate 1 while eligible.

    With q = d / Y for the share who start at a time, and S the product of 1 - q in the window,
    F = (1 - S) / (1 - S at the end), and a count moves -log(1 - q) by (starts - q) / (Y - d).
    """
    layout, weighting = arms.layout, arms.weighting
    model, exposure, own = layout.waiting.model, layout.waiting.exposure, weighting.own_starts
    assigned, still = weighting.assigned, weighting.still_waiting
    readings = [
        *_since(
            waiting,
            -_over(weighting.unassigned(layout.starting)),
            layout.starting,
            _at_entry(exposure),
        ),
        *_across(_by_starter(arms, started), _over(np.diff(assigned)[own.place]), own),
    ]
    plain = replace(exposure, models=(model._replace(covariates=model.covariates[:0]),))
    rates = model.is_exposed.astype(float)
    fit = Hazard(np.zeros(0), np.zeros((0, 0)), rates, assigned)
    sums = hazards.HazardSums(plain, {model.name: fit}, np.arange(waiting.right.shape[1]))
    sums.add(readings)
    (slopes,) = sums.by_baselines()

    at_end = (assigned * still[-1]) @ slopes
    slopes *= still[:, None]
    slopes[-1] -= at_end
    accumulate_rows(slopes[::-1])
    n_starting, n_waiting = layout.waiting.tally(arms.nuisance.resample.counts)
    shares = n_starting / n_waiting
    by_time = shares / (n_waiting - n_starting) / (1 - still[-1])
    by_time[: layout.waiting.opening] = 0
    slopes *= np.append(0, by_time)[:, None]
    accumulate_rows(slopes)
    first, stop = model.intervals.first, model.intervals.stop
    at_start = model.intervals.of_own_event(1 / shares)
    places = np.column_stack([first, np.maximum(stop - 1, 0), stop])
    values = np.column_stack([rates, -at_start, at_start - rates])
    return Factored.of_cells(exposure.patient, places, values, slopes)


def _through_dropout(arms: FollowedClones, cells: Sequence[Factored]) -> list[Factored]:
    layout, gathered, readings = arms.layout, arms.weighting.dropout, []
    for slopes, (_, phase, _) in zip(cells, arms.parts, strict=True):
        if gathered is None or phase.dropout is None:
            return []
        at, is_free = gathered.in_effect(phase.dropout, slopes.owner, math.log(layout.max_weight))
        readings += _since(slopes, is_free.astype(float), at, _at_entry(layout.dropout))
    return hazards.through_hazards(layout.dropout, arms.hazards, readings)


def _by_starter(arms: FollowedClones, started: Factored) -> Factored:
    return started.summed(arms.layout.after.member, arms.layout.after.members)


def _at_entry(exposure: Exposure) -> Readings:
    return Readings(exposure.first, np.zeros_like(exposure.first))


def _since(
    slopes: Factored, scale: Floats, at: Readings, origin: Readings
) -> list[hazards.Readings]:
    """Differentiate by `scale` times what is gathered between each patient's `origin` and `at`."""
    by_patient = slopes._replace(scale=-scale).summed(slopes.owner, origin.place)
    return [_read(slopes._replace(scale=scale), *at), _read(by_patient, *origin)]


def _across(slopes: Factored, scale: Floats, own: Readings) -> list[hazards.Readings]:
    """Differentiate by `scale` times the step at each starter's own start."""
    after = _read(slopes._replace(scale=scale), own.stretch, own.place + 1)
    return [after, _read(slopes._replace(scale=-scale), *own)]


def _read(slopes: Factored, stretch: Ints, place: Ints) -> hazards.Readings:
    return hazards.Readings(slopes, stretch, [place])


def _over(values: Floats) -> Floats:
    return np.asarray(1 / np.where(values > 0, values, np.inf))
