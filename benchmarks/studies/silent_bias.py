"""Look for silent bias: random pathways with no effect, each analysed as the manual says.

A scenario is silently biased if the log hazard ratio is off by more than 0.05, and a check fails
in under half of its samples of an ordinary size. Clean studies show the checks' false alarms.
"""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
from analyst import analyse
from pathway_scenarios import draw_clean, draw_troubled
from shared import option_parser, print_table, run_parts

LARGEST_BIAS = 0.05
LARGE_TRIAL, LARGE_CONTROLS, LARGE_COHORT = 6000, 9000, 15_000
MOST_LARGE_SAMPLES = 8
# These speak of the interval or of the run, so they warn nobody of a bias.
NOT_ABOUT_BIAS = {"clusters", "failed_replicates", "exhausted_resamples"}


class Verdict(NamedTuple):
    mechanisms: list
    scenario: object
    bias: float = math.nan
    error: float = math.nan  # the Monte Carlo error of the bias
    alarms: tuple = ()  # for each sample of an ordinary size, the checks that failed
    refusal: str = ""

    @property
    def is_biased(self):
        return abs(self.bias) > LARGEST_BIAS

    @property
    def n_caught(self):
        return sum(map(bool, self.alarms))

    @property
    def is_silent(self):
        return self.is_biased and 2 * self.n_caught < len(self.alarms)


def analyse_sample(options, scenario, rng, n_imputations=None):
    """Draw a sample, and return it with the analyst's answer."""
    if options.against:  # the earlier manual has neither lost= nor intervals
        scenario = replace(scenario, records_lost=False, records_last_clear=False)
    data, seed = scenario.sample(rng), int(rng.integers(2**31))
    study = {name: getattr(scenario, name) for name in ("formula", "design", "missing")}
    return data, analyse(
        options.against, data=data, seed=seed, n_imputations=n_imputations, **study
    )


def enlarged(scenario):
    """Return a scenario with many patients, and so many sites that their effects cancel."""
    sizes = {"n_trial": LARGE_TRIAL, "n_controls": LARGE_CONTROLS}
    if scenario.cohort_size:
        sizes = {"cohort_size": LARGE_COHORT}
    return replace(scenario, **sizes, sites=scenario.sites and 2000, largest_site=0)


def measure_bias(options, scenario, rng):
    """Average large samples until the bias is two errors from the limit, on either side of it."""
    estimates, variances = [], []
    while len(estimates) < MOST_LARGE_SAMPLES:
        data, answer = analyse_sample(options, enlarged(scenario), rng, n_imputations=2)
        if answer.refusal:
            return {"refusal": answer.refusal}
        estimates.append(answer.estimate)
        # The events give a variance at once, and the samples' spread shows if weights add to it.
        variances.append((1 / data.groupby("cohort")["event"].sum()).sum())
        spread = np.var(estimates, ddof=1) if len(estimates) > 1 else 2 * variances[0]
        bias = float(np.mean(estimates))
        error = math.sqrt(max(np.mean(variances), spread) / len(estimates))
        if abs(abs(bias) - LARGEST_BIAS) > 2 * error:
            break
    return {"bias": bias, "error": error}


def count_alarms(options, scenario, rng):
    """Analyse samples of an ordinary size, until the rest could not change the majority."""
    alarms, n_caught = [], 0
    while max(2 * n_caught + 1, 2 * (len(alarms) - n_caught)) <= options.samples:
        _, answer = analyse_sample(options, scenario, rng)
        alarms.append({"(refused)"} if answer.refusal else set(answer.failed) - NOT_ABOUT_BIAS)
        n_caught += bool(alarms[-1])
    return tuple(alarms)


def judge(options, number):
    rng = np.random.default_rng([options.seed, 0, number])
    mechanisms, scenario = draw_troubled(rng)
    verdict = Verdict(mechanisms, scenario, **measure_bias(options, scenario, rng))
    if verdict.is_biased:
        return verdict._replace(alarms=count_alarms(options, scenario, rng))
    return verdict


def analyse_clean(options, number):
    rng = np.random.default_rng([options.seed, 1, number])
    return analyse_sample(options, draw_clean(rng), rng)[1]


def repeated(options, task, numbers):
    return joblib.Parallel(options.jobs)(joblib.delayed(task)(options, n) for n in numbers)


def share(number, total):
    return f"{number} of {total} ({number / max(total, 1):.1%})"


def print_refusals(answers):
    reasons = Counter(answer.refusal[:120] for answer in answers if answer.refusal)
    if reasons:
        print_table(["Refusal", "Studies"], reasons.most_common())


def print_scenarios(title, verdicts):
    rows = []
    for number, verdict in sorted(verdicts.items(), key=lambda item: -abs(item[1].bias)):
        checks = Counter(name for alarm in verdict.alarms for name in sorted(alarm))
        names = ", ".join(f"{name} {count}" for name, count in checks.most_common())
        caught = f"{verdict.n_caught} of {len(verdict.alarms)}"
        rows.append([number, verdict.bias, verdict.error, caught, names])
        rows[-1].append(", ".join(verdict.mechanisms))
    print_table([title, "Bias", "Error", "A check fails", "Checks", "Mechanisms"], rows)


def print_by_mechanism(verdicts):
    rows = []
    for name in sorted({name for verdict in verdicts for name in verdict.mechanisms}):
        own = [verdict for verdict in verdicts if name in verdict.mechanisms]
        rows.append([name, len(own), sum(v.is_biased for v in own), sum(v.is_silent for v in own)])
    print_table(["Mechanism", "Scenarios", "Biased", "Silently"], rows)


def troubled(options):
    numbers = options.only or range(options.scenarios)
    verdicts = dict(zip(numbers, repeated(options, judge, numbers), strict=True))
    fitted = [verdict for verdict in verdicts.values() if not verdict.refusal]
    silent = {n: verdict for n, verdict in verdicts.items() if verdict.is_silent}
    caught = {n: v for n, v in verdicts.items() if v.is_biased and not v.is_silent}
    unsure = sum(abs(abs(v.bias) - LARGEST_BIAS) <= 2 * v.error for v in fitted)
    rows = [
        ["Refused", share(len(verdicts) - len(fitted), len(verdicts))],
        [f"Bias over {LARGEST_BIAS}", share(len(silent) + len(caught), len(fitted))],
        ["And a check fails in under half of the samples", share(len(silent), len(fitted))],
        ["Bias within two Monte Carlo errors of the limit", share(unsure, len(fitted))],
    ]
    print_table([f"Scenarios with no effect, seed {options.seed}", "Share"], rows)
    print_scenarios("Silent", silent)
    print_scenarios("Caught", caught)
    print_by_mechanism(fitted)
    print_refusals(verdicts.values())
    for number in options.only or ():
        print(f"{number}: bias {verdicts[number].bias:.3f} in {verdicts[number].scenario}\n")


def clean(options):
    answers = repeated(options, analyse_clean, range(options.clean))
    fitted = [answer for answer in answers if not answer.refusal]
    checks = Counter(name for answer in fitted for name in answer.failed)
    rows = [["Any check", sum(bool(answer.failed) for answer in fitted)], *checks.most_common()]
    print_table(["Clean studies", "Fail"], [[name, share(n, len(fitted))] for name, n in rows])
    print_refusals(answers)


if __name__ == "__main__":
    parser = option_parser(__doc__, samples=20, checkpoints=False)
    parser.add_argument("--seed", type=int, default=1, help="of the scenarios and their samples")
    parser.add_argument("--scenarios", type=int, default=200, help="scenarios with no effect")
    parser.add_argument("--only", type=int, nargs="+", help="rerun these, and print their settings")
    parser.add_argument("--clean", type=int, default=300, help="clean studies")
    parser.add_argument("--against", type=Path, help="a checkout of 0.2.0, to analyse with instead")
    run_parts(parser, troubled, clean)
