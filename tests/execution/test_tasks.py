import operator
import os
import signal
import subprocess
import sys
import time

import joblib
import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from idimodel.execution import run_numbered, single_threaded_blas

INTERRUPTED_RUN = """
import multiprocessing, time
import joblib
from idimodel.execution import run_numbered

task = joblib.wrap_non_picklable_objects(lambda job, number: time.sleep(600 * number))
try:
    with run_numbered(task, None, range(9), 2, False, "") as outcomes:
        for _ in outcomes:
            print(*(child.pid for child in multiprocessing.active_children()), flush=True)
except KeyboardInterrupt:
    print("stopped", flush=True)
input()  # stay alive, as a notebook does
"""


def run(task, job, numbers, n_jobs):
    task = joblib.wrap_non_picklable_objects(task)
    with run_numbered(task, job, numbers, n_jobs, False, "") as outcomes:
        return dict(outcomes)


def test_two_jobs_give_the_very_same_numbers_as_one(fit_numbers):
    expected = fit_numbers()
    assert fit_numbers(n_jobs=2) == expected
    with joblib.parallel_config(backend="threading"):
        assert fit_numbers(n_jobs=2) == expected


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("numbers", [[], [7], range(3, 250)])
def test_each_number_gets_its_own_result(numbers, n_jobs):
    assert run(operator.mul, 3, numbers, n_jobs) == {number: 3 * number for number in numbers}


def test_worker_processes_share_one_copy_of_the_data():
    def where_the_data_are(job, number):
        owner = job["values"]
        while not isinstance(owner, np.memmap):
            owner = owner.obj if isinstance(owner, memoryview) else owner.base
        return os.getpid(), str(owner.filename)

    places = run(where_the_data_are, {"values": np.ones(10_000)}, range(40), 2)
    processes, files = zip(*places.values(), strict=True)
    assert os.getpid() not in processes
    assert len(set(files)) == 1
    assert not os.path.exists(files[0])


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_error_in_a_task_reaches_the_caller(n_jobs):
    with pytest.raises(ZeroDivisionError):
        run(operator.truediv, 1, range(5), n_jobs)


def test_blas_has_one_thread_in_a_task_and_is_restored_afterwards():
    def threads(*_):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = threads()
        assert run(threads, None, [0], 1) == {0: {1}}
        with single_threaded_blas():
            run(threads, None, [0], 1)
            assert threads() == {1}
        assert threads() == before


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("send", ["kill", "killpg"], ids=["notebook", "terminal"])
def test_an_interrupt_stops_the_run_and_its_workers(send):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [sys.executable, "-c", INTERRUPTED_RUN]
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            workers = [int(pid) for pid in process.stdout.readline().split()]
            assert len(workers) == 2
            started = time.monotonic()
            getattr(os, send)(process.pid, signal.SIGINT)
            assert process.stdout.readline() == "stopped\n"
            assert time.monotonic() - started < 60  # the tasks would take ten minutes
            assert not any(map(psutil.pid_exists, workers))
        finally:
            process.communicate("\n", timeout=60)


def test_importing_the_package_loads_no_plotting_and_no_extra():
    code = (
        "import sys, idimodel; idimodel.IDI, idimodel.IDIResults, idimodel.read_data;"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "statsmodels" in loaded
    extras = {"dask", "distributed", "openpyxl", "pyreadstat", "rdata", "sklearn", "sksurv"}
    assert not loaded & {"matplotlib", *extras}
