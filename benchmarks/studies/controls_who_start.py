"""Bias and coverage where the controls start a treatment too: their own, or the same one later.

Each truth comes from following the same treated patients under both strategies.
"""

from functools import cache, partial
from types import MappingProxyType

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from shared import option_parser, over_samples, print_table, run_parts

import idimodel

EFFECTS = {"None": 0.0, "Benefit": -0.5}
TIMES = np.array([6.0, 12.0, 24.0])  # months from the index date
END, SHAPE, N_TRUTH = 48, 1.5, 2_000_000  # the study ends at this time from pathway entry


def death(rng, risk, since, changes):
    """Draw from a rising hazard, which each (time, factor) of two `changes` multiplies."""
    (first, second), factors = np.array([x for x, _ in changes]), np.array([x for _, x in changes])
    edges = np.sort([since, np.maximum(first, since), np.maximum(second, since)], axis=0) ** SHAPE
    left, rate = rng.standard_exponential(len(risk)), 0.006 * np.exp(risk)
    time = np.full(len(risk), np.nan)
    for lower, upper in zip(edges, [*edges[1:], np.inf], strict=True):
        has_changed = np.array([first, second]) ** SHAPE <= lower
        own = rate * np.where(has_changed, factors[:, None], 1).prod(axis=0)
        time = np.where(np.isnan(time) & (left < own * (upper - lower)), lower + left / own, time)
        left = left - own * (upper - lower)
    return time ** (1 / SHAPE)


def observed(rng, time, since):
    """Censor by dropout after `since`, and at the end of the study."""
    end = np.minimum(since + rng.exponential(80, len(time)), END)
    return {"time": np.minimum(time, end), "event": time <= end}


class NewUsers:
    """Two drugs. The trial's patients are sicker, and wait longer while the hazard rises."""

    name, size, options = "Active comparator", 900, {}
    formula = 'Surv(time, event) ~ cohort | x + R + index(R, controls="own")'

    @staticmethod
    def course(rng, x, start, effect):
        return death(rng, 0.5 * x, start, [(start, np.exp(effect)), (start, 1)])

    def sample(self, rng, effect, n):
        cohort = rng.random(n) < 0.4
        x, start = rng.normal(0.5 * cohort), rng.exponential(4 + 3 * cohort)
        lives = death(rng, 0.5 * x, 0 * x, [(0 * x, 1), (0 * x, 1)]) > start
        time = np.where(cohort, *(self.course(rng, x, start, e) for e in (effect, 0)))
        table = pd.DataFrame({"cohort": cohort, "x": x, "R": start, **observed(rng, time, start)})
        return table[lives & (start < END)]

    def strategies(self, rng, effect, x, start):
        return [self.course(rng, x, start, own) for own in (effect, 0)]


class LaterStarts:
    """One cohort. The sicker start sooner. Relapse ends eligibility and triples the hazard."""

    name, size = "Later starts", 800
    options = MappingProxyType({"design": "single_cohort", "later_starts": "follow"})
    formula = "Surv(time, event) ~ cohort | x + index(R) + eligible(relapse)"

    @staticmethod
    def course(rng, x, since, effect, starts_now=False):
        relapse = since + rng.exponential(30 * np.exp(-0.3 * x))
        start = since + rng.exponential(20 * np.exp(-0.5 * x)) * (not starts_now)
        start[start >= relapse] = 1e9
        return death(rng, 0.5 * x, since, [(start, np.exp(effect)), (relapse, 3)]), start, relapse

    def sample(self, rng, effect, n):
        x = rng.normal(size=n)
        time, start, relapse = self.course(rng, x, 0 * x, effect)
        table = pd.DataFrame({"x": x, **observed(rng, time, 0)})
        start, relapse = (np.where(at < table["time"], at, np.nan) for at in (start, relapse))
        return table.assign(cohort=start > 0, R=start, relapse=relapse)

    def strategies(self, rng, effect, x, start):
        return [self.course(rng, x, start, effect, now)[0] for now in (True, False)]


DESIGNS = (NewUsers(), LaterStarts())


@cache
def truth(design, effect):
    """Return the log hazard ratio, and the controls' survival at the `TIMES`."""
    rng = np.random.default_rng(0)
    x, start = design.sample(rng, effect, N_TRUTH).query("cohort")[["x", "R"]].to_numpy().T
    times = design.strategies(rng, effect, x, start)
    arms = [pd.DataFrame(observed(rng, time, start)) for time in times]
    # Cox's score on a fine grid of time since the start.
    grid = np.linspace(0, END, 4801)
    events = [
        np.histogram(arm["time"] - start, grid, weights=1.0 * arm["event"])[0] for arm in arms
    ]
    leaving = [np.histogram(arm["time"] - start, grid)[0] for arm in arms]
    at_risk = [n[::-1].cumsum()[::-1] - n / 2 + 1e-9 for n in leaving]

    def score(log_ratio):
        share = at_risk[0] / (at_risk[0] + at_risk[1] / np.exp(log_ratio))
        return events[0].sum() - (events[0] + events[1]) @ share

    return brentq(score, -2, 2), (times[1] - start > TIMES[:, None]).mean(axis=1)


def analyse(design, effect, size, settings, rng):
    data = design.sample(rng, effect, size)
    results = idimodel.idi(design.formula, data, **design.options).fit(rng=rng, **settings)
    (lower, upper), curve = results.conf_int().iloc[0], results.survival_function(TIMES)
    survival = curve.loc[curve["arm"] == "control", "estimate"].to_numpy()
    estimate, std_err = results.params.iloc[0], results.bse.iloc[0]
    return {
        "estimate": estimate,
        "std_err": std_err,
        "lower": lower,
        "upper": upper,
        "survival": survival,
    }


def tabulate(options, n_samples, settings, designs=DESIGNS, size=None):
    rows = []
    for design in designs:
        for name, effect in EFFECTS.items():
            log_ratio, survival = truth(design, effect)
            one = partial(analyse, design, effect, size or design.size, settings)
            fits = over_samples(options, one, n_samples).dropna(subset="estimate")
            covers = (fits["lower"] <= log_ratio) & (log_ratio <= fits["upper"])
            gap = np.abs(np.mean(list(fits["survival"]), axis=0) - survival).max()
            spread = fits["estimate"].std(), fits["std_err"].mean()
            bias = fits["estimate"].mean() - log_ratio
            rows.append(
                [design.name, name, len(fits), log_ratio, bias, *spread, covers.mean(), gap]
            )
    header = ["Design", "Effect", "Samples", "Truth", "Bias", "SD", "Mean SE", "Coverage"]
    print_table([*header, "Largest bias of the control curve"], rows)


def influence(options):
    tabulate(options, options.samples, {"inference": "influence"})


def bootstrap(options):
    tabulate(options, options.samples // 5, {"n_boot": options.boot})


def few_events(options):
    """Exact intervals take the arms as independent, though here they share deaths."""
    tabulate(options, options.samples // 5, {"inference": "influence"}, DESIGNS[1:], size=30)


if __name__ == "__main__":
    parser = option_parser(__doc__, samples=1000, boot=200, checkpoints=False)
    run_parts(parser, influence, bootstrap, few_events)
