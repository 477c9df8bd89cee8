"""Print the largest differences from R's values: python benchmarks/agreement.py."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import idimodel

REFERENCE = Path(__file__).parent.parent / "tests" / "reference" / "idi"


def gap(ours, theirs):
    return np.abs(np.asarray(ours) - theirs).max()


def row(name, data):
    known = json.loads((REFERENCE / f"{name}.json").read_text())
    eligible = " + eligible(progression)" if "progression" in data else ""
    formula = f"Surv(time, event) ~ cohort | {known['covariates']} + index(R){eligible}"
    model = idimodel.idi(
        formula, data, design="single_cohort" if known["single_cohort"] else "external"
    )
    times, step_one, contrasts = known["times"], "-", []
    for method in known.keys() & {"weighting", "none", "riskset"}:
        results, wanted = model.fit(method, n_imputations=500, n_boot=0, rng=1), known[method]
        curves = wanted["trial_survival"] + wanted["control_survival"]
        area = results.rmst(times[-1]).loc["difference", "estimate"]
        contrasts.append(
            [
                gap(results.params, wanted["log_hr"]),
                gap(results.survival_function(times)["estimate"], curves),
                gap(area, wanted["rmst_difference"]) / times[-1],
            ]
        )
        if method == "weighting":
            largest = max(
                gap(results.index_distribution["probability"], known["index_probability"]),
                gap(results.truncation.weights, known["truncation_weights"]),
                gap(results.propensity.params, known["propensity_params"]),
                gap(results.weights[data["cohort"] == 0], known["control_weights"]),
            )
            step_one = f"{largest:.0e}"
    return [name, step_one, *(f"{value:.0e}" for value in np.max(contrasts, axis=0))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", idimodel.IDIWarning)
    studies = {"paper_design": pd.read_csv(REFERENCE / "paper_design.csv")}
    for name in ("colon_delay", "myeloma", "stanford_heart"):
        studies[name] = getattr(idimodel.datasets, f"load_{name}")()
    for name, data in studies.items():
        print("|", " | ".join(row(name, data)), "|")
