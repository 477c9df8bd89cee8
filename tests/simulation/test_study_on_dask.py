import joblib
import pandas as pd
import pytest

from idimodel.simulation import Scenario, run_study

distributed = pytest.importorskip("distributed")


def test_a_cluster_gives_the_same_numbers_with_one_task_for_each_sample():
    def study():
        return run_study(Scenario(n_trial=60, n_controls=150), n_samples=4, n_boot=10, rng=1)

    with (
        distributed.LocalCluster(
            n_workers=1,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        remote = study()
        n_tasks = sum(worker.state.executed_count for worker in cluster.workers.values())
    pd.testing.assert_frame_equal(remote.estimates, study().estimates)
    assert 0 < n_tasks <= 4
