"""Run the package and its baselines on the same simulated data, each in its own process."""

import json
import os
import subprocess
import sys
import time
import timeit
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from idimodel.simulation import Scenario

HERE = Path(__file__).parent
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# A child's peak memory starts at its parent's, so a small process stands in between.
PEAK_MEMORY = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


class Size(NamedTuple):
    n_trial: int
    n_controls: int
    n_covariates: int = 2
    n_visits: int = 1
    competing: float = 0

    def __str__(self):
        return f"{self.n_trial:,} and {self.n_controls:,}"


PAPER, REGISTRY = Size(200, 800), Size(1_000, 100_000)


class Cost(NamedTuple):
    seconds: float  # for each replicate
    megabytes: float


class Bench:
    def __init__(self, folder, repeats):
        self.folder, self.repeats = Path(folder), repeats
        self.folder.mkdir(parents=True, exist_ok=True)
        self._measured = {}

    def idimodel(self, size, **options):
        data = self._data(size, "parquet")
        return [sys.executable, HERE / "one_fit.py", data, json.dumps(options)]

    def r(self, size, replicates):
        return ["Rscript", HERE / "baseline.R", self._data(size, "csv"), replicates]

    def lifelines(self, size, replicates):
        """Use an environment of its own, since lifelines needs an older pandas."""
        python = self.folder / "lifelines" / "bin" / "python"
        if not python.exists():
            subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
            install = [python, "-m", "pip", "install", "--quiet", "lifelines", "statsmodels"]
            subprocess.run(install, check=True)
        return [python, HERE / "baseline_lifelines.py", self._data(size, "csv"), replicates]

    def costs(self, commands, repeats=None):
        """Measure each command once for all tables, so that a quantity has one value.

        They take turns, so that a drift in the machine's speed meets every command alike.
        """
        new = [x for x in map(tuple, commands.values()) if x not in self._measured]
        rounds = [list(map(cost_of, new)) for _ in range(repeats or self.repeats)]
        for command, costs in zip(new, zip(*rounds, strict=True), strict=True):
            self._measured[command] = Cost(*map(median, zip(*costs, strict=True)))
        return {name: self._measured[tuple(command)] for name, command in commands.items()}

    def _data(self, size, suffix):
        path = self.folder / f"{'-'.join(map(str, size))}.{suffix}"
        if not path.exists():
            getattr(simulated(size), f"to_{suffix}")(path, index=False)
        return path


def simulated(size):
    drawn = Scenario(n_trial=size.n_trial, n_controls=size.n_controls, competing=size.competing)
    data, rng = drawn.sample(rng=1), np.random.default_rng(2)
    for number in range(3, size.n_covariates + 1):
        data[f"x{number}"] = rng.normal(0.1 * data["cohort"])
    return _with_visits(data, size.n_visits, rng) if size.n_visits > 1 else data


def _with_visits(data, n_visits, rng):
    """Cut each patient's follow-up into equal rows, in each of which x2 is measured anew."""
    rows = data.assign(id=data.index).loc[data.index.repeat(n_visits)]
    visit = np.tile(np.arange(n_visits), len(data))
    return rows.assign(
        start=rows["time"] * (visit / n_visits),
        time=rows["time"] * ((visit + 1) / n_visits),
        event=rows["event"] * (visit == n_visits - 1),
        x2=rows["x2"] + rng.normal(0, 0.1, len(rows)),
    )


def cost_of(command):
    printed, megabytes = in_own_process(command)
    return Cost(float(printed), megabytes)


def in_own_process(command):
    """Return the last line that a command prints, and its peak megabytes."""
    command = [sys.executable, "-c", PEAK_MEMORY, *map(str, command)]
    output = subprocess.check_output(command, env=os.environ | ONE_THREAD, text=True)
    *_, printed, peak = output.splitlines()
    return printed, float(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def seconds_of(function, repeats):
    """Return the median processor time of a call."""
    return median(timeit.repeat(function, timer=time.process_time, number=1, repeat=repeats))


def milliseconds(seconds):
    return f"{float(f'{1000 * seconds:.3g}'):,g}"
