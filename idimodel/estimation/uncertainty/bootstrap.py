"""Step 4: resample the patients and redo every step."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.estimation.design.nuisance import Coefficients, Solved
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.pipeline import Plan, Steps, estimate, fit_models
from idimodel.estimation.sample import Sample, draw_resample
from idimodel.estimation.settings import Run
from idimodel.estimation.streams import replicate_stream
from idimodel.execution import run_numbered
from idimodel.records.memo import MOST_BYTES
from idimodel.records.study import CONTROL, TRIAL

_GRID_POINTS = {TRIAL: 384, CONTROL: 256}
_EVEN_GRID_POINTS = 128
_LARGEST_BATCH = 50
_BATCH_CELLS = 500_000  # of data in a batch: more would leave the processor's cache
_OVERHEAD = 1200  # bytes that a remembered solution takes, besides its numbers

_Outcome = tuple[dict[str, Floats], str]  # the quantities by name, and any failure


class Replicates(NamedTuple):
    """Each quantity by its name, with a row for each replicate. What one does not give is NaN.

    A curve is kept by arm, before the `grid` and at each of its times.
    """

    grid: Floats
    values: dict[str, np.ndarray]
    failure: tuple[str, ...]  # why a quantity is missing, such as the hazard ratio, or ""
    has_curves: Bools  # which replicates were aligned; they may still lack a hazard ratio

    @property
    def std_err(self) -> float:
        """The standard error of the log hazard ratio; NaN with fewer than two replicates."""
        draws = self.values["params"][[not reason for reason in self.failure], 0]
        return float(draws.std(ddof=1)) if len(draws) > 1 else np.nan


class _Job(NamedTuple):
    plan: Plan
    start: Coefficients
    grid: Floats
    seed: int
    numbers: range  # of its replicates
    batch_size: int
    # The design's models in earlier fits, by a batch's first replicate; None to keep none.
    solved: dict[int, Solved] | None


def run_bootstrap(points: Sequence[Steps], run: Run, hint: str = "") -> list[Replicates]:
    """Share the replicates among the copies. Each has a stream fixed by the seed and its number."""
    total = run.n_boot and max(run.n_boot, 2 * len(points))
    bounds = [total * place // len(points) for place in range(len(points) + 1)]
    sizes = tuple(_batch_size(point.plan.sample) for point in points)
    if len(points) > 1:
        sizes = tuple(map(min, sizes, (stop - first for first, stop in pairwise(bounds))))
    kept = (
        run.memo.of("replicates", (run.seed, sizes, *bounds[:-1])) if run.memo and total else None
    )
    solved = None if kept is None else dict(kept)  # the jobs must not change once they are sent
    jobs, arrays, failure, has_curves = [], [], [""] * total, np.zeros(total, dtype=bool)
    for point, numbers, size in zip(points, starmap(range, pairwise(bounds)), sizes, strict=True):
        grid = _curve_grid(point)
        jobs.append(_Job(point.plan, _start(point), grid, run.seed, numbers, size or 1, solved))
        arrays.append(
            {
                name: np.full((len(numbers), *x.shape), np.nan, np.float32 if x.ndim > 1 else float)
                for name, x in _kept(point, grid).items()
            }
        )
    firsts = [first for job in jobs for first in job.numbers[:: job.batch_size]]
    with run_numbered(
        _run_batch, jobs, firsts, run.n_jobs, run.progress, "Bootstrap", n_units=total, hint=hint
    ) as batches:
        for first, (outcomes, found) in batches:
            copy = bisect_right(bounds, first) - 1
            n_bytes = sum(
                x.hessian.nbytes + 4 * x.params.nbytes + _OVERHEAD for x in found.values()
            )
            if kept is not None and n_bytes * len(firsts) <= MOST_BYTES:
                kept[first] = found
            for number, (values, reason) in enumerate(outcomes, first):
                failure[number], has_curves[number] = reason, bool(values)
                for name, value in values.items():
                    arrays[copy][name][number - bounds[copy]] = value
    return [
        Replicates(job.grid, values, tuple(failure[first:stop]), has_curves[first:stop])
        for job, values, (first, stop) in zip(jobs, arrays, pairwise(bounds), strict=True)
    ]


def _start(point: Steps) -> Coefficients:
    """Gather the point estimate's coefficients, near which each replicate's lie."""
    values = point.estimates.values
    return {
        **point.nuisance.coefficients,
        **{name: hazard.params for name, hazard in point.arms.hazards.items()},
        **{x.name: x.start(point.arms, values[x.name]) for x in point.plan.quantities},
    }


def _batch_size(sample: Sample) -> int:
    """Size a batch from the data alone, so that rounding does not depend on the workers."""
    n_patients = len(sample.trial) + max(len(sample.controls), len(sample.spells.row))
    n_columns = max(len(sample.trial.covariates), len(sample.truncation.covariates), 10)
    return max(1, min(_BATCH_CELLS // (n_patients * n_columns), _LARGEST_BATCH))


@np.errstate(all="ignore")
def _run_batch(jobs: list[_Job], first: int) -> tuple[list[_Outcome], Solved]:
    job = next(job for job in jobs if first in job.numbers)
    # The last batch is drawn in full too, so that not even rounding depends on `n_boot`.
    streams = [replicate_stream(job.seed, first + place) for place in range(job.batch_size)]
    resamples = [draw_resample(job.plan.sample, rng) for rng in streams]
    solved = dict((job.solved or {}).get(first, {}))
    models, outcomes = fit_models(job.plan, resamples, job.start, solved), list[_Outcome]()
    for rng in streams[: job.numbers.stop - first]:
        try:
            steps = estimate(job.plan, *models.pop(0), rng)
        except NotEstimableError as error:
            outcomes.append(({}, error.reason))
            continue
        failure = steps.estimates.failure
        outcomes.append((_kept(steps, job.grid), "" if failure is None else failure.reason))
        del steps  # or two replicates' rows would be held at once
    return outcomes, {} if job.solved is None else solved


def _kept(steps: Steps, grid: Floats) -> dict[str, Floats]:
    """Return a replicate's quantities, with each curve read at the start and on the grid."""
    times, values, _ = steps.estimates
    places = np.zeros(len(grid) + 1, dtype=np.intp)
    places[1:] = times.searchsorted(grid + steps.arms.tolerance, "right")
    return {
        x.name: values[x.name].take(places, axis=1) if x.is_curve else values[x.name]
        for x in steps.plan.quantities
    }


def _curve_grid(point: Steps) -> Floats:
    """Choose a bounded number of times, placed where the two curves fall."""
    if not any(quantity.is_curve for quantity in point.plan.quantities):
        return np.zeros(0)
    # Replicates can have control events at times where the point estimate has none.
    parts = [np.linspace(0, point.arms.time.max(), _EVEN_GRID_POINTS)]
    parts += [point.arms.jumps(arm, size) for arm, size in _GRID_POINTS.items()]
    return np.unique(np.concatenate(parts))
