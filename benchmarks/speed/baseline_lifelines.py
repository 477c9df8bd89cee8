"""The pipeline of baseline.R, with lifelines and statsmodels.

Usage: python baseline_lifelines.py DATA.csv REPLICATES. Prints seconds for each replicate.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from lifelines import CoxPHFitter, KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time

COVARIATES = ["x1", "x2"]


def estimate(trial, controls, rng):
    curve = KaplanMeierFitter().fit(trial["time"], trial["event"], entry=trial["R"])
    mass = 1 / np.maximum(curve.survival_function_at_times(trial["R"]).to_numpy(), 1e-8)
    mass /= mass.sum()
    columns = ["time", "event", "R", *COVARIATES]
    truncation = CoxPHFitter().fit(trial[columns], "time", "event", entry_col="R")
    eligible = truncation.predict_survival_function(trial[COVARIATES], times=trial["R"])
    both = pd.concat(
        [
            trial.assign(zeta=1 / (mass @ eligible.to_numpy())),
            controls.assign(zeta=1.0, R=rng.choice(trial["R"], len(controls), p=mass)),
        ],
        ignore_index=True,
    )
    design = sm.add_constant(both[COVARIATES])
    logit = sm.GLM(both["cohort"], design, sm.families.Binomial(), var_weights=both["zeta"]).fit()
    both["w"] = np.where(both["cohort"] == 1, 1, np.exp(design @ logit.params))
    both["time"] -= both["R"]
    aligned = both.loc[both["time"] > 0, ["time", "event", "cohort", "w"]]
    for _, arm in aligned.groupby("cohort"):
        curve = KaplanMeierFitter().fit(arm["time"], arm["event"], weights=arm["w"])
        curve.survival_function_at_times([0.5, 1])
        restricted_mean_survival_time(curve, t=1)
    return CoxPHFitter().fit(aligned, "time", "event", weights_col="w").params_["cohort"]


def main():
    warnings.simplefilter("ignore")  # lifelines warns of weights that are not counts
    data, replicates, rng = pd.read_csv(sys.argv[1]), int(sys.argv[2]), np.random.default_rng(1)
    arms = data[data["cohort"] == 1], data[data["cohort"] == 0]
    estimate(*arms, rng)
    start = time.perf_counter()
    for _ in range(replicates):
        drawn = (arm.sample(frac=1, replace=True, random_state=rng) for arm in arms)
        estimate(*(arm.reset_index(drop=True) for arm in drawn), rng)
    print((time.perf_counter() - start) / replicates)


if __name__ == "__main__":
    main()
