"""Count the warnings that clean data get, or only those that an earlier release did not give."""

import argparse
import os
import pickle
import re
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import idimodel

ONE_ROW = "Surv(time, event) ~ cohort | {} + index(R)"
ROWS = "Surv(start, stop, status == 1) ~ cohort | {} + index(R) + id(id)"
KINDS = (
    "continuous",
    "coarse times",
    "discrete covariates",
    "coarse and discrete",
    "registry rows",
    "dates",
    "single precision",
)


def simulate(seed, number):
    """Draw one study with no fault in its layout: its kind, formula, data and design."""
    from idimodel.simulation import Scenario

    rng, kind = np.random.default_rng([seed, number]), KINDS[number % len(KINDS)]
    size = int(np.exp(rng.uniform(np.log(20), np.log(1000))))
    settings = {"effect": float(np.log(rng.choice([2, 1, 0.6, 0.2])))}
    if rng.random() < 0.5:
        settings["cohort_size"] = 4 * size
    else:
        settings |= {"n_trial": size, "n_controls": size * int(rng.choice([1, 3, 10]))}
    if kind == "registry rows":
        late = {} if "cohort_size" in settings else {"late_entry": rng.choice([0, 0.6])}
        scenario = Scenario.registry(**settings, **late)
    else:
        scenario = Scenario(
            shape=rng.choice([0.7, 1, 2]),
            censoring=rng.choice([0, 0.2, 1]),
            index_distribution=str(rng.choice(["uniform", "exponential"])),
            index_scale=rng.choice([0.3, 1, 2]),
            **settings,
        )
    data = scenario.sample(rng=rng)
    if "coarse" in kind:
        steps = rng.choice([4, 12, 52, 365])  # in a unit of time, which is about a mean survival
        rounded = (np.floor, np.round, np.ceil)[rng.integers(3)]
        data[["time", "R"]] = rounded(data[["time", "R"]] * steps)
    if "discrete" in kind:
        data["x2"] = (data["x2"] > 0).astype(int)
    if kind != "registry rows" and rng.random() < 0.5:
        data["patient_id"] = rng.permutation(len(data))
    data["site_id"] = rng.integers(max(2, len(data) // 10), size=len(data))
    data["ward_id"], data["sex"] = np.arange(len(data)) // 3, rng.integers(2, size=len(data))
    data["centre"] = [f"C{row // 4}" for row in range(len(data))]
    formula, times = scenario.formula, [x for x in ("time", "R", "progression") if x in data]
    if kind == "single precision":
        data = data.astype({str(rng.choice(times)): "float32"})
    if kind == "dates":
        days = pd.to_timedelta(rng.integers(3650, size=len(data)), unit="D")
        data["entry_date"] = pd.Timestamp(int(rng.integers(1970, 2015)), 1, 1) + days
        for name in times:  # a unit of time is a year, and follow-up is cut at 40
            since = pd.to_timedelta(np.ceil(365 * data[name].clip(upper=40)), unit="D")
            data[name] = data["entry_date"] + since
        formula += " + origin(entry_date)"
    return kind, formula, data, scenario.design


def real_studies(folder):
    """List the bundled data sets, and the CSV files of a folder, under both designs."""
    loaders = {name: getattr(idimodel.datasets, name) for name in idimodel.datasets.__all__}
    tables = {name: load() for name, load in loaders.items()}
    tables |= (
        {path.name: pd.read_csv(path) for path in sorted(folder.glob("*.csv"))} if folder else {}
    )
    for name, data in tables.items():
        covariate = next((x for x in ("age", "year", "x1", "x") if x in data), "1")
        formula = (ROWS if "stop" in data else ONE_ROW).format(covariate)
        for design in ("external", "single_cohort"):
            yield f"{name}, {design}", formula, data, design


def warnings_of(formula, data, design):
    """Build the model, and return how its warnings begin, or None if it is refused."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            idimodel.idi(formula, data, design=design)
        except idimodel.IDIError:
            return None
    return {re.sub(r"\d[\d.,]*", "#", str(warning.message))[:50] for warning in caught}


def earlier_warnings(studies, release):
    """Run the same studies through the package in another folder."""
    if release is None:
        return [None] * len(studies)
    answer = subprocess.run(
        [sys.executable, Path(__file__).resolve(), "--listen"],
        input=pickle.dumps(studies),
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": str(release.resolve())},
        check=True,
    )
    return pickle.loads(answer.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000, help="simulated studies")
    parser.add_argument("--seed", type=int, default=3, help="seeds 1 and 2 tuned the thresholds")
    parser.add_argument("--release", type=Path, help="a checkout whose warnings do not count")
    parser.add_argument("--data", type=Path, help="a folder of further CSV files")
    parser.add_argument("--listen", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.listen:
        studies = pickle.load(sys.stdin.buffer)
        pickle.dump([warnings_of(*study[1:]) for study in studies], sys.stdout.buffer)
        return

    real = list(real_studies(options.data))
    studies = [*real, *(simulate(options.seed, number) for number in range(options.samples))]
    built, alarmed, messages = Counter(), Counter(), Counter()
    earlier = earlier_warnings(studies, options.release)
    for place, ((name, *study), old) in enumerate(zip(studies, earlier, strict=True)):
        if (heard := warnings_of(*study)) is None:
            print(f"Refused: {name}")
            continue
        new, kind = heard - (old or set()), "real data" if place < len(real) else name
        built[kind] += 1
        alarmed[kind] += bool(new)
        messages.update(f"{name}: {message}" for message in new)
    print("| Data | Studies | With a new warning |\n|---|---|---|")
    for kind, number in built.items():
        print(f"| {kind} | {number} | {alarmed[kind]} |")
    for message, number in messages.most_common():
        print(f"{number} x {message}")


if __name__ == "__main__":
    main()
