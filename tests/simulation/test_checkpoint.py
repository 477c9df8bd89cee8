import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import idimodel
from idimodel import IDIError
from idimodel.simulation import Scenario, run_study, runner

SCENARIO = Scenario(n_trial=40, n_controls=80)
OPTIONS = {"analyses": ["naive", "idi_weighting"], "n_samples": 4, "n_boot": 0, "rng": 1}


def run(path, scenarios=SCENARIO, **changes):
    return run_study(scenarios, checkpoint=path, **{**OPTIONS, **changes})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.jsonl"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("checkpoint") / "study.jsonl"
    return run(path).estimates, path.read_bytes()


@pytest.fixture
def computed(monkeypatch):
    numbers, analyse = [], runner.analyse_sample

    def spy(plan, number):
        numbers.append(number)
        return analyse(plan, number)

    monkeypatch.setattr(runner, "analyse_sample", spy)
    return numbers


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_result(path, computed):
    options = {**OPTIONS, "n_samples": 100_000, "n_boot": 5, "checkpoint": str(path)}
    script = f"from idimodel.simulation import *; run_study({SCENARIO!r}, **{options!r})"
    environment = {**os.environ, "PYTHONPATH": str(Path(idimodel.__file__).parents[1])}
    with subprocess.Popen([sys.executable, "-c", script], env=environment) as process:
        try:
            while not path.exists() or path.read_bytes().count(b"\n") < 4:
                assert process.poll() is None
                time.sleep(0.005)
        finally:
            process.kill()
    n_done = path.read_bytes().count(b"\n") - 1

    resumed = run(path, n_samples=n_done + 3, n_boot=5)
    assert computed == [n_done, n_done + 1, n_done + 2]
    whole = run(None, n_samples=n_done + 3, n_boot=5)
    pd.testing.assert_frame_equal(resumed.estimates, whole.estimates, check_exact=True)


@pytest.mark.parametrize(("kept", "redone"), [(0, 4), (9, 4), (100, 4), (-7, 1), (None, 0)])
def test_a_torn_line_is_redone(path, finished, computed, kept, redone):
    estimates, content = finished
    path.write_bytes(content[:kept])
    pd.testing.assert_frame_equal(run(path).estimates, estimates, check_exact=True)
    assert len(computed) == redone
    assert path.read_bytes() == content


def test_without_a_seed_the_checkpoints_is_used(path, finished):
    path.write_bytes(finished[1])
    assert run(path, rng=None, n_samples=2).seed == 1


@pytest.mark.parametrize(
    "change",
    [
        {"scenarios": Scenario(n_trial=41, n_controls=80)},
        {"analyses": ["naive", "idi_matching"]},
        {"n_boot": 2},
        {"n_imputations": 1},
        {"ties": "efron"},
        {"alpha": 0.1},
        {"rng": 2},
    ],
)
def test_another_studys_checkpoint_is_refused_and_kept(path, finished, change):
    path.write_bytes(finished[1])
    with pytest.raises(IDIError, match=f"differs in `{next(iter(change))}`\\."):
        run(path, **change)
    assert path.read_bytes() == finished[1]


@pytest.mark.parametrize("content", [b"time,event", b"time,event\n1,0\n", b'{"format": "csv"}\n'])
def test_another_file_is_refused_and_kept(path, content):
    path.write_bytes(content)
    with pytest.raises(IDIError, match="not a checkpoint"):
        run(path)
    assert path.read_bytes() == content


def test_damage_and_bad_paths_are_explained(path, finished):
    path.write_bytes(finished[1].replace(b"\n[1, ", b"\n[1 "))
    with pytest.raises(IDIError, match=r"Line 3 .* is damaged"):
        run(path)
    for unusable in (path.parent, path.parent / "absent" / "study.jsonl"):
        with pytest.raises(IDIError, match="cannot be used"):
            run(unusable)


def test_a_checkpoint_of_another_version_resumes_with_a_warning(path):
    """The fixture is format 1, with invented estimates. It must stay as it is."""
    path.write_bytes((Path(__file__).parent / "checkpoint-1.jsonl").read_bytes())
    with pytest.warns(idimodel.IDIWarning, match="begun by idimodel 0.0.0"):
        estimates = run(path, n_samples=3).estimates.set_index(["analysis", "sample"])["estimate"]
    assert estimates["naive"].tolist()[:2] == [-1, -2]
    assert estimates["idi_weighting"].tolist()[:2] == [-0.25, -0.75]
    assert estimates.notna().sum() == 6
