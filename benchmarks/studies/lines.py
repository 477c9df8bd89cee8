"""Lines of therapy with an unrecorded frailty: which lines to use, and a short registry.

The truth comes from following the same trial patients with and without the treatment.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from shared import SEED, option_parser, over_samples, print_table, run_parts
from statsmodels.duration.hazard_regression import PHReg

import idimodel
from idimodel.datasets._lines import (
    TIME_RATIO,
    TRIAL_LINES,
    draw_courses,
    draw_trial,
    lines_of,
    with_treatment,
)

N_TRIAL, N_REGISTRY = 200, 600
TRIAL_MONTHS, MONTHS_TO_DROPOUT, AT = 48, 300, 12
EFFECTS = {"No effect": 1.0, "Effect": TIME_RATIO}
PLAIN = "Surv(time, died) ~ cohort | age + ecog + index(R) + eligible(next_start)"
BY_LINE = PLAIN + " + strata(line)"
EPISODES = BY_LINE + " + id(patient, episode=line)"
ADJUSTED = EPISODES + " + log(since_diagnosis)"


def observed(lines, until):
    """Put lines on their own clocks. Follow-up ends at `until`, counted from diagnosis."""
    end = np.minimum(lines["dies"], until)
    return lines.assign(
        time=end - lines["begins"],
        died=lines["dies"] <= until,
        next_start=(lines["ends"] - lines["begins"]).where(lines["ends"] < end),
        since_diagnosis=lines["begins"],
    ).query("time > 0")


def followed_trial(trial, time_ratio, rng):
    months = np.minimum(TRIAL_MONTHS, rng.exponential(MONTHS_TO_DROPOUT, len(trial)))
    trial = observed(with_treatment(trial, time_ratio), trial["start"] + months)
    return trial.assign(cohort=1, R=trial["start"] - trial["begins"], patient=-1 - trial["patient"])


def sample(generator, time_ratio, scale=1, registry_months=None):
    """Draw both arms. The registry may close within a range of months from each diagnosis."""
    rng, size = np.random.RandomState(generator.integers(2**32)), scale * N_REGISTRY
    trial = followed_trial(draw_trial(scale * N_TRIAL, rng), time_ratio, rng)
    lines, until = lines_of(draw_courses(size, rng)), rng.exponential(MONTHS_TO_DROPOUT, size)
    if registry_months:
        until = np.minimum(until, rng.uniform(*registry_months, size))
    lines = lines[lines["line"].isin(TRIAL_LINES)]
    controls = observed(lines, until[lines["patient"]]).assign(cohort=0)
    return pd.concat([trial, controls], ignore_index=True)


def truth(time_ratio):
    """Return the log hazard ratio, and the difference in survival, between the two strategies."""
    if time_ratio == 1:
        return 0.0, 0.0
    rng = np.random.RandomState(SEED)
    trial = draw_trial(100_000, rng)
    arms = [followed_trial(trial, ratio, rng) for ratio in (1, time_ratio)]
    both = pd.concat([arms[0].assign(cohort=0), arms[1]])
    months = np.ceil(100 * (both["time"] - both["R"]))  # tied, as statsmodels is slow otherwise
    cox = PHReg(months, both[["cohort"]], status=both["died"]).fit()
    left = trial["dies"] - trial["start"]
    return cox.params[0], np.mean(time_ratio * left > AT) - np.mean(left > AT)


def one_line(data, keep, generator):
    order = generator.permutation(len(data)) if keep == "random" else np.arange(len(data))
    return data.iloc[order].drop_duplicates("patient", keep="last" if keep == "last" else "first")


def estimates(model, generator, **options):
    results = model.fit("riskset", rng=generator, **options)
    ratio, difference = results.hazard_ratio().iloc[0], results.survival_difference(AT).iloc[0]
    limits = ["estimate", "ci_lower", "ci_upper"]
    failed = ", ".join(results.diagnose().query("~passed").index)
    return [*np.log(ratio[limits].astype(float)), results.bse.iloc[0], *difference[limits], failed]


def performance(table, true_ratio, true_difference):
    ratio, lower, upper, std_err, difference, least, most, failed = (table[x] for x in table)
    return [
        f"{len(table):,}",
        ratio.mean() - true_ratio,
        ratio.std(),
        std_err.mean(),
        np.mean((lower <= true_ratio) & (true_ratio <= upper)),
        difference.mean() - true_difference,
        np.mean((least <= true_difference) & (true_difference <= most)),
        np.mean(failed != ""),
    ]


def report(options, analyses):
    """Run each analysis, given as its formula, the line kept, its samples and its fit's options."""
    rows = []
    for effect, time_ratio in EFFECTS.items():
        true = truth(time_ratio)
        print(f"{effect}: log hazard ratio {true[0]:.3f}, survival difference {true[1]:.3f}")
        for name, (formula, keep, n_samples, settings) in analyses.items():
            analyse = partial(one_sample, time_ratio, formula, keep, settings)
            rows.append(
                [effect, name, *performance(over_samples(options, analyse, n_samples), *true)]
            )
    header = ["Samples", "Bias", "SD", "Mean SE", "Coverage"]
    header += [f"Bias at {AT} months", "Its coverage", "A check fails"]
    print_table(["", "Lines used", *header], rows)


def one_sample(time_ratio, formula, keep, settings, generator):
    data = sample(generator, time_ratio)
    data = data if keep is None else one_line(data, keep, generator)
    return estimates(idimodel.idi(formula, data), generator, **settings)


def choice(options):
    """All lines, against one line for each patient. First lines are all the second line."""
    fewer, settings = options.samples // 5, {"inference": "influence"}
    report(
        options,
        {
            "All, adjusted": (ADJUSTED, None, options.samples, settings),
            "All": (EPISODES, None, options.samples, settings),
            "All, each read as a patient": (BY_LINE, None, fewer, settings),
            "First": (PLAIN, "first", fewer, settings),
            "One at random": (BY_LINE, "random", fewer, settings),
            "Last": (BY_LINE, "last", fewer, settings),
        },
    )


def bootstrap(options):
    """All lines, with percentile intervals."""
    report(
        options, {"All, adjusted": (ADJUSTED, None, options.samples // 5, {"n_boot": options.boot})}
    )


def short_registry(options):
    """Measure the bias with no effect, in one study of 20,000 and 60,000 patients."""
    since = "log(since_diagnosis)"
    registries = {
        "Until death or dropout": None,
        "2 to 10 years": (24, 120),
        "1 to 4 years": (12, 48),
    }
    analyses = {
        "Plain": ("", None),
        "Adjusted": (f"+ {since}", None),
        "Adjusted, with censoring weights": (f"+ {since} + censoring({since})", None),
        "Adjusted, lines begun within 2 years": (f"+ {since}", "since_diagnosis <= 24"),
    }
    rows = []
    for name, months in registries.items():
        data = sample(np.random.default_rng(SEED), 1, scale=100, registry_months=months)
        for analysis, (terms, subset) in analyses.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", idimodel.IDIWarning)
                model = idimodel.idi(EPISODES + terms, data, subset=subset)
                ratio, _, _, std_err, difference, _, _, failed = estimates(
                    model, SEED, inference="influence"
                )
            rows.append([name, analysis, ratio, std_err, difference, failed])
    header = ["Bias", "SE", f"Bias at {AT} months", "Failed checks"]
    print_table(["Registry's follow-up from diagnosis", "Analysis", *header], rows)


if __name__ == "__main__":
    parser = option_parser(__doc__, samples=1000, boot=200, checkpoints=False)
    run_parts(parser, choice, bootstrap, short_registry)
