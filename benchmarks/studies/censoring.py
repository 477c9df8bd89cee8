"""Bias, coverage and the checks when follow-up ends for a reason. Times are in months."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from shared import SEED, option_parser, over_samples, print_table, run_parts

import idimodel
from idimodel.analysis.comparators.classical import unweighted_cox

FORMULA = "Surv(time, event{limit}) ~ arm | x + index(R) + eligible(relapse){term}"
FOLLOW_UP, HUGE, EFFECTS, SIZES = 36, 400_000, (0, -0.5), (300, 1200)
WEIGHTS, REASONS = " + censoring(x)", " + censoring(x, lost=lost)"


def never(*_):
    return np.inf


class Pathway(NamedTuple):
    """What happens to the controls, and the terms that the formula first has and then needs."""

    term: str = WEIGHTS
    first_term: str | None = ""
    slope: float = 0.4
    dropout: Callable = never
    end: Callable = never
    design: str = "external"
    limit: float | None = None  # from which on the hazard is higher, and the registry has stopped


def sick(rng, x, _):
    return rng.exponential(40 * np.exp(-1.2 * x))


def yearly(rng, x, _):
    return 12 * np.ceil(rng.exponential(2.5 * np.exp(-0.8 * x)))


PATHWAYS = {
    "Rescue treatment after relapse": Pathway(design="single_cohort"),
    "Controls lost after relapse": Pathway(
        dropout=lambda rng, x, relapse: relapse + rng.exponential(20, len(x))
    ),
    "Sick controls drop out, and follow-up ends at 15": Pathway(
        slope=0.9, dropout=sick, end=lambda rng, n: 15
    ),
    "The same, with a staggered end": Pathway(
        REASONS, WEIGHTS, slope=0.9, dropout=sick, end=lambda rng, n: rng.uniform(6, 24, n)
    ),
    "Dropouts tied at yearly visits": Pathway(slope=0.9, dropout=yearly),
    "The registry stops at 15, and the hazard rises": Pathway("", end=lambda rng, n: 15, limit=15),
}
RESCUE, LOST, _, _, YEARLY, _ = PATHWAYS


def untreated(pathway, n, rng):
    """Draw patients who relapse and then die, or die of something else, and their waits."""
    is_cohort = pathway.design == "single_cohort"
    offered = np.ones(n, dtype=bool) if is_cohort else np.arange(n) % 2 == 1
    x = rng.normal(0 if is_cohort else -0.3 * offered, 1, n)
    relapse, other = rng.exponential(12 / np.exp(pathway.slope * x)), rng.exponential(80, n)
    death = np.where(
        other < relapse, other, relapse + rng.exponential(9 / np.exp(pathway.slope * x))
    )
    if pathway.limit:
        death = np.minimum(death, pathway.limit + rng.exponential(25, n))
    wait = rng.exponential(8 * np.exp(0.3 * x)) if is_cohort else rng.uniform(1, 6, n)
    wait[wait > 6] = np.inf
    starts = offered & (wait < np.minimum(relapse, death))
    patients = pd.DataFrame({"x": x, "relapse": relapse, "death": death, "R": wait, "arm": starts})
    return patients[starts | ~offered | is_cohort]


@cache
def untreated_hazard(pathway):
    """Return times from treatment start, and the cumulative hazard of the treated if untreated."""
    treated = untreated(pathway, 4 * HUGE, np.random.default_rng(SEED)).query("arm")
    hazard = np.linspace(0, 10, 2001)
    return np.quantile(treated["death"] - treated["R"], -np.expm1(-hazard)), hazard


def delayed(pathway, since_start, effect):
    """Stretch time after treatment so that the marginal hazard ratio is exp(effect) throughout."""
    times, hazard = untreated_hazard(pathway)
    later = np.interp(np.interp(since_start, times, hazard) / np.exp(effect), hazard, times)
    return later if effect else since_start


def sample(pathway, n, effect, rng):
    data = untreated(pathway, n, rng)
    n, arm, x, wait = len(data), *(data[name].to_numpy() for name in ("arm", "x", "R"))
    wait = np.where(arm, wait, np.nan)
    relapse, death = (
        np.where(arm, wait + delayed(pathway, data[name] - wait, effect), data[name])
        for name in ("relapse", "death")
    )
    lost = np.where(arm, np.inf, pathway.dropout(rng, x, relapse))
    end = np.where(arm, wait + FOLLOW_UP, np.minimum(pathway.end(rng, n), 60))
    time = np.minimum(death, np.minimum(lost, end))
    if pathway.design == "single_cohort":  # rescue treatment, which is usual care
        rescue = relapse + rng.exponential(2, n)
        wait = np.where(~arm & (rescue < time) & (rng.random(n) < 0.5), rescue, wait)
    columns = {"time": time, "event": time == death, "lost": (time == lost) & (lost < end), "x": x}
    relapse = np.where(relapse < time, relapse, np.nan)
    return pd.DataFrame(columns).assign(arm=~np.isnan(wait), R=wait, relapse=relapse)


def true_effect(pathway, effect):
    """Return the effect, or with a limit that of a perfect trial which ends there too."""
    if not (pathway.limit and effect):
        return effect
    treated = untreated(pathway, HUGE, np.random.default_rng(SEED)).query("arm")
    own, end = (treated["death"] - treated["R"]).to_numpy(), pathway.limit - treated["R"]
    death, end = np.append(own, delayed(pathway, own, effect)), np.tile(end, 2)
    arm, no_terms = np.arange(len(end)) >= len(own), np.empty((len(end), 0))
    fit = unweighted_cox(None, np.minimum(death, end), death < end, arm, no_terms, "breslow")
    return fit.inference(0.05)[0]


def fit(pathway, data, is_advised=True, **options):
    limit = f", max={pathway.limit}" if is_advised and pathway.limit else ""
    formula = FORMULA.format(limit=limit, term=pathway.term if is_advised else pathway.first_term)
    options = {"n_boot": 0, "rng": SEED, "progress": False} | options
    return idimodel.idi(formula, data, design=pathway.design).fit("riskset", **options)


def mean_and_error(values, digits=3):
    return (
        f"{np.mean(values):z.{digits}f} ({np.std(values, ddof=1) / len(values) ** 0.5:.{digits}f})"
    )


def bias_rows(options):
    for label, pathway in PATHWAYS.items():

        def biases(rng, pathway=pathway):
            data = [sample(pathway, options.size, effect, rng) for effect in EFFECTS]
            fits = [fit(pathway, data[0], False, n_imputations=1)]
            fits += [fit(pathway, each, n_imputations=1) for each in data]
            return [results.params["arm"] for results in fits]

        def fails(rng, pathway=pathway):
            fits = (fit(pathway, sample(pathway, n, 0, rng), False) for n in SIZES)
            return [not results.diagnose()["passed"].all() for results in fits]

        truths = [0, *(true_effect(pathway, effect) for effect in EFFECTS)]
        first, *advised = (over_samples(options, biases, options.large) - truths).T.to_numpy()
        shares = over_samples(options, fails, options.samples // 4).mean().map("{:.0%}".format)
        yield [label, mean_and_error(first), *shares, *map(mean_and_error, advised)]


def survival_rows(options):
    pathway, times = PATHWAYS[YEARLY], np.array([15, 30])
    truth = np.exp(-np.interp(times, *untreated_hazard(pathway)))
    for is_advised in (False, True):

        def errors(rng, is_advised=is_advised):
            results = fit(pathway, sample(pathway, options.size, 0, rng), is_advised)
            curves = results.survival_function(times)
            return curves.loc[curves["arm"] == "control", "estimate"].to_numpy() - truth

        columns = over_samples(options, errors, options.large).T.to_numpy()
        yield [pathway.term * is_advised or "No weights", *(mean_and_error(x, 4) for x in columns)]


def coverage_rows(options):
    for label in (RESCUE, LOST):
        for effect in EFFECTS:

            def interval(rng, pathway=PATHWAYS[label], effect=effect):
                data, seed = sample(pathway, 600, effect, rng), rng.integers(2**32)
                settings = {"n_boot": options.boot, "interval": "normal", "n_imputations": 4}
                results = fit(pathway, data, rng=seed, **settings)
                lower, upper = results.conf_int().loc["arm"]
                return results.params["arm"] - effect, lower < effect < upper

            errors, covers = over_samples(options, interval, options.samples).T.to_numpy(float)
            yield [label, effect, mean_and_error(errors), mean_and_error(covers)]


def bias(options):
    fails = (f"A check fails, {n} patients" for n in SIZES)
    header = ["Pathway", "Bias at first", *fails, "As advised, no effect", "Effect -0.5"]
    print_table(header, list(bias_rows(options)))


def survival(options):
    header = ["Yearly dropouts", "Error at 15 months", "At 30 months"]
    print_table(header, list(survival_rows(options)))


def coverage(options):
    print_table(["Pathway", "Effect", "Bias", "Coverage"], list(coverage_rows(options)))


if __name__ == "__main__":
    parser = option_parser(__doc__, samples=1000, boot=100, checkpoints=False)
    parser.add_argument("--size", type=int, default=50_000, help="patients in a large sample")
    parser.add_argument("--large", type=int, default=8, help="large samples a scenario")
    run_parts(parser, bias, survival, coverage)
