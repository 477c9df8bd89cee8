"""Time cloning against PyPI's clone-censor-weight, and see how its cost grows with the patients.

The peer is installed into a temporary folder. Times are those of the processor.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import numpy as np
from measure import in_own_process, milliseconds, seconds_of

import idimodel

PEER = "clone-censor-weight==0.1.0"
STUDIES = Path(__file__).parents[1] / "studies"
SIZES = (10_000, 100_000)


def table(bench):
    with tempfile.TemporaryDirectory() as folder:
        install = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", folder, PEER]
        subprocess.run([sys.executable, *install], check=True)  # statsmodels brings what it needs
        found = _in_a_process("peer", folder, bench.repeats, 200)
    yield "Data", "A replicate, ms", "A fit by influence functions, ms", "Peak MB"
    yield "Early harm, by `clone-censor-weight`", milliseconds(found["peer"]), "-", "-"
    yield "Early harm", milliseconds(found["replicate"]), "-", "-"
    for n in SIZES:
        found = _in_a_process("size", n, bench.repeats, 20)
        times = (milliseconds(found[key]) for key in ("replicate", "influence"))
        yield f"{n:,} patients", *times, f"{found['megabytes']:,.0f}"


def _in_a_process(*arguments):
    printed, megabytes = in_own_process([sys.executable, __file__, *arguments])
    return json.loads(printed) | {"megabytes": megabytes}


def _replicate(fit, repeats, n_boot):
    """Take off what a bootstrap costs whatever its length."""
    short, long = (seconds_of(partial(fit, n_boot=n), repeats) for n in (2, 2 + n_boot))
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
    seconds = seconds_of(lambda: peer.fit(weeks), int(repeats))
    formula = "Surv(time, event) ~ treated | x + index(start)"
    model = idimodel.idi(formula, data, design="single_cohort")
    fit = partial(model.fit, idimodel.Cloning(11.6, "deadline"), rng=1)
    return {"peer": seconds, "replicate": _replicate(fit, int(repeats), int(n_boot))}


def _time_size(n, repeats, n_boot):
    sys.path.append(str(STUDIES))
    spec = spec_from_file_location("cloning_study", STUDIES / "cloning.py")
    spec.loader.exec_module(study := module_from_spec(spec))
    design = study.DESIGNS["Early harm, both, and dropout"]
    model = study.model_of(design, int(n), np.random.default_rng(1))
    fit = partial(model.fit, study.TIMINGS["Observed"], rng=1)
    return {
        "influence": seconds_of(partial(fit, inference="influence"), int(repeats)),
        "replicate": _replicate(fit, int(repeats), int(n_boot)),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", idimodel.IDIWarning)
    print(json.dumps({"peer": _time_peer, "size": _time_size}[sys.argv[1]](*sys.argv[2:])))
