import logging
import os
import signal
import time
import warnings
from contextlib import nullcontext
from types import SimpleNamespace

import joblib
import pytest
from distributed import Client, LocalCluster

from idimodel import IDIError, IDIWarning
from idimodel.execution import cluster, tasks

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    local = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )
    with local, Client(local) as client:
        yield client


def test_a_cluster_gives_the_very_same_numbers_from_data_sent_once(
    client, fit_numbers, monkeypatch
):
    expected, sent, scatter = fit_numbers(), [], client.scatter

    def counted_scatter(data, **options):
        sent.append(data)
        return scatter(data, **options)

    monkeypatch.setattr(client, "scatter", counted_scatter)
    with joblib.parallel_config(backend="dask"):
        assert fit_numbers() == expected
    assert len(sent) == 1


def wait_for_replacements(client, lost):
    """Dask may list a killed worker for a while, so counting the workers is not enough."""
    deadline = time.monotonic() + 300
    while len(set(client.nthreads()) - set(lost)) < 2:
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("n_lost", [1, 2])
def test_losing_workers_in_mid_run_changes_nothing(client, fit_numbers, monkeypatch, n_lost):
    expected = fit_numbers()
    lost = dict(list(client.run(os.getpid).items())[:n_lost])
    doomed = list(lost.values())

    def kill_after_the_first_batch(_):
        while doomed:
            os.kill(doomed.pop(), signal.SIGKILL)

    bar = SimpleNamespace(n=0, disable=True, update=kill_after_the_first_batch)
    monkeypatch.setattr(tasks, "progress_bar", lambda *_: nullcontext(bar))
    # Workers take longer to restart than joblib is told to wait, as ten seconds is under load.
    impatient = joblib.parallel_config(backend="dask", wait_for_workers_timeout=0.01)
    with impatient, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The Dask cluster has no worker", IDIWarning)
        assert fit_numbers() == expected
    assert not doomed
    wait_for_replacements(client, lost)


@pytest.mark.parametrize("n_failures", [2, 3])
def test_data_that_do_not_arrive_are_sent_three_times(client, fit_numbers, monkeypatch, n_failures):
    expected, scatter = fit_numbers(), client.scatter
    failures = [OSError("the worker has gone")] * n_failures

    def failing_scatter(data, **options):
        if failures:
            raise failures.pop()
        return scatter(data, **options)

    monkeypatch.setattr(client, "scatter", failing_scatter)
    outcome = pytest.raises(IDIError, match="keeps losing") if n_failures == 3 else nullcontext()
    with joblib.parallel_config(backend="dask"), outcome:
        assert fit_numbers() == expected


@pytest.fixture
def empty_cluster():
    local = LocalCluster(
        n_workers=0, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    )
    with local, Client(local, set_as_default=False) as client:
        yield client


def test_a_run_waits_for_the_first_worker(empty_cluster, fit_numbers, monkeypatch):
    expected, said = fit_numbers(), []

    def start_a_worker(message):
        said.append(message)
        empty_cluster.cluster.scale(1)

    monkeypatch.setattr(cluster, "warn", start_a_worker)
    with joblib.parallel_config("dask", client=empty_cluster, wait_for_workers_timeout=0.01):
        assert fit_numbers() == expected
    assert said == ["The Dask cluster has no worker. Waiting 10 minutes for one."]


def test_a_cluster_that_stays_empty_is_given_up(empty_cluster, fit_numbers, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_MINUTES", 0)
    with (
        joblib.parallel_config("dask", client=empty_cluster, wait_for_workers_timeout=0.01),
        pytest.raises(IDIError, match="has had no worker"),
    ):
        fit_numbers()
