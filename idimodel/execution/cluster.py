"""Run batches on the Dask cluster behind joblib's active backend, and outlast lost workers.

Batches go straight to Dask's client. joblib would send the data in the background, and wait for
ever if the worker that was to receive them had just been lost.
"""

import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from typing import Any, cast

import joblib
import numpy as np

from idimodel.exceptions import IDIError, warn

_PATIENCE_MINUTES = 10


class WorkerLostError(IDIError):
    """Some batches, or the data that they need, were on a worker that has gone."""


def active_cluster() -> Any:
    """Return joblib's active backend if it is Dask's, or else None."""
    backend, _ = joblib.parallel.get_active_backend()
    return backend if hasattr(backend, "client") else None


def count_workers(cluster: Any) -> int:
    """Count the cluster's threads. If it has none, wait for one, for a limited time."""
    deadline, has_warned = time.monotonic() + 60 * _PATIENCE_MINUTES, False
    while True:
        try:
            # With no workers, joblib submits a task, which wakes a cluster that scales on demand.
            if n_workers := cluster.effective_n_jobs(-1):
                return int(n_workers)
        except TimeoutError:
            pass
        if time.monotonic() >= deadline:
            raise IDIError(
                f"The Dask cluster has had no worker for {_PATIENCE_MINUTES} minutes. Start its "
                "workers, or leave out the Dask backend, and run again."
            )
        if not has_warned:
            warn(f"The Dask cluster has no worker. Waiting {_PATIENCE_MINUTES} minutes for one.")
            has_warned = True
        time.sleep(0.1)


def run_on_cluster(
    cluster: Any, function: Callable[..., Any], cargo: np.ndarray, calls: Iterable[tuple[Any, ...]]
) -> Generator[Any, None, None]:
    """Send `cargo` once, and give ``function(cargo, *call)`` for each call as they finish."""
    from distributed import KilledWorker, as_completed

    count_workers(cluster)
    client, futures = cluster.client, []
    try:
        sent = client.scatter(cargo, hash=False)
        futures = [
            client.submit(function, sent, *call, pure=False, **cluster.submit_kwargs)
            for call in calls
        ]
        with cluster.retrieval_context():  # a caller that is itself a Dask task frees its thread
            for future in cast(Any, as_completed)(futures, loop=client.loop):
                yield future.result()
    except (CancelledError, KilledWorker, OSError) as error:
        raise WorkerLostError(
            "The Dask cluster keeps losing its workers before they finish anything. Look in their "
            "logs for the cause, which is often too little memory."
        ) from error
    finally:
        if unfinished := [future for future in futures if not future.done()]:
            client.cancel(unfinished)
