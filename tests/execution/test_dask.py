import logging
import os
import signal
from contextlib import nullcontext
from types import SimpleNamespace

import joblib
import pytest
from distributed import Client, LocalCluster

from idimodel.execution import tasks


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )
    with cluster, Client(cluster) as client:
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


@pytest.mark.parametrize("n_lost", [1, 2])
def test_losing_workers_in_mid_run_changes_nothing(client, fit_numbers, monkeypatch, n_lost):
    expected = fit_numbers()
    client.wait_for_workers(2)
    doomed = list(client.run(os.getpid).values())[:n_lost]

    def kill_after_the_first_batch(_):
        while doomed:
            os.kill(doomed.pop(), signal.SIGKILL)

    bar = SimpleNamespace(n=0, update=kill_after_the_first_batch)
    monkeypatch.setattr(tasks, "progress_bar", lambda *_: nullcontext(bar))
    with joblib.parallel_config(backend="dask"):
        assert fit_numbers() == expected
    assert not doomed
