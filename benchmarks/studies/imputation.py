"""Bias and coverage after multiple imputation, against complete cases."""

from dataclasses import replace
from functools import partial

import numpy as np
import statsmodels.formula.api as smf
from scipy.special import expit
from shared import SEED, option_parser, over_samples, print_table, run_parts

import idimodel
from idimodel.simulation import Scenario

N_COPIES = 5
# x2 has a standard deviation of 0.3, so each of its own multiplies the hazard by 1.8.
CONFOUNDED = Scenario(
    effect=0, outcome_coefficients=(0.5, 2), cohort_coefficients=(-1, 0.5, -1.5), index_scale=1
)
MONTHS = Scenario(
    effect=0,
    cohort_size=1000,
    baseline_hazard=1 / 6,
    outcome_coefficients=(0, 1),
    index_distribution="exponential",
    index_scale=3,
    censoring=0.02,
)


def hide_confounder(data, rng):
    """Half of the controls lack x2: four in five of those who die early, and a fifth of others."""
    controls = data["cohort"] == 0
    early = (data["event"] == 1) & (data["time"] < data["time"][controls].quantile(0.55))
    hidden = controls & (rng.random(len(data)) < np.where(early, 0.8, 0.2))
    return data.assign(x2=data["x2"].mask(hidden))


def hide_starts(data, rng):
    return data.assign(R=data["R"].mask(rng.random(len(data)) < 1 / 3))


def round_down(data, rng):
    return data.assign(R=np.floor(data["R"]), time=np.floor(data["time"]))


PLAIN, HELPS = "x1 + x2 + index(R)", replace(CONFOUNDED, effect=-0.5)
CASES = {
    "A confounder": (CONFOUNDED, hide_confounder, PLAIN, "riskset"),
    "A confounder, effect -0.5": (HELPS, hide_confounder, PLAIN, "riskset"),
    "A confounder, weighting": (CONFOUNDED, hide_confounder, PLAIN, "weighting"),
    "A confounder, weighting, effect -0.5": (HELPS, hide_confounder, PLAIN, "weighting"),
    "One cohort, unknown starts": (MONTHS, hide_starts, PLAIN, "riskset"),
    "One cohort, whole months": (MONTHS, round_down, "x1 + x2 + index(R, resolution=1)", "riskset"),
}


def model(scenario, terms, data, **options):
    formula = f"Surv(time, event) ~ cohort | {terms}"
    return idimodel.idi(formula, data, design=scenario.design, **options)


def analyse(scenario, spoil, terms, method, n_boot, rng):
    whole = scenario.sample(rng)
    data = spoil(whole, rng)
    imputed = model(scenario, terms, data, missing=idimodel.Impute(N_COPIES))
    others = {
        "whole": model(scenario, PLAIN, whole),
        "as given": model(scenario, terms.replace(", resolution=1", ""), data),
    }
    found = imputed.fit(method, n_boot=n_boot, rng=rng).summary_frame().iloc[0]
    return {
        **found[["estimate", "std_err", "ci_lower", "ci_upper"]],
        **{name: x.fit(method, n_boot=0, rng=rng).params.iloc[0] for name, x in others.items()},
    }


def at_random(options):
    def rows():
        for label, case in CASES.items():
            truth = case[0].true_effect()["log_hazard_ratio"]
            found = over_samples(options, partial(analyse, *case, options.boot), options.samples)
            biases = found[["whole", "as given", "estimate"]].mean() - truth
            covers = (found["ci_lower"] <= truth) & (truth <= found["ci_upper"])
            spread = found["estimate"].std(), found["std_err"].mean()
            yield [label, truth, *biases, *spread, covers.mean()]

    biases = ["Bias, whole data", "Bias, as given", "Bias, imputed"]
    print_table(["What is missing", "Truth", *biases, "SD", "Mean SE", "Coverage"], rows())


def not_at_random(options):
    def hide(data, rng):
        return (data["cohort"] == 0) & (rng.random(len(data)) < expit(3 * data["x2"]))

    def one(rng):
        data = CONFOUNDED.sample(rng)
        data["x2"] = data["x2"].mask(hide(data, rng))
        results = model(CONFOUNDED, PLAIN, data, missing=idimodel.Impute(N_COPIES)).fit(
            "riskset", n_boot=0, rng=rng
        )
        return results.params.iloc[0], results.missing_sensitivity("x2", shift)["estimate"].iloc[0]

    # The true shift: how far the hidden values lie above those of controls who are otherwise alike.
    large = replace(CONFOUNDED, n_controls=200_000).sample(SEED).query("cohort == 0")
    large = large.assign(hidden=hide(large, np.random.default_rng(SEED)).astype(float))
    shift = smf.ols("x2 ~ hidden + x1 + event * bs(time, df=5)", large).fit().params["hidden"]
    found = over_samples(options, one, options.samples // 2)
    rows = zip([0.0, shift], found.mean(), found.sem(), strict=True)
    print_table(["Shift in x2", "Bias", "Monte Carlo error"], rows)


if __name__ == "__main__":
    run_parts(
        option_parser(__doc__, samples=500, boot=100, checkpoints=False), at_random, not_at_random
    )
