"""Step 4: resample the patients and redo every step."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np

from idimodel._typing import Floats
from idimodel.estimation.design.nuisance import Batch, Coefficients, Nuisance
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.quantities import Contrasts, start_for_replicates
from idimodel.estimation.pipeline import Estimate, Settings, estimate
from idimodel.estimation.sample import Sample, draw_resample
from idimodel.estimation.streams import replicate_stream
from idimodel.execution import run_numbered
from idimodel.records.study import CONTROL, TRIAL

_GRID_POINTS = {TRIAL: 384, CONTROL: 256}
_EVEN_GRID_POINTS = 128
_LARGEST_BATCH = 50
_BATCH_CELLS = 500_000  # of data in a batch: more would leave the processor's cache

_Outcome = tuple[dict[str, Any], str]  # values for the fields of `Replicates`, and any failure


@dataclass(frozen=True, eq=False)
class Replicates:
    """A row for each replicate. What one does not give is NaN."""

    params: Floats
    grid: Floats
    survival: np.ndarray  # replicate, arm, and then before the grid and at each of its times
    medians: Floats
    failure: tuple[str, ...]  # why there is no hazard ratio, or ""
    incidence: np.ndarray | None = None  # like `survival`, where another event competes
    subdistribution: Floats | None = None
    n_exhausted: Floats | None = None  # risk sets of step 1a, where that step is taken
    time_course: Floats | None = None

    @property
    def succeeded(self) -> np.ndarray:
        """Which replicates gave a hazard ratio."""
        return np.array([not reason for reason in self.failure], dtype=bool)

    @property
    def has_curves(self) -> np.ndarray:
        """Which replicates gave curves, as one with no events in an arm does."""
        return np.asarray(~np.isnan(self.survival[:, 0, -1]))


class Run(NamedTuple):
    """How a fit is carried out, whatever its method."""

    n_boot: int
    seed: int
    n_jobs: int = 1
    progress: bool | None = False
    ratios_only: bool = False  # nobody will read the curves, so they need no grid


class _Job(NamedTuple):
    sample: Sample
    settings: Settings
    start: Coefficients
    grid: Floats
    seed: int
    numbers: range  # of its replicates
    batch_size: int


def run_bootstrap(points: Sequence[Estimate], run: Run, hint: str = "") -> list[Replicates]:
    """Share the replicates among the copies. Each has a stream fixed by the seed and its number."""
    total = run.n_boot and max(run.n_boot, 2 * len(points))
    bounds = [total * place // len(points) for place in range(len(points) + 1)]
    jobs, arrays, failure = [], [], [""] * total
    for point, numbers in zip(points, starmap(range, pairwise(bounds)), strict=True):
        sample, start = point.nuisance.sample, dict(point.nuisance.coefficients)
        follow_up, size = float(point.aligned.time.max()), _batch_size(sample)
        grid = np.zeros(0) if run.ratios_only else _curve_grid(point.contrasts, follow_up)
        if len(points) > 1:
            size = min(size, len(numbers) or 1)
        if numbers:
            start["outcome"] = start_for_replicates(sample, point.aligned, point.contrasts.params)
        jobs.append(_Job(sample, point.settings, start, grid, run.seed, numbers, size))
        arrays.append(
            {
                name: np.full(
                    (len(numbers), *np.shape(x)), np.nan, np.float32 if np.ndim(x) == 2 else float
                )
                for name, x in _kept(point, grid).items()
            }
        )
    firsts = [first for job in jobs for first in job.numbers[:: job.batch_size]]
    with run_numbered(
        _run_batch, jobs, firsts, run.n_jobs, run.progress, "Bootstrap", n_units=total, hint=hint
    ) as batches:
        for first, outcomes in batches:
            copy = bisect_right(bounds, first) - 1
            for number, (values, reason) in enumerate(outcomes, first):
                failure[number] = reason
                for name, value in values.items():
                    arrays[copy][name][number - bounds[copy]] = value
    return [
        Replicates(grid=job.grid, failure=tuple(failure[number] for number in job.numbers), **parts)
        for job, parts in zip(jobs, arrays, strict=True)
    ]


def _batch_size(sample: Sample) -> int:
    """Choose from the data alone, so that rounding is the same whoever runs a batch."""
    n_patients = len(sample.trial) + max(len(sample.controls), len(sample.spells.row))
    n_columns = max(len(sample.trial.covariates), len(sample.truncation.covariates), 10)
    return max(1, min(_BATCH_CELLS // (n_patients * n_columns), _LARGEST_BATCH))


def _run_batch(jobs: list[_Job], first: int) -> list[_Outcome]:
    job = next(job for job in jobs if first in job.numbers)
    # The last batch is drawn in full too, so that not even rounding depends on `n_boot`.
    streams = [replicate_stream(job.seed, first + place) for place in range(job.batch_size)]
    resamples = [draw_resample(job.sample, rng) for rng in streams]
    batch = Batch(job.sample, resamples, job.settings.corrects_truncation, job.start)
    return [
        _replicate(job, Nuisance(batch, place), rng)
        for place, rng in enumerate(streams[: job.numbers.stop - first])
    ]


def _replicate(job: _Job, nuisance: Nuisance, rng: np.random.Generator) -> _Outcome:
    try:
        replicate = estimate(nuisance, job.settings, rng)
    except NotEstimableError as error:
        return {}, error.reason
    failure = replicate.contrasts.failure
    return _kept(replicate, job.grid), "" if failure is None else failure.reason


def _kept(replicate: Estimate, grid: Floats) -> dict[str, Any]:
    """Return what is kept of a replicate, with its curves before and on the grid."""
    contrasts, nuisance = replicate.contrasts, replicate.nuisance
    places = np.zeros(len(grid) + 1, dtype=np.intp)
    places[1:] = contrasts.times.searchsorted(grid + nuisance.sample.tolerance, "right")
    kept: dict[str, Any] = {
        "params": contrasts.params,
        "medians": contrasts.medians(),
        "survival": contrasts.survival.take(places, axis=1),
    }
    if contrasts.incidence is not None:
        kept |= {
            "incidence": contrasts.incidence.take(places, axis=1),
            "subdistribution": contrasts.subdistribution,
        }
    if contrasts.time_course is not None:
        kept["time_course"] = contrasts.time_course
    if nuisance.corrects_truncation:
        kept["n_exhausted"] = nuisance.index_distribution.n_exhausted
    return kept


def _curve_grid(point: Contrasts, follow_up: float) -> Floats:
    """Choose a bounded number of times, placed where the two curves fall."""
    # Replicates can have control events at times where the point estimate has none.
    parts = [np.linspace(0, follow_up, _EVEN_GRID_POINTS)]
    parts += [point.jumps(arm, size) for arm, size in _GRID_POINTS.items()]
    return np.unique(np.concatenate(parts))
