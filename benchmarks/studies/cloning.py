"""Cloning, against the truth that comes from simulating each strategy."""

import warnings
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from shared import SEED, option_parser, over_samples, print_table, run_parts

import idimodel
from idimodel import Cloning

GRACE, END = 6.0, 24.0  # in months
TIMES = [3.0, 6.0, 9.0, 12.0, 18.0]
TIMINGS = {"Observed": Cloning(GRACE), "Deadline": Cloning(GRACE, "deadline")}
N_TRUTH = 1_000_000


class Design(NamedTuple):
    early: float = 1.0  # the hazard ratio in the first two months of treatment
    late: float = 1.0
    worsening: float = 0.0  # the rate at which z turns to 1: more deaths, and fewer starts
    progression: float = 0.0  # which ends eligibility, though some are then treated as a rescue
    dropout: float = 0.0

    @property
    def formula(self):
        return (
            "Surv(start, stop, died) ~ treated | x + index(R) + id(id)"
            + " + z" * bool(self.worsening)
            + " + eligible(P)" * bool(self.progression)
            + " + censoring(x + z, lost=lost)" * bool(self.dropout)
        )


DESIGNS = {
    "No effect": Design(),
    "Steady benefit": Design(0.5, 0.5),
    "Early harm": Design(4, 0.4),
    "Early harm, changing confounder": Design(4, 0.4, worsening=0.08),
    "Steady benefit, loss of eligibility": Design(0.5, 0.5, progression=0.06),
    "Early harm, both, and dropout": Design(4, 0.4, 0.08, 0.06, 0.015),
}


def first_time(rng, rate, since, changes):
    """Draw the first event after `since`, at a `rate` that steps only at the `changes`."""
    edges = np.sort([since, *(np.clip(x, since, 1e6) for x in changes)], axis=0)
    left, found = rng.exponential(size=len(since)), np.full(len(since), np.inf)
    for start, stop in zip(edges, [*edges[1:], 2e6], strict=True):
        own = rate(start)
        gathered = own * (stop - start)
        here = (left >= 0) & (left < gathered)
        found[here] = start[here] + left[here] / own[here]
        left -= gathered
    return found


def lives(design, n, rng, assigned=None, opens=0.0):
    """Simulate usual care, or else a strategy.

    From `opens` to the end of the grace period, an eligible patient then starts only on the
    `assigned` date, which may be infinite.
    """
    x, zero = rng.normal(size=n), np.zeros(n)
    worse = first_time(rng, lambda _: design.worsening * np.exp(0.3 * x), zero, [])
    ended = first_time(rng, lambda _: design.progression * np.exp(0.3 * x), zero, [])

    def starting(t):
        usual = 0.15 * np.exp(-0.4 * x - 0.7 * (t >= worse))
        is_barred = (assigned is not None) & (opens <= t) & (t < GRACE)
        return np.where(t >= ended, 0.05, usual * ~is_barred)

    start = first_time(rng, starting, zero, [worse, ended, zero + opens, zero + GRACE])
    if assigned is not None:
        start = np.minimum(start, np.where(assigned < ended, assigned, np.inf))

    def dying(t):
        effect = np.where(t < start, 1, np.where(t < start + 2, design.early, design.late))
        return 0.018 * np.exp(0.5 * x + 0.7 * (t >= worse) + 0.7 * (t >= ended)) * effect

    death = first_time(rng, dying, zero, [worse, ended, start, start + 2])
    lost = first_time(
        rng, lambda t: design.dropout * np.exp(0.5 * x + 0.5 * (t >= worse)), zero, [worse]
    )
    columns = {"x": x, "worse": worse, "P": ended, "R": start, "death": death, "leaves": lost}
    return pd.DataFrame(columns)


def sample(design, n, rng):
    """Record usual care as start/stop rows."""
    data = lives(design, n, rng)
    stop = data[["death", "leaves"]].min(axis=1).clip(upper=END)
    rows = data.assign(
        id=data.index,
        treated=(data["R"] < stop).astype(int),
        R=data["R"].where(data["R"] < stop),
        P=data["P"].where(data["P"] < stop),
        stop=stop,
        died=data["death"] == stop,
        lost=data["leaves"] == stop,
    )
    cut = rows["worse"] < stop
    before = rows.assign(start=0.0, stop=rows["worse"], z=0, died=False, lost=False)[cut]
    return pd.concat([before, rows.assign(start=rows["worse"].where(cut, 0.0), z=cut.astype(int))])


def observed_dates(design, since, rng):
    """Draw dates from the product-limit distribution of usual care's starts after `since`."""
    data = lives(design, N_TRUTH, rng)
    waited = data[["R", "P", "death", "leaves"]].min(axis=1).sort_values()
    starts = (data["R"][waited.index] == waited) & waited.between(since, GRACE)
    shares = 1 - np.cumprod(1 - starts.to_numpy() / np.arange(N_TRUTH, 0, -1))
    return waited.to_numpy()[shares.searchsorted(rng.random(N_TRUTH) * shares[-1])]


@cache
def truth(design):
    """Return survival at the `TIMES`, and the restricted mean to the last, by strategy."""
    rng, opens = np.random.default_rng([SEED, 10**6]), TIMINGS["Deadline"].window_opens
    strategies = {
        "None": (np.inf, 0.0),
        "Observed": (observed_dates(design, 0, rng), 0.0),
        "Deadline": (GRACE, GRACE),  # on the very last day, which the window only approaches
        "Window": (observed_dates(design, opens, rng), opens),
    }
    found = {}
    for name, strategy in strategies.items():
        death = lives(design, N_TRUTH, rng, *strategy)["death"].to_numpy()
        found[name] = np.array(
            [*((death > t).mean() for t in TIMES), death.clip(max=TIMES[-1]).mean()]
        )
    return found


def model_of(design, n, rng):
    return idimodel.idi(design.formula, sample(design, n, rng), design="single_cohort")


def bias(options):
    def errors(rng):
        model, found = model_of(design, options.patients, rng), {}
        for timing, method in TIMINGS.items():
            curves = model.fit(method, n_boot=0, rng=1).survival_function(TIMES)
            trial, found["None"] = curves["estimate"].to_numpy().reshape(2, -1)
            found[timing] = trial
        return found

    rows = []
    for name, design in DESIGNS.items():
        means = over_samples(options, errors, 5).apply(lambda x: [np.mean([*x], axis=0)]).iloc[0]
        gaps = {key: means[key] - truth(design)[key][:-1] for key in means.index}
        gaps["Window"] = means["Deadline"] - truth(design)["Window"][:-1]
        order = ("None", "Observed", "Deadline", "Window")
        rows.append([name, *(float(np.abs(gaps[key]).max()) for key in order)])
    print(f"Largest error of survival at {TIMES}, over 5 samples of {options.patients:,}")
    print_table(
        ["Design", "No start", "Observed", "Deadline", "Deadline, against its window"], rows
    )


def intervals(design, rng, **inference):
    """Fit one sample of 1,000. Each quantity has an estimate, a standard error and two limits."""
    model, found = model_of(design, 1000, rng), {}
    for timing, method in TIMINGS.items():
        results = model.fit(method, rng=1, **inference)
        curves, checks = results.survival_function([12]), results.diagnose()
        rows = (
            curves.iloc[0],
            curves.iloc[1],
            results.survival_difference([12]).iloc[0],
            results.rmst(TIMES[-1]).loc["difference"],
        )
        found[timing] = {
            "values": [
                [row[x] for x in ("estimate", "std_err", "ci_lower", "ci_upper")] for row in rows
            ],
            "starters": checks.loc["clone_starters", "value"],
            "failed": [*checks.index[~checks["passed"]]],
        }
    return found


def coverage_row(design, timing, fits):
    """Judge the deadline against the strategy that it estimates: a start within its window."""
    own, none = (truth(design)[x] for x in (timing.replace("Deadline", "Window"), "None"))
    at = TIMES.index(12)
    true = np.array([own[at], none[at], own[at] - none[at], own[-1] - none[-1]])
    estimate, std_err, lower, upper = np.array([x["values"] for x in fits]).transpose(2, 0, 1)
    return [
        *((lower <= true) & (true <= upper)).mean(axis=0),
        estimate[:, 2].std(ddof=1),
        std_err[:, 2].mean(),
        round(np.mean([x["starters"] for x in fits])),
        np.mean([bool(x["failed"]) for x in fits]),
    ]


def _coverage(options, names, n_samples, **inference):
    rows = []
    for name in names:
        found = over_samples(options, partial(intervals, DESIGNS[name], **inference), n_samples)
        rows += [[name, x, *coverage_row(DESIGNS[name], x, found[x])] for x in TIMINGS]
    print(f"Coverage at 12 months in {n_samples:,} samples of 1,000, with {inference}")
    covered = ["Start", "No start", "Difference", "Difference in restricted means"]
    others = ["SD of the difference", "Mean SE", "Starters", "A check fails"]
    print_table(["Design", "Timing", *covered, *others], rows)


def influence(options):
    names = ("No effect", "Steady benefit, loss of eligibility", "Early harm, both, and dropout")
    _coverage(options, options.designs or names, options.samples, inference="influence")


def bootstrap(options):
    names = options.designs or ["Early harm, changing confounder"]
    _coverage(options, names, options.samples // 5, n_boot=options.boot)


def early_harm(options):
    """Set the deadline beside the shortcut, in which all who started stand for those waiting."""
    data, grace = idimodel.datasets.load_early_harm(), 11.6
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", idimodel.IDIWarning)  # the weeks are exact
        formula = "Surv(time, event) ~ treated | x + index(start)"
        model = idimodel.idi(formula, data, design="single_cohort")
    trial, control = model.fit(Cloning(grace, "deadline"), n_boot=0).survival_function([26])[
        "estimate"
    ]
    alive = data[data["time"] > grace]
    weights = alive["treated"] / alive.groupby("x")["treated"].transform("mean")
    shortcut = len(alive) / len(data) * np.average(alive["event"] == 0, weights=weights)
    print_table(
        ["Survival at 26 weeks", "Estimate", "Truth"],
        [["Deadline", trial, 0.626], ["Shortcut", shortcut, 0.626], ["No start", control, 0.665]],
    )


if __name__ == "__main__":
    parser = option_parser(__doc__, samples=2000, boot=200, checkpoints=False)
    parser.add_argument("--patients", type=int, default=50_000, help="in a sample for the bias")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, help="for the coverage")
    run_parts(parser, bias, influence, bootstrap, early_harm)
