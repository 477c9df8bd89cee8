"""Time a second endpoint's fit, with and without the work that the first fit has done.

Run: python benchmarks/speed/endpoints.py
"""

import time
import warnings

import numpy as np

import idimodel

FORMULA = (
    "Surv(time, event) ~ cohort | age + I(age^2) + sex + node4 + index(R) + eligible(progression)"
)
REPEATS = 3


def main():
    warnings.simplefilter("ignore", idimodel.IDIWarning)
    data = idimodel.datasets.load_colon_delay()
    data["pfs"] = data["progression"].fillna(data["time"])
    data["pfs_event"] = data["progression"].notna() | (data["event"] == 1)
    gappy = data.assign(age=data["age"].mask(data.index % 5 == 0))
    cases = {
        "Weighting, bootstrap": (idimodel.idi(FORMULA, data), {"n_boot": 300}),
        "Risk sets, bootstrap": (idimodel.idi(FORMULA, data), {"n_boot": 300, "method": "riskset"}),
        "10 imputed copies, influence": (
            idimodel.idi(FORMULA, gappy, missing=idimodel.Impute(m=10)),
            {"inference": "influence"},
        ),
    }
    for name, (model, options) in cases.items():
        second, seconds = model.endpoint("Surv(pfs, pfs_event)"), np.zeros((REPEATS, 2))
        for seed, shares in np.ndindex(seconds.shape):  # the first fit of a seed has nothing kept
            start = time.process_time()
            second.fit(rng=seed, **options)
            seconds[seed, shares] = time.process_time() - start
        alone, shared = seconds.min(axis=0)
        print(
            f"{name:<30}{alone:6.2f} s alone {shared:6.2f} s shared, {1 - shared / alone:.0%} less"
        )


if __name__ == "__main__":
    main()
