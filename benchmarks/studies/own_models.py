"""Coverage of the manual's Weibull mean, by resample() and by treating the rows as plain data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special
from shared import option_parser, over_samples, print_table
from statsmodels.tools.numdiff import approx_fprime

import idimodel

PAGE = Path(__file__).parents[2] / "docs" / "own-models.md"
SHAPE, SCALE, CONTROL_MEAN = 1.5, 24, 15
TRUTH = {"trial": SCALE * special.gamma(1 + 1 / SHAPE), "control": CONTROL_MEAN}
TRUTH["difference"] = TRUTH["trial"] - TRUTH["control"]


def manuals_functions():
    code = re.search(r"```python\n(.*?)^data = ", PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    namespace = {}
    exec(code[1], namespace)
    return namespace["weibull"], namespace["mean_survival"]


def sample(rng, n_trial=150, n_controls=400):
    """Untreated survival is exponential in the trial's population, and so from any index date.

    The controls have a higher x, which shortens life.
    """

    def untreated(x):
        latent = 0.6 * x + 0.8 * rng.normal(size=len(x))
        return -CONTROL_MEAN * special.log_ndtr(latent)

    x, wait = rng.normal(size=5 * n_trial), rng.uniform(1, 9, 5 * n_trial)
    reached = np.flatnonzero(untreated(x) > wait)[:n_trial]
    x, wait = x[reached], wait[reached]
    trial = {"cohort": 1, "x": x, "R": wait, "death": wait + SCALE * rng.weibull(SHAPE, n_trial)}
    trial["end"] = wait + rng.uniform(18, 36, n_trial)
    x = rng.normal(0.5, size=n_controls)
    controls = {"cohort": 0, "x": x, "death": untreated(x), "end": rng.uniform(24, 48, n_controls)}
    data = pd.concat([pd.DataFrame(trial), pd.DataFrame(controls)], ignore_index=True)
    return data.assign(time=data[["death", "end"]].min(axis=1), event=data["death"] <= data["end"])


def plain_variances(rows, weibull):
    """Return the variance of one arm's mean, in the three ways that survival packages offer."""
    time, event, weight = (rows[name].to_numpy() for name in ("time", "event", "weight"))
    logs = np.log(weibull(time, event, weight))

    def scores(logs):
        z = np.exp(logs[0]) * (np.log(time) - logs[1])
        return weight * np.array(
            [event * (1 + z) - z * np.exp(z), np.exp(logs[0]) * (np.exp(z) - event)]
        )

    information = -approx_fprime(logs, lambda x: scores(x).sum(axis=1), centered=True)
    slope = approx_fprime(logs, lambda x: np.exp(x[1]) * special.gamma(1 + np.exp(-x[0])))
    direction = np.linalg.solve(information, slope)
    influence = direction @ scores(logs)
    return {
        "Weights as counts": direction @ slope,
        "Robust, by row": np.square(influence).sum(),
        "Robust, by patient": np.square(np.bincount(rows["patient"], influence)).sum(),
    }


def main():
    options = option_parser(__doc__, samples=1000, boot=1000, checkpoints=False).parse_args()
    weibull, mean_survival = manuals_functions()

    def analyse(rng):
        model = idimodel.idi("Surv(time, event) ~ cohort | x + index(R)", sample(rng))
        results = model.fit("riskset", n_imputations=5, n_boot=0, rng=rng)
        table, rows = results.resample(mean_survival, n_boot=options.boot), results.aligned_data()
        by_arm = [plain_variances(rows[rows["cohort"] == arm], weibull) for arm in (1, 0)]
        variances = pd.DataFrame(by_arm, ["trial", "control"])
        variances.loc["difference"] = variances.sum()
        found = {}
        for name, truth in TRUTH.items():
            estimate, std_err, lower, upper = table.loc[name].iloc[:4]
            found[name, "error"] = estimate - truth
            found[name, "resample()", "se"] = std_err
            found[name, "resample()", "covers"] = lower <= truth <= upper
            for way, std_err in np.sqrt(variances.loc[name]).items():
                found[name, way, "se"] = std_err
                found[name, way, "covers"] = abs(estimate - truth) <= 1.96 * std_err
        return found

    found = dict(over_samples(options, analyse, options.samples).items())
    errors = {name: found[name, "error"] for name in TRUTH}
    print_table(["Mean", "Bias", "SD"], [[name, x.mean(), x.std()] for name, x in errors.items()])
    rows = [
        [way]
        + [found[name, way, "covers"].mean() for name in TRUTH]
        + [found[name, way, "se"].mean() / errors[name].std() for name in TRUTH]
        for way in dict.fromkeys(key[1] for key in found if len(key) == 3)
    ]
    header = [f"{measure}, {name}" for measure in ("Coverage", "SE / SD") for name in TRUTH]
    print_table(["Intervals", *header], rows)


if __name__ == "__main__":
    main()
