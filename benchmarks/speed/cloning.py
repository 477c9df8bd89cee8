"""Time cloning against PyPI's clone-censor-weight, and see how its cost grows with the patients.

Run: python benchmarks/speed/cloning.py

The peer is installed into a temporary folder. Times are CPU times, so use one thread.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import numpy as np
from measure import ONE_THREAD, PEAK_MEMORY

import idimodel

PEER = "clone-censor-weight==0.1.0"
STUDIES = Path(__file__).parents[1] / "studies"
SIZES = (10_000, 100_000)
INFERENCES = {"point": {"n_boot": 0}, "influence": {"inference": "influence"}}


def against_peer(repeats=3, n_boot=200):
    """Return the seconds for a replicate and for a fit of the peer, on `load_early_harm()`."""
    with tempfile.TemporaryDirectory() as folder:
        install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", folder, PEER]
        subprocess.run([sys.executable, *install], check=True)  # statsmodels brings what it needs
        found = _in_a_process("peer", folder, repeats, n_boot)
    return found | {"ratio": found["peer"] / found["replicate"]}


def scaling(repeats=3, n_boot=10):
    """Return seconds and peak megabytes by size, with visits, eligibility and dropout.

    Each size runs in a process of its own. "growth" has the ratios of the larger to the smaller.
    """
    small, large = (_in_a_process("size", n, repeats, n_boot) for n in SIZES)
    growth = {key: large[key] / small[key] for key in small}
    return {SIZES[0]: small, SIZES[1]: large, "growth": growth}


def _in_a_process(*arguments):
    command = [sys.executable, "-c", PEAK_MEMORY, sys.executable, __file__, *map(str, arguments)]
    output = subprocess.check_output(command, env=os.environ | ONE_THREAD, text=True)
    *_, found, peak = output.splitlines()
    megabytes = float(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6
    return json.loads(found) | {"megabytes": megabytes}


def _seconds(function, repeats):
    def once():
        start = time.process_time()
        function()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def _replicate(fit, repeats, n_boot):
    """Take off what a bootstrap costs whatever its length."""
    short, long = (_seconds(partial(fit, n_boot=n), repeats) for n in (2, 2 + n_boot))
    return (long - short) / n_boot


def _time_peer(folder, repeats, n_boot):
    sys.path.append(folder)
    import ccw

    data = idimodel.datasets.load_early_harm()
    # The peer takes a row for each week, and a start follows the deaths of its own row.
    weeks = data.loc[data.index.repeat(data["time"].astype(int) + 1)]
    weeks = weeks.assign(week=weeks.groupby("id").cumcount())
    weeks = weeks.assign(
        starts=(weeks["week"] == np.floor(weeks["start"])).astype(int),
        dies=weeks["event"] * (weeks["week"] == weeks["time"]),
    )[["id", "week", "starts", "dies", "x"]].reset_index(drop=True)
    peer = ccw.CCW(
        ccw.DataSpec("id", "week", "starts", "dies", baseline=("x",)),
        {"control": ccw.NoInitiationThrough(11), "intervention": ccw.InitiateBy(11)},
        weight_models="x",
        followup_end=26,
    )
    fitted = []
    seconds = _seconds(lambda: fitted.append(peer.fit(weeks)), int(repeats))
    formula = "Surv(time, event) ~ treated | x + index(start)"
    model = idimodel.idi(formula, data, design="single_cohort")
    fit = partial(model.fit, idimodel.Cloning(11.6, "deadline"), rng=1)
    return {
        "peer": seconds,
        "replicate": _replicate(fit, int(repeats), int(n_boot)),
        "peer_survival": 1 - fitted[0].intervention_risk,
        "survival": fit(n_boot=0).survival_function([26])["estimate"].iloc[0],
    }


def _time_size(n, repeats, n_boot):
    sys.path.append(str(STUDIES))
    spec = spec_from_file_location("cloning_study", STUDIES / "cloning.py")
    spec.loader.exec_module(study := module_from_spec(spec))
    design = study.DESIGNS["Early harm, both, and dropout"]
    model = study.model_of(design, int(n), np.random.default_rng(1))
    fit = partial(model.fit, study.TIMINGS["Observed"], rng=1)
    found = {key: _seconds(partial(fit, **x), int(repeats)) for key, x in INFERENCES.items()}
    return found | {"replicate": _replicate(fit, int(repeats), int(n_boot))}


def main():
    peer = against_peer()
    print(
        f"A replicate takes {1000 * peer['replicate']:.2f} ms, and a fit of {PEER} "
        f"{peer['peer']:.2f} s: {peer['ratio']:,.0f} times as long. Their survival at 26 weeks is "
        f"{peer['survival']:.3f} and {peer['peer_survival']:.3f}."
    )
    headings = "Point, s", "Influence, s", "Replicate, s", "Peak MB"
    print(f"{'Patients':>10}", *(f"{heading:>13}" for heading in headings))
    for size, found in scaling().items():
        print(f"{size:>10}", *(f"{value:13.3f}" for value in found.values()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", idimodel.IDIWarning)
    if len(sys.argv) > 1:
        print(json.dumps({"peer": _time_peer, "size": _time_size}[sys.argv[1]](*sys.argv[2:])))
    else:
        main()
