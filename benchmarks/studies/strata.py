"""Strata, windows of the index time and calendar time, against simulated strategies.

Three lines of therapy differ in their hazards, in its shape over time, in their waits, and in how
common they are in each arm. The truth comes from following the same trial patients twice, with
treatment and without.
"""

import time
import warnings

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from shared import SEED, option_parser, over_samples, print_table, run_parts

import idimodel

SCALE, SHAPE, WAIT = np.array([[4.0, 2.0, 1.2], [2.2, 1.0, 0.6], [2.0, 0.8, 0.2]])
MIX = {"trial": (0.3, 0.3, 0.4), "control": (0.5, 0.3, 0.2)}
DROPOUT, AT, HUGE = 0.15, 1.0, 200_000
DELAY = 5  # of a single cohort's waits, so that in every line some stay untreated
HEAD = "Surv(time, event) ~ cohort | x"
WINDOWS = {", max=0.3": (0, 0.3), ", min=0.3, max=1": (0.3, 1), ", min=1": (1, np.inf)}


def patients(rng, n, arm, effect, n_sites=1, delay=1):
    """Draw a wait, and a time of death under each strategy. `effect` is a function of the wait."""
    line, site = rng.choice(3, n, p=MIX[arm]), rng.integers(n_sites, size=n)
    x, wait = rng.normal(0.4 * (arm == "trial"), 1, n), rng.exponential(delay * WAIT[line])
    risk = np.exp(0.5 * x + 0.5 * np.sin(site)) / SCALE[line] ** SHAPE[line]
    hazard, by_start = rng.exponential(size=n), risk * wait ** SHAPE[line]
    if_treated = np.minimum(hazard, by_start) + (hazard - by_start).clip(0) * np.exp(-effect(wait))
    untreated, treated = ((total / risk) ** (1 / SHAPE[line]) for total in (hazard, if_treated))
    columns = {"line": line, "site": site, "x": x, "R": wait}
    return pd.DataFrame(columns | {"untreated": untreated, "treated": treated})


def observed(rng, frame, cohort, since=0):
    death = np.where(cohort, frame["treated"], frame["untreated"])
    end = since + rng.exponential(1 / DROPOUT, len(frame))
    times = {"time": np.minimum(death, end), "event": death <= end, "R": frame["R"].where(cohort)}
    return frame.assign(cohort=cohort.astype(int), **times)


def external(rng, n, effect, n_sites=1):
    """Draw `n` controls, and those of n / 2 candidates who lived to be treated."""
    trial = patients(rng, n // 2, "trial", effect, n_sites).query("R < untreated")
    both = pd.concat([trial, patients(rng, n, "control", effect, n_sites)], ignore_index=True)
    cohort = pd.Series(both.index < len(trial))
    return observed(rng, both, cohort, both["R"] * cohort)


def one_cohort(rng, n, effect):
    """Draw one cohort, in which those who die or leave before their turn go untreated."""
    frame = patients(rng, n, "trial", effect, delay=DELAY)
    frame = observed(rng, frame, frame["R"] < frame["untreated"])
    started = frame["R"] < frame["time"]
    return frame.assign(cohort=started.astype(int), R=frame["R"].where(started))


def truth(effect, window=(0, np.inf), **design):
    """Return the marginal log hazard ratio, and the difference in survival, in the treated."""
    rng = np.random.default_rng([SEED, 10**6])
    frame = patients(rng, 2_000_000, "trial", effect, **design).query("R < untreated")
    frame = frame[frame["R"].between(*window, inclusive="right")]
    lives = frame[["untreated", "treated"]].to_numpy().T - frame["R"].to_numpy()
    end = rng.exponential(1 / DROPOUT, len(frame))
    return log_hazard_ratio(np.minimum(lives, end), lives <= end), np.diff((lives > AT).mean(1))[0]


def log_hazard_ratio(times, events):
    """Solve Cox's score equation for two arms, which are the rows, with no help from idimodel."""
    deaths = np.sort(times[events])
    untreated, treated = (len(arm) - np.sort(arm).searchsorted(deaths) for arm in times)
    return brentq(
        lambda b: events[1].sum() - (treated / (treated + untreated * np.exp(-b))).sum(), -3, 3
    )


def estimates(data, terms, method="riskset", **options):
    model = idimodel.idi(f"{HEAD} + {terms}", data, **options)
    results = model.fit(method, n_boot=0, n_imputations=2, rng=SEED)
    return np.array([results.params.iloc[0], results.survival_difference(AT)["estimate"].iloc[0]])


def steady(size):
    return lambda wait: size


def fading(wait):
    return -0.8 * np.exp(-wait)


def bias(options):
    """One huge sample for each effect: strata against the line as a covariate."""
    rows, rng = [], np.random.default_rng(SEED)
    for size in (0, -0.5):
        data, true = external(rng, HUGE, steady(size)), truth(steady(size))
        for terms, method in (
            ("factor(line)", "weighting"),
            ("factor(line)", "riskset"),
            ("strata(line)", "riskset"),
        ):
            errors = estimates(data, f"{terms} + index(R)", method) - true
            rows.append([size, true[0], terms, method, *errors])
    print_table(["Effect", "Truth", "Term", "Method", "Bias of log HR", "Of survival"], rows)


def windows(options):
    """Cut an effect that fades with the wait into windows, in each design."""
    rows, rng = [], np.random.default_rng(SEED)
    data, cohort = external(rng, HUGE, fading), one_cohort(rng, HUGE, fading)
    for limits, window in WINDOWS.items():
        true, terms = truth(fading, window), f"strata(line) + index(R{limits})"
        weighted = f"{terms} + censoring(factor(line))"
        single = estimates(cohort, weighted, design="single_cohort")
        single -= truth(fading, window, delay=DELAY)
        rows.append([limits[2:], true[0], *(estimates(data, terms) - true), single[1]])
    print_table(
        ["Window", "Truth", "Bias of log HR", "Of survival", "Of survival, one cohort"], rows
    )

    # This is why min= is refused with the paper's method. One line, so that no stratum is needed.
    data = external(rng, 5 * HUGE, steady(0)).query("line == 1")
    late = data.query("not R <= 1")
    fits = [(data, "weighting"), (late, "weighting"), (late, "riskset")]
    print_table(
        ["Weighting, all starts", "Weighting, after 1", "Risk sets, after 1"],
        [[estimates(part, "index(R)", method)[0] for part, method in fits]],
    )


def coverage(options):
    """About 230 trial patients and 600 controls, in 3 strata or in 60."""
    rows = []
    for size, n_sites in ((0, 1), (-0.5, 1), (0, 20)):
        true = truth(steady(size), n_sites=n_sites)[0]

        def analyse(rng, size=size, n_sites=n_sites, true=true):
            data = external(rng, 600, steady(size), n_sites)
            model, found = idimodel.idi(f"{HEAD} + index(R) + strata(line, site)", data), {}
            for name, settings in (
                ("influence", {"inference": "influence"}),
                ("bootstrap", {"n_boot": options.boot, "n_imputations": 4}),
            ):
                results = model.fit(rng=rng, **settings)
                lower, upper = results.conf_int().iloc[0]
                found[name], found[f"{name} SE"] = lower <= true <= upper, results.bse.iloc[0]
            alarm = not results.diagnose()["passed"].all()
            return {"bias": results.params.iloc[0] - true, **found, "a check fails": alarm}

        found = over_samples(options, analyse, options.samples // (1 + (n_sites > 1)))
        rows.append([size, 3 * n_sites, len(found), found["bias"].std(), *found.mean()])
    print_table(["Effect", "Strata", "Samples", "SD", *found], rows)


def calendar(options):
    """No effect, and a hazard that falls by 4% a year. The trial is of the last 8 of 20 years."""
    rng, rows = np.random.default_rng(SEED), []
    cohort = np.arange(2 * HUGE) % 2
    year, x = rng.uniform(2000 + 12 * cohort, 2020), rng.normal(0.4 * cohort)
    death = rng.exponential(2 / np.exp(0.5 * x - 0.04 * (year - 2010)))
    wait = np.where(cohort, rng.uniform(0, 1, len(x)), np.nan)
    data = pd.DataFrame({"cohort": cohort, "year": year, "x": x, "R": wait, "time": death})
    data = data.assign(event=1, era=year // 5).query("not time <= R")
    for terms in ("1", "year", "strata(era)", "year + strata(era)"):
        rows.append([terms, *estimates(data, f"{terms} + index(R)")])
    print_table(["Terms", "Bias of log HR", "Of survival"], rows)


def speed(options):
    """CPU seconds of a whole fit by influence functions, as the strata multiply."""
    rows = []
    for n_sites in (0, 1, 300):
        data = external(np.random.default_rng(SEED), 100_000, steady(0), max(n_sites, 1))
        formula = f"{HEAD} + index(R)" + " + strata(line, site)" * bool(n_sites)
        start = time.process_time()
        idimodel.idi(formula, data).fit("riskset", inference="influence", rng=SEED)
        rows.append([3 * n_sites, time.process_time() - start])
    print_table(["Strata", "Seconds"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", idimodel.IDIWarning)
    parser = option_parser(__doc__, samples=1000, boot=200, checkpoints=False)
    run_parts(parser, bias, windows, coverage, calendar, speed)
