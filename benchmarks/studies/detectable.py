"""The simulated power at the hazard ratio that the design stage says has 80%."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import log_ndtr
from shared import option_parser, over_samples, print_table

import idimodel

FORMULA = "Surv(time, event) ~ cohort | x + index(R)"
# The trial's size, the controls', their shift in x, x's correlation with risk, and the method
DESIGNS = {
    "150 and 450, good overlap": (150, 450, 0.3, 0.3, "riskset"),
    "The same, by the paper's method": (150, 450, 0.3, 0.3, "weighting"),
    "150 and 450, poor overlap": (150, 450, 1.0, 0.3, "riskset"),
    "150 and 450, x strongly prognostic": (150, 450, 0.3, 0.7, "riskset"),
    "60 and 120": (60, 120, 0.3, 0.3, "riskset"),
}
CASES = ((0.3, "benefit"), (0.7, "benefit"), (0.3, "harm"))
FOLLOW_UP = 24  # from treatment start, and on average as long for the controls


def blinded_sample(rng, n_trial, n_controls, shift, correlation, rate):
    """In the trial's population, untreated survival is exponential with the assumed event rate."""
    mean = -FOLLOW_UP / np.log(1 - rate)

    def untreated(x):
        risk = correlation * x + np.sqrt(1 - correlation**2) * rng.normal(size=len(x))
        return -mean * log_ndtr(risk)

    x, wait = rng.normal(size=3 * n_trial), rng.uniform(1, 7, 3 * n_trial)
    trial = pd.DataFrame({"cohort": 1, "x": x, "R": wait, "left": untreated(x) - wait})
    x = rng.normal(shift, size=n_controls)
    death, end = untreated(x), FOLLOW_UP + 4
    controls = {"cohort": 0, "x": x, "time": death.clip(max=end), "event": (death < end) * 1.0}
    return pd.concat([trial.query("left > 0")[:n_trial], pd.DataFrame(controls)], ignore_index=True)


def planned_ratio(rng, design, rate, side):
    data = blinded_sample(rng, *design[:-1], rate)
    planned = idimodel.idi(FORMULA, data).align(rng=rng, n_imputations=1)
    return planned.detectable_hazard_ratio(rate)[side].item()


def is_significant(rng, design, rate, ratio):
    data = blinded_sample(rng, *design[:-1], rate)
    left = data["left"].dropna() / ratio
    outcomes = {"time": data["R"] + left.clip(upper=FOLLOW_UP), "event": (left < FOLLOW_UP) * 1.0}
    model = idimodel.idi(FORMULA, data.fillna(outcomes))
    results = model.fit(design[-1], n_imputations=5, inference="influence", rng=rng)
    return results.pvalues.iloc[0] < 0.05


def main():
    options = option_parser(__doc__, samples=300, checkpoints=False).parse_args()
    rows = []
    for name, design in DESIGNS.items():
        rows.append([name])
        for rate, side in CASES:
            plan = partial(planned_ratio, design=design, rate=rate, side=side)
            ratio = over_samples(options, plan, 15)[0].median()
            study = partial(is_significant, design=design, rate=rate, ratio=ratio)
            power = over_samples(options, study, options.samples)[0].mean()
            rows[-1].append(f"{power:.2f} at {ratio:.2f}")
    print_table(["Patients", *(f"{side.title()}, {rate:.0%} events" for rate, side in CASES)], rows)


if __name__ == "__main__":
    main()
