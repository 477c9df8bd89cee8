"""Progression that is seen only at scans: bias, coverage, and the check that notices it."""

import math
import warnings

import numpy as np
import pandas as pd
from false_alarms import simulate as clean_study
from shared import SEED, option_parser, over_samples, print_table, run_parts

import idimodel
from idimodel.analysis.options import checked_run, checked_settings
from idimodel.analysis.refits.refit import refit
from idimodel.diagnostics.checks.scans import check_scans
from idimodel.estimation.pipeline import Prepared
from idimodel.formula.source import FormulaSource
from idimodel.inputs.completion.copies import completed_copies

TERMS = "~ arm | x + index(R)"
FORMULAS = {
    "OS": {
        "exact": f"Surv(t, died) {TERMS} + eligible(true)",
        "recorded": f"Surv(t, died) {TERMS} + eligible(shown)",
        "interval": f'Surv(t, died) {TERMS} + eligible(Surv(clear, shown, type="interval2"))',
    },
    "PFS": {
        "exact": f"Surv(pmin(true, t, na.rm=TRUE), died | !is.na(true)) {TERMS}",
        "recorded": f"Surv(ifelse(is.na(first), clear, first), !is.na(first)) {TERMS}",
        "interval": f"""Surv(clear, first, type="interval2") {TERMS}
            + eligible(Surv(clear, shown, type="interval2"))""",
    },
}
DEATHS_UNMARKED = f'Surv(clear, first, type="interval2") {TERMS}'
SCHEDULES = {"3 / 3": (3, 3), "1.5 / 6": (1.5, 6)}  # in the trial arm, and among the controls
SETTINGS = {
    f"{name}, effect {effect:g}": {"gaps": gaps, "effect": effect}
    for name, gaps in SCHEDULES.items()
    for effect in (0, -0.5)
}
HARDER = {
    "1.5 / 6, falling hazard": {"gaps": (1.5, 6), "shape": 0.7},
    "1.5 / 6, controls drop out": {"gaps": (1.5, 6), "dropout": 15},
    "1.5 / 6, early cut-off": {"gaps": (1.5, 6), "cut_off": (6, 24)},
    "1.5 / 6, early cut-off, missed scans": {"gaps": (1.5, 6), "cut_off": (6, 24), "missed": 0.3},
}


def sample(rng, n, gaps, effect=0.0, shape=1.0, dropout=None, cut_off=None, missed=0.0):
    """Draw n patients, half in each arm. Times are in months, and scans miss their day a little."""
    arm = np.arange(4 * n) % 2
    x, wait = rng.normal(-0.3 * arm), rng.uniform(1, 6, len(arm)) * arm
    true = 12 * rng.exponential(np.exp(-0.4 * x)) ** (1 / shape)
    other = rng.exponential(80, len(arm))
    is_clear = np.minimum(true, other) > wait
    kept = np.concatenate([np.flatnonzero(is_clear & (arm == own))[: n // 2] for own in (0, 1)])
    arm, x, wait, slower = arm[kept], x[kept], wait[kept], np.exp(-effect * arm[kept])
    true, other = (wait + (time[kept] - wait) * slower for time in (true, other))
    death = np.where(other < true, other, true + slower * rng.exponential(9 * np.exp(-0.4 * x)))
    end = np.minimum(60, rng.exponential(dropout, n) if dropout else np.inf)
    t = np.minimum(death, np.where(arm, wait + 36, end))
    t = np.minimum(t, rng.uniform(*cut_off, n)) if cut_off else t

    gap = np.where(arm, *gaps)
    scans = wait[:, None] + gap[:, None] * np.arange(45)
    scans[:, 1:] += rng.uniform(-0.46, 0.46, (n, 44))  # up to two weeks
    if missed:
        scans[:, 1:] = np.sort(np.where(rng.random((n, 44)) < missed, np.inf, scans[:, 1:]))
    last = (scans < np.minimum(true, t)[:, None]).sum(axis=1) - 1
    clear, following = np.take_along_axis(scans, last[:, None] + [0, 1], axis=1).T
    shown, died = np.where(following <= t, following, np.nan), t == death
    # What the check advises where the scans' dates are lost.
    due = np.where(np.isnan(shown), wait + (t - wait) // gap * gap, np.maximum(shown - gap, wait))
    data = pd.DataFrame({"arm": arm, "x": x, "R": np.where(arm, wait, np.nan), "t": t})
    data = data.assign(died=died, true=np.where(true < t, true, np.nan), clear=clear, due=due)
    return data.assign(shown=shown, first=np.fmin(shown, np.where(died, t, np.nan)))


def fit(formula, data, rng, *, copies=2, draws=2, inference="bootstrap", **options):
    """Fit by risk-set balancing, without the curves' errors and the checks, which take longer."""
    source = FormulaSource(formula, data, namespace={}, missing=idimodel.Impute(copies), **options)
    run = checked_run(0 if inference == "bootstrap" else 1000, rng, 1, False)
    studies = completed_copies(source, run.seed)
    settings = checked_settings(studies[0], "riskset", "idi", draws, "breslow", None, inference)
    return refit(lambda: map(Prepared.of, studies), settings, run)


def estimate(formula, data):
    return fit(formula, data, SEED).effect.inference(0.05)[0]


def bias(options):
    rows = []
    for name, setting in (SETTINGS | HARDER).items():
        data = sample(np.random.default_rng(SEED), options.patients, **setting)
        for outcome, formulas in FORMULAS.items():
            exact, *others = (estimate(formula, data) for formula in formulas.values())
            others.append(estimate(formulas["interval"], data.assign(clear=data["due"])))
            others += [estimate(DEATHS_UNMARKED, data)] if outcome == "PFS" else []
            rows.append([name, outcome, exact, *(x - exact for x in others), ""][:7])
    header = ["Truth", "As recorded", "Intervals", "From the schedule", "Deaths unmarked"]
    print_table(["Scans", "Outcome", *header], rows)


def coverage(options):
    rows = []
    for name in ("3 / 3, effect 0", "1.5 / 6, effect -0.5"):
        setting = SETTINGS[name]
        for outcome, formulas in FORMULAS.items():
            truth = 0.0
            if setting["effect"]:
                huge = sample(np.random.default_rng(SEED), 5 * options.patients, **setting)
                truth = estimate(formulas["exact"], huge)

            def analyse(rng, setting=setting, formula=formulas["interval"]):
                data = sample(rng, 300, **setting)
                found = fit(formula, data, rng, copies=5, draws=10, inference="influence")
                return found.effect.inference(0.05)[:4]

            value, error, lower, upper = over_samples(options, analyse, options.samples).T.values
            covered = np.mean((lower <= truth) & (truth <= upper))
            chance = math.sqrt(covered * (1 - covered) / len(value))
            rows.append(
                [name, outcome, value.mean() - truth, value.std(), error.mean(), covered, chance]
            )
    print_table(["Scans", "Outcome", "Bias", "SD", "Mean SE", "Coverage", "Its error"], rows)


def fails(formula, data, **options):
    return not next(check_scans(fit(formula, data, SEED, draws=1, **options).fits[0])).passed


def check(options):
    rows = []
    for name, setting in SETTINGS.items():
        for n in (300, 1200):

            def analyse(rng, setting=setting, n=n):
                data = sample(rng, n, **setting)
                return [fails(formulas["recorded"], data) for formulas in FORMULAS.values()]

            rows.append([name, n, *over_samples(options, analyse, options.samples // 10).mean()])
    print_table(["Scans", "Patients", *(f"Fails, {outcome}" for outcome in FORMULAS)], rows)


def clean(options):
    """Run the check on studies with no scans, some of whose times are rounded."""
    rows = []
    for number in range(2 * options.samples):
        kind, formula, data, design = clean_study(SEED, number)
        try:
            rows.append((kind, fails(formula, data, design=design)))
        except (idimodel.IDIError, IndexError):  # a study too small to fit has no checks
            continue
    by_kind = pd.DataFrame(rows).groupby(0)[1].agg(["size", "sum"])
    print_table(["Clean studies", "Number", "Fail"], by_kind.itertuples())


if __name__ == "__main__":
    warnings.simplefilter("ignore", idimodel.IDIWarning)
    parser = option_parser(__doc__, samples=1000, checkpoints=False)
    parser.add_argument("--patients", type=int, default=40_000, help="in a sample for the bias")
    run_parts(parser, bias, coverage, check, clean)
