"""Influence functions with visits and censoring weights: speed, growth and memory.

The bootstrap's 1,000 replicates are not all run. Two short bootstraps give the cost of a replicate
and that of the rest of the fit, and the first is multiplied up. Times are those of the processor.

Run: python benchmarks/speed/censored.py
"""

import sys
import time
import warnings
from itertools import count
from typing import NamedTuple

from measure import Size, cost_of, simulated

import idimodel

FORMULA = "Surv(start, time, event) ~ cohort | x1 + x2 + index(R) + id(id) + censoring(x1 + x2)"
PAPER, REGISTRY = Size(200, 800, n_visits=10), Size(1_000, 100_000, n_visits=10)
TENTH = Size(100, 10_000, n_visits=10)
N_BOOT = 1000
_seeds = count(1)


class Speed(NamedTuple):
    """The seconds that a whole fit takes."""

    influence: float
    bootstrap: float

    @property
    def ratio(self):
        return self.bootstrap / self.influence


def model_of(size):
    return idimodel.idi(FORMULA, simulated(size))


def seconds(model, repeats=1, **options):
    """Return the shortest time of a fit and its summary. A new seed finds no work kept."""
    times = []
    for _ in range(repeats):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", idimodel.IDIWarning)
            start = time.process_time()
            results = model.fit("riskset", rng=next(_seeds), progress=False, **options)
            results.summary().as_text()
        times.append(time.process_time() - start)
        if results.bootstrap.n_failed:
            raise RuntimeError("Some replicates failed, so the time is not that of a whole fit.")
    return min(times)


def speed(size, n_timed, repeats=3):
    """Time a fit by influence functions, and scale `n_timed` replicates up to 1,000."""
    model = model_of(size)
    seconds(model, n_boot=0)  # which sorts the rows, once for all fits
    few, more = (seconds(model, repeats, n_boot=n) for n in (2, 2 + n_timed))
    bootstrap = few + (more - few) * (N_BOOT - 2) / n_timed
    return Speed(seconds(model, repeats, inference="influence"), bootstrap)


def growth(repeats=3):
    """Return how many times as long ten times the rows take, with the same number of draws."""
    options = {"inference": "influence", "n_imputations": 2}
    small, large = (seconds(model_of(size), 1 + repeats, **options) for size in (TENTH, REGISTRY))
    return large / small


def memory():
    """Return the peak megabytes of a process that makes and fits a million control rows."""
    return cost_of([sys.executable, __file__, "--one-fit"]).megabytes


def main():
    if sys.argv[1:] == ["--one-fit"]:
        print(seconds(model_of(REGISTRY), inference="influence"))
        return
    print("| Patients | Influence, seconds | 1,000 replicates, scaled | Replicates timed | Ratio |")
    print("| --- | --- | --- | --- | --- |")
    for size, n_timed in ((PAPER, 100), (REGISTRY, 10)):
        found = speed(size, n_timed)
        cells = f"{found.influence:.3g}", f"{found.bootstrap:.3g}", n_timed, f"{found.ratio:.0f}"
        print(f"| {size} | {' | '.join(map(str, cells))} |", flush=True)
    print(f"\nTen times the rows take {growth():.1f} times as long.", flush=True)
    print(f"A million control rows take {memory():,.0f} MB at the peak.")


if __name__ == "__main__":
    main()
