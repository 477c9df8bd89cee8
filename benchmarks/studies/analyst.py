"""Fit a study by risk-set balancing, with this package or with a checkout of another version."""

import atexit
import os
import pickle
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import idimodel


class Answer(NamedTuple):
    estimate: float = float("nan")
    failed: tuple = ()  # the names of the checks
    refusal: str = ""


def analyse(release, **study):
    """Return the `Answer` of the package in the folder `release`, or of this one for None."""
    if release is None:
        return Answer(*_fit(**study))
    process = _process(release)
    pickle.dump(study, process.stdin)
    process.stdin.flush()
    return Answer(*pickle.load(process.stdout))


def _fit(formula, data, design, missing, seed, n_imputations):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", idimodel.IDIWarning)
        # Each copy's estimate has the same bias, so two show it at a tenth of the usual cost.
        if missing == "impute" or "interval2" in formula:
            missing = idimodel.Impute(m=2)
        try:
            model = idimodel.idi(formula, data, design=design, missing=missing)
            results = model.fit("riskset", n_boot=0, n_imputations=n_imputations, rng=seed)
        except idimodel.IDIError as error:
            return float("nan"), (), str(error)
    checks = results.diagnose()
    return float(results.params.iloc[0]), tuple(checks.index[~checks["passed"]]), ""


@cache
def _process(release):
    """Start a process that answers until this one ends, and see that it has the right package."""
    process = subprocess.Popen(
        [sys.executable, __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": str(release.resolve())},
    )
    atexit.register(process.communicate)
    if (found := pickle.load(process.stdout)) != release.resolve():
        raise SystemExit(f"{release} has no idimodel. The one in {found} was imported instead.")
    return process


def _listen():
    reply = Path(idimodel.__file__).resolve().parents[1]
    while True:
        pickle.dump(reply, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        try:
            study = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        reply = _fit(**study)


if __name__ == "__main__":
    _listen()
