"""Hand numbered tasks to joblib in batches, and collect what comes back."""

import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import joblib
import numpy as np
from joblib.externals.loky import get_reusable_executor

from idimodel._r_session import in_r_session
from idimodel.execution.blas import single_threaded_blas
from idimodel.execution.cluster import (
    WorkerLostError,
    active_cluster,
    count_workers,
    run_on_cluster,
)
from idimodel.execution.progress import progress_bar
from idimodel.execution.shipment import Layout, pack, unpack

Job = TypeVar("Job")
Result = TypeVar("Result")

_BATCHES_PER_WORKER = 50
_MAX_FRUITLESS_ROUNDS = 3
_LONG_SECONDS = 60
_SETTLING_SECONDS = 5  # the first tasks also pay for starting the workers


@contextmanager
def run_numbered(
    task: Callable[[Job, int], Result],
    job: Job,
    numbers: Sequence[int],
    n_jobs: int,
    progress: bool | None,
    label: str,
    *,
    n_units: int | None = None,
    hint: str = "",
) -> Iterator[Iterator[tuple[int, Result]]]:
    """Give ``(number, task(job, number))`` for each number, in the order they finish.

    Leaving the block early, as on Ctrl-C, stops the workers. With one job the tasks run here,
    unless the active joblib backend is a cluster. The bar counts tasks, or the `n_units` of
    work that they share. It shows the `hint` once the run is going to take over a minute.
    """
    total = len(numbers) if n_units is None else n_units
    n_workers = _count_workers(n_jobs) if numbers else 1
    if n_workers == 1:
        outcomes = ((number, task(job, number)) for number in numbers)
    else:
        outcomes = _run_in_workers(task, job, numbers, n_jobs, n_workers)

    def counted(bar: Any) -> Iterator[tuple[int, Result]]:
        start = time.monotonic()
        for done, outcome in enumerate(outcomes, 1):
            yield outcome
            elapsed = time.monotonic() - start
            is_long = elapsed > _SETTLING_SECONDS and elapsed * len(numbers) / done > _LONG_SECONDS
            if hint and is_long and not bar.disable:
                bar.set_postfix_str(hint, refresh=False)
            bar.update(done * total // len(numbers) - bar.n)

    with (
        single_threaded_blas(),
        closing(outcomes),
        progress_bar(total, label, progress) as bar,
    ):
        yield counted(bar)


def _count_workers(n_jobs: int) -> int:
    cluster = active_cluster()
    return joblib.effective_n_jobs(n_jobs) if cluster is None else count_workers(cluster)


def _run_in_workers(
    task: Callable[[Job, int], Result],
    job: Job,
    numbers: Sequence[int],
    n_jobs: int,
    n_workers: int,
) -> Generator[tuple[int, Result], None, None]:
    size = -(-len(numbers) // (n_workers * _BATCHES_PER_WORKER))
    pending = {start: numbers[start : start + size] for start in range(0, len(numbers), size)}
    fruitless_rounds = 0
    while pending:
        cargo, layout = pack((task, job))
        calls = [(layout, start, batch) for start, batch in pending.items()]
        batches = _as_they_finish(cargo, calls, n_jobs)
        try:
            for start, results in batches:
                fruitless_rounds = 0
                yield from zip(pending.pop(start), results, strict=True)
        except WorkerLostError:  # the next round sends the data and the unfinished batches again
            fruitless_rounds += 1
            if fruitless_rounds == _MAX_FRUITLESS_ROUNDS:
                raise
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib's notice that tasks were cancelled
                batches.close()


def _as_they_finish(
    cargo: np.ndarray, calls: list[tuple[Any, ...]], n_jobs: int
) -> Generator[Any, None, None]:
    if (cluster := active_cluster()) is not None:
        yield from run_on_cluster(cluster, _run_batch, cargo, calls)
        return
    backend, _ = joblib.parallel.get_active_backend()
    # The multiprocessing backend hands over nothing until all is done.
    order = "generator_unordered" if backend.supports_return_generator else "list"
    parallel = joblib.Parallel(n_jobs, return_as=order, batch_size=1, max_nbytes="1K")
    yield from parallel(joblib.delayed(_run_batch)(cargo, *call) for call in calls)
    if in_r_session() and isinstance(backend, joblib.parallel.LokyBackend):
        # R quits without running Python's exit hooks, so idle workers would outlive it by minutes.
        get_reusable_executor(reuse=True).shutdown()


def _run_batch(
    cargo: np.ndarray, layout: Layout, start: int, numbers: Sequence[int]
) -> tuple[int, list[Any]]:
    task, job = unpack(cargo, layout)
    with single_threaded_blas():
        return start, [task(job, number) for number in numbers]
