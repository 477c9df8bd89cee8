"""Bias of imputation beside the formula's terms, along the pathway, and with visits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit
from shared import option_parser, over_samples, print_table, run_parts

import idimodel

LONGEST_WAIT, FOLLOW_UP, END_OF_STUDY = 2, 4, 6


@dataclass(frozen=True)
class Case:
    """A pathway in years, its formula's terms, and the columns that get gaps.

    `x` is normal and lower in the trial, and is correlated with log(`z`) and with a binary `w`.
    With `visits`, `lab` is measured yearly, drifts with `x`, and adds to the risk.
    """

    terms: str
    risk: Callable = lambda p: 0.7 * p.x
    hidden: tuple = ("x",)
    trial_sd: float = 1.0  # of x
    progression: float = 0.0  # the rates are a year, at a risk of 0
    competing: float = 0.0
    late_entry: bool = False
    one_cohort: bool = False  # in which treatment is also given after progression
    visits: bool = False
    needs_w: bool = False  # the trial takes only those with w = 1

    def formula(self):
        rows = "start, " if self.visits or self.late_entry else ""
        terms = [self.terms, "index(R)", *["id(id)"] * self.visits]
        terms += ["eligible(P)"] * bool(self.progression)
        terms += ["competing(other)"] * bool(self.competing)
        return f"Surv({rows}stop, died) ~ arm | {' + '.join(terms)}"

    def sample(self, size, effect, rng):
        """Follow each candidate from one event or visit to the next."""
        offered = np.ones(size, bool) if self.one_cohort else rng.random(size) < 0.4
        x = rng.normal(
            -0.5 * (offered & (not self.one_cohort)), np.where(offered, self.trial_sd, 1)
        )
        p = pd.DataFrame({"id": np.arange(size), "x": x, "R": np.nan, "P": np.nan, "stop": 0.0})
        p["z"] = np.exp(1.2 * (0.7 * x + 0.7 * rng.normal(size=size)))
        p["w"] = (rng.random(size) < expit(x + 0.8 * offered)).astype(float)
        p["lab"] = 0.4 * x + rng.normal(0, 0.8, size)
        # The ill start sooner in one cohort, and later in a trial.
        wait = LONGEST_WAIT * rng.random(size) ** np.exp(-0.4 * x)
        wait = rng.exponential(4 * np.exp(-0.6 * x)) if self.one_cohort else wait
        p["due"] = np.where(offered, wait, np.inf)
        stretches = []
        while len(p):
            p = self._next_stretch(p, effect, rng)
            stretches.append(p)
            p = p[~p["ends"]]
        rows = pd.concat(stretches).sort_values(["id", "start"], ignore_index=True)
        rows[["R", "P"]] = rows.groupby("id")[["R", "P"]].transform("max")
        rows["arm"] = rows["R"].notna().astype(int)
        if not self.one_cohort:
            joins = rows["R"].notna() & ((rows["w"] == 1) | (not self.needs_w))
            rows = rows[joins | ~offered[rows["id"]]]
        if self.late_entry:
            entry = (rng.uniform(-1, LONGEST_WAIT, size) * ~offered).clip(0)[rows["id"]]
            rows = rows.assign(start=np.maximum(rows["start"], entry)).query("start < stop")
        # One row for each visit, or for each patient.
        visit = np.floor(rows["start"]) * self.visits
        first = rows.groupby(["id", visit])["start"].transform("min")
        return rows.assign(start=first).groupby(["id", visit]).tail(1).reset_index(drop=True)

    def _next_stretch(self, p, effect, rng):
        now, p = p["stop"], p.copy()
        if self.visits:
            fresh = 0.7 * p["lab"] + 0.4 * p["x"] + rng.normal(0.2, 0.6, len(p))
            p["lab"] = fresh.where((now > 0) & (now % 1 == 0), p["lab"])
        risk = np.exp(self.risk(p) + 0.5 * p["lab"] * self.visits)
        treated, progressed = p["R"].notna(), p["P"].notna()
        rates = {
            "died": 0.15 * risk * np.exp(effect * treated) * np.where(progressed, 3, 1),
            "other": self.competing * np.exp(0.6 * p["x"]),
            "lost": 0.12,
            "P": self.progression * risk * ~progressed,
        }
        times = {name: now + rng.exponential(size=len(p)) / rate for name, rate in rates.items()}
        times["R"] = p["due"].mask(treated | (progressed & (not self.one_cohort)), np.inf)
        times["visit"] = np.floor(now) + 1 if self.visits else now + np.inf
        times["end"] = (p["R"] + FOLLOW_UP).where(treated & (not self.one_cohort), END_OF_STUDY)
        stop = pd.DataFrame(times).min(axis=1)
        ended = {name: time == stop for name, time in times.items()}
        return p.assign(
            start=now,
            stop=stop,
            **{name: p[name].mask(ended[name], stop) for name in ("R", "P")},
            **{name: ended[name].astype(int) for name in ("died", "other")},
            ends=ended["died"] | ended["other"] | ended["lost"] | ended["end"],
        )

    def hide(self, rows, rng):
        """Hide values from 70% of controls who die within two years, and 30% of other patients.

        `lab` is hidden at 40% of the trial's visits if the patient dies, and otherwise at 15%.
        """
        last = rows.groupby("id")[["died", "stop"]].transform("last")
        early = (last["died"] == 1) & (last["stop"] < 2) & (rows["arm"] == 0)
        gaps = {}
        for name in self.hidden:
            lacks = rng.random(rows["id"].max() + 1)[rows["id"]] < np.where(early, 0.7, 0.3)
            if name == "lab":
                dies = (last["died"] == 1) & (rows["arm"] == 1)
                at_index = (rows["start"] <= rows["R"]) & (rows["R"] < rows["stop"])
                lacks = rng.random(len(rows)) < np.where(dies & at_index, 0.4, 0.15)
            gaps[name] = rows[name].mask(lacks)
        return rows.assign(**gaps)

    def fit(self, rows, missing, rng, **options):
        design = "single_cohort" if self.one_cohort else "external"
        model = idimodel.idi(self.formula(), rows, design=design, missing=missing)
        return model.fit("riskset", rng=rng, **options or {"n_boot": 0})


def curved(p):
    return 0.5 * p.x + 0.3 * p.x**2


def crossed(p):
    return p.x * (0.1 + 0.9 * p.w)


SQUARE = partial(Case, "x + I(x^2)", curved)
PATHWAY = {"progression": 0.25, "competing": 0.15, "late_entry": True}
ONE_COHORT = {"progression": 0.25, "one_cohort": True}
WITH_LAB = {"hidden": ("x", "lab"), "visits": True}
CASES = {
    "Beside log(z)": Case("x + log(z)", lambda p: 0.5 * p.x + 0.5 * np.log(p.z)),
    "Square": SQUARE(),
    "Square, narrow trial": Case("x + I(x^2)", lambda p: 0.4 * p.x**2, trial_sd=0.5),
    "Spline": Case("ns(x, df=4)", lambda p: np.abs(p.x + 0.3)),
    "Interaction": Case("x * w", crossed, ("x", "w")),
    "Beside when=": Case("x + eligible(when=w)", needs_w=True),
    "Plain, pathway": Case("x", **PATHWAY),
    "Square, pathway": SQUARE(**PATHWAY),
    "Plain, one cohort": Case("x + censoring(x)", **ONE_COHORT),
    "Square, one cohort": Case("x + I(x^2) + censoring(x)", curved, **ONE_COHORT),
    "Visits": Case("x + lab", visits=True),
    "Visits, gaps in both": Case("x + lab", **WITH_LAB),
    "Visits, square": Case("x + I(x^2) + lab", curved, **WITH_LAB),
    "Visits, interaction": Case("x * lab", lambda p: p.x * (0.4 + 0.2 * p.lab), **WITH_LAB),
    "Visits, one cohort": Case("x + lab + censoring(x)", one_cohort=True, **WITH_LAB),
}
COVERED = ("Square",)
N_HUGE = 3


def chosen(options, labels):
    return [x for x in labels if x in options.cases]


def bias(options):
    """Compare each estimate with that from the same patients with no gaps, in huge samples."""

    def error(case, effect, rng):
        whole = case.sample(options.size, effect, rng)
        try:
            found = case.fit(case.hide(whole, rng), idimodel.Impute(2), rng)
        except idimodel.IDIError:
            return np.nan
        return found.params.iloc[0] - case.fit(whole, "drop", rng).params.iloc[0]

    def cells(case):
        for effect in options.effects:
            errors = over_samples(options, partial(error, case, effect), N_HUGE)[0]
            yield from (float(errors.mean()), float(errors.sem()))

    header = [name for x in options.effects for name in (f"Bias, effect {x:g}", "Its error")]
    print_table(["Case", *header], ([x, *cells(CASES[x])] for x in chosen(options, CASES)))


def coverage(options):
    """With no effect, find how often an interval by influence functions covers 0."""

    def one(case, rng):
        gappy = case.hide(case.sample(1000, 0, rng), rng)
        return (
            case.fit(gappy, idimodel.Impute(5), rng, inference="influence").summary_frame().iloc[0]
        )

    rows = []
    for label in chosen(options, COVERED):
        found = over_samples(options, partial(one, CASES[label]), options.samples)
        covers = (found["ci_lower"] <= 0) & (found["ci_upper"] >= 0)
        estimates = found["estimate"]
        rows.append(
            [label, estimates.mean(), estimates.std(), found["std_err"].mean(), covers.mean()]
        )
    print_table(["Case", "Bias", "SD", "Mean SE", "Coverage"], rows)


if __name__ == "__main__":
    parser = option_parser(__doc__, samples=400, checkpoints=False)
    parser.add_argument("--size", type=int, default=15_000, help="candidates in a huge sample")
    parser.add_argument("--effects", type=float, nargs="+", default=[0, -0.5])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    run_parts(parser, bias, coverage)
