"""How often the alignment check of a default fit fires."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from shared import BIAS_SCENARIOS, SEED, option_parser, print_table

import idimodel
from idimodel.simulation import Scenario

BIASED = ("Shape 2, effect -1", "Shape 2, no effect, controls censored at rate 1")
SCENARIOS = {
    **{f"The paper's design, effect {size:g}": Scenario(effect=size) for size in (0, -0.5, -1)},
    **{label: BIAS_SCENARIOS[label] for label in BIASED},
}


def check(scenario, seed, n_boot):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", idimodel.IDIWarning)
        model = idimodel.idi(scenario.formula, scenario.sample(seed))
        row = model.fit(n_boot=n_boot, rng=seed, progress=False).diagnose().loc["alignment"]
    return not row["passed"], row["value"], row["threshold"]


def main():
    options = option_parser(__doc__, samples=500, boot=200, checkpoints=False).parse_args()
    seeds = np.random.default_rng(SEED).integers(2**53, size=options.samples)
    rows = []
    for label, scenario in SCENARIOS.items():
        checks = Parallel(options.jobs)(delayed(check)(scenario, s, options.boot) for s in seeds)
        rate, gap, threshold = np.mean(checks, axis=0)
        error = np.sqrt(rate * (1 - rate) / options.samples)
        rows.append([label, gap, threshold, f"{rate:.1%} ({error:.1%})"])
    print_table(["Scenario", "Mean gap", "Mean threshold", "Fires"], rows)


if __name__ == "__main__":
    main()
