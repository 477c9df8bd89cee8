"""See whether the checks notice an imbalance that means hide, and whether their advice works."""

import re
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from shared import option_parser, over_samples, print_table, run_parts

import idimodel
from idimodel.simulation import Scenario

FORMULA = "Surv(t, e) ~ arm | x + index(R) + eligible(P)"
CHECKS = ["balance_range", "balance_terms"]
SIZES = (300, 1200)


@dataclass(frozen=True)
class Pathway:
    """Progression and then death, in months. The trial's x has the mean -0.3, the controls' 0."""

    risk: object  # the log relative hazard, from x
    enrols: object = np.isfinite  # which x the trial takes
    spread: float = 1.0  # of the trial's x
    haste: float = 0.0  # how much sooner a patient with a higher x starts
    shape: float = 0.0  # if not 0, nobody progresses, and death has this Weibull shape

    def sample(self, rng, size, effect):
        """Draw arms of equal size."""
        n = 8 * size
        arm = np.arange(n) % 2
        x = rng.normal(-0.3 * arm, np.where(arm, self.spread, 1))
        risk = np.exp(self.risk(x))
        start = rng.uniform(1, 6, n)
        if self.haste:
            start = np.minimum(4 * np.exp(rng.normal(-self.haste * x, 0.5)), 16)
        start = np.where(arm, start, np.nan)
        relative = np.where(arm, np.exp(effect), 1)
        if self.shape:
            progression, before = np.full(n, np.inf), (np.nan_to_num(start) / 18) ** self.shape
            left = rng.exponential(1 / risk) - before
            death = 18 * (before + left / np.where(left > 0, relative, 1)) ** (1 / self.shape)
        else:
            progression, other = rng.exponential(12 / risk), rng.exponential(80, n)
            death = np.where(other < progression, other, progression + rng.exponential(9 / risk))
            slowed = np.where(death > start, start + (death - start) / relative, death)
            progression = np.where(
                progression > start, start + (progression - start) / relative, progression
            )
            death = slowed
        time = np.minimum(death, np.where(arm, start + 36, np.inf))
        seen = np.where(progression < time, progression, np.nan)
        data = pd.DataFrame({"t": time, "e": time == death, "arm": arm, "x": x, "R": start})
        kept = (arm == 0) | ((np.minimum(progression, death) > start) & self.enrols(x))
        return data.assign(P=seen)[kept].groupby("arm").head(size // 2)


PATHWAYS = {
    "An upper limit, above which risk rises": Pathway(
        lambda x: np.maximum(x, 0), lambda x: x < 0.5
    ),
    "The same, twice as steeply": Pathway(lambda x: 2 * np.maximum(x, 0), lambda x: x < 0.5),
    "A limit that leaves out half the controls": Pathway(
        lambda x: np.maximum(x, 0), lambda x: x < 0
    ),
    "A lower limit, below which risk rises": Pathway(
        lambda x: 1.5 * np.maximum(-x - 0.3, 0), lambda x: x > -0.8
    ),
    "A U-shaped risk, and a trial with 0.6 of the SD": Pathway(lambda x: 0.2 * x**2, spread=0.6),
    "A U-shaped risk, and a trial with 0.8 of the SD": Pathway(lambda x: 0.4 * x**2, spread=0.8),
    "Sicker patients start earlier": Pathway(lambda x: 0.7 * x, haste=0.6, shape=3),
}


def clean_covariates(rng, size, n_covariates):
    """Draw a study whose normal, binary and skewed covariates act linearly in both models."""
    n = 6 * size
    draws = (
        lambda: rng.normal(size=n),
        lambda: (rng.random(n) < 0.3) / 0.46,
        lambda: rng.gamma(2, 0.71, n),
    )
    x = np.array([draws[at % 3]() for at in range(n_covariates)])
    centred = (x - x.mean(axis=1, keepdims=True)) / np.sqrt(n_covariates)
    arm = rng.random(n) < 1 / (1 + np.exp(0.4 * centred.sum(axis=0)))
    signs = np.resize([1, 1, 1, -1], n_covariates)
    death = rng.exponential(18 / np.exp(0.6 * signs @ centred))
    start = np.where(arm, rng.uniform(1, 6, n), np.nan)
    time = np.minimum(death, np.nan_to_num(start) + 36)
    names = [f"x{at + 1}" for at in range(n_covariates)]
    data = pd.DataFrame(dict(zip(names, x, strict=True)))
    data = data.assign(t=time, e=time == death, arm=arm.astype(int), R=start)[~(death <= start)]
    formula = f"Surv(t, e) ~ arm | {' + '.join(names)} + index(R)"
    return idimodel.idi(formula, data.groupby("arm").head(size // 2))


def of_scenario(make, single_cohort=False, **settings):
    def draw(rng, size):
        sizes = {"n_trial": size // 3, "n_controls": 2 * size // 3}
        scenario = make(**settings, **({"cohort_size": size} if single_cohort else sizes))
        return idimodel.idi(scenario.formula, scenario.sample(rng), design=scenario.design)

    return draw


CLEAN = {
    "The paper's design, weighting": (of_scenario(Scenario), "weighting"),
    "The paper's design, matching": (of_scenario(Scenario), "matching"),
    "R depends on X": (
        of_scenario(Scenario, index_distribution="exponential", index_coefficients=(-2, -2)),
        "riskset",
    ),
    "One cohort": (of_scenario(Scenario, single_cohort=True), "riskset"),
    "Visits and late entry": (of_scenario(Scenario.registry, late_entry=0.5), "riskset"),
    "3 covariates, entropy": (lambda rng, size: clean_covariates(rng, size, 3), "entropy"),
    "6 covariates": (lambda rng, size: clean_covariates(rng, size, 6), "riskset"),
    "The pathway above, no limit": (
        lambda rng, size: idimodel.idi(FORMULA, Pathway(lambda x: 0.4 * x).sample(rng, size, 0)),
        "riskset",
    ),
}


def fit(model, method="riskset"):
    """Return the log hazard ratio, and the checks that failed with their advice."""
    results = model.fit(method, n_boot=0, rng=1)
    checks = results.diagnose()
    return results.params.iloc[0], checks.loc[~checks["passed"], "advice"]


def advice_of(failed):
    return " ".join(failed[failed.index.isin(CHECKS)])


def follow(model, advice):
    """Fit again, with what the notes say to write."""
    if subset := re.search(r'subset="(.*?)"', advice):
        model = model.update(subset=subset[1])
    if terms := re.search(r"add (\+ .*) after the bar", advice):
        model = model.update(f". ~ . {terms[1]}")
    periods = re.search(r"periods=(\d+)", advice)
    return fit(model, idimodel.RiskSet(periods=int(periods[1]) if periods else 1))


def true_effect(pathway, effect):
    """Compare the trial's population with and without treatment, as a randomised trial would."""
    if not effect:
        return 0.0
    rng = np.random.default_rng(0)
    arms = [pathway.sample(rng, 200_000, x).query("arm == 1") for x in (0, effect)]
    data = pd.concat(arms, keys=[0, 1], names=["treated"]).reset_index()
    data = data.assign(t=data["t"] - data["R"], R=0.0)
    return fit(idimodel.idi("Surv(t, e) ~ treated + index(R)", data))[0]


def bias(options):
    """Measure the bias in a few very large samples, before and after following the advice."""
    rows = []
    for (name, pathway), effect in product(PATHWAYS.items(), (0, -0.5)):
        truth = true_effect(pathway, effect)

        def analyse(rng, pathway=pathway, effect=effect):
            model = idimodel.idi(FORMULA, pathway.sample(rng, 60_000, effect))
            before, failed = fit(model)
            advice = advice_of(failed)
            after, left = follow(model, advice) if advice else (before, failed)
            return before, after, bool(advice), bool(advice_of(left))

        before, after, *failures = over_samples(options, analyse, options.large).mean()
        rows.append([name, str(effect), before - truth, after - truth, *map(percent, failures)])
    print_table(["Pathway", "Effect", "Bias", "After the advice", "Fails", "Fails after"], rows)


def power(options):
    """Count the samples in which either check fails, and the smallest that fail again."""
    rows, cases = [], list(product(SIZES, (0, -0.5)))
    for name, pathway in PATHWAYS.items():

        def analyse(rng, pathway=pathway):
            models = [idimodel.idi(FORMULA, pathway.sample(rng, *case)) for case in cases]
            notes = [advice_of(fit(model)[1]) for model in models]
            try:
                again = bool(advice_of(follow(models[0], notes[0])[1])) if notes[0] else np.nan
            except idimodel.IDIError:
                again = True
            return *map(bool, notes), float(again)

        shares = over_samples(options, analyse, options.samples // 4).mean()
        rows.append([name, *map(percent, shares)])
    print_table(["Pathway", *(f"{n}, effect {x}" for n, x in cases), "Fails again"], rows)


def clean(options):
    """Count the false alarms of the two checks, and those of all checks together."""
    rows = []
    for (name, (draw, method)), size in product(CLEAN.items(), SIZES):

        def analyse(rng, draw=draw, size=size, method=method):
            failed = fit(draw(rng, size), method)[1].index
            return {"these": failed.isin(CHECKS).any(), "any": len(failed) > 0} | dict.fromkeys(
                failed, True
            )

        shares = over_samples(options, analyse, options.samples).eq(True).mean()
        others = shares.drop(["these", "any", *CHECKS], errors="ignore")
        commonest = f"{others.idxmax()} {percent(others.max())}" if len(others) else ""
        rows.append([name, size, *map(percent, shares[["these", "any"]]), commonest])
    print_table(["Study", "Patients", "These checks", "Any check", "Commonest other"], rows)


def percent(share):
    return f"{share:.1%}"


if __name__ == "__main__":
    parser = option_parser(__doc__, samples=200, checkpoints=False)
    parser.add_argument("--large", type=int, default=3, help="samples of 60,000 for each bias")
    run_parts(parser, bias, power, clean)
