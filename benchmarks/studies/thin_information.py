"""False positives and power where a large study holds little information on the question asked."""

from functools import partial

import numpy as np
import pandas as pd
from shared import option_parser, over_samples, print_table, run_parts

import idimodel

INFLUENCE = {"inference": "influence"}
HEADER = ["Significant", "With no failed check", "A check fails", "Power"]


def draw(rng, effect, sizes=(150, 600), n_covariates=3, shift=0.2, log_risk=0.0, rate=0.04):
    """Trial patients wait up to 3 months. All are followed for 30, with a constant hazard."""
    cohort = np.repeat([1, 0], sizes)
    x = rng.normal(-shift * cohort[:, None], 1, (len(cohort), n_covariates))
    risk = rate * np.exp(x.sum(axis=1) * 0.5 / np.sqrt(n_covariates) + log_risk)
    wait, death = rng.uniform(0, 3, len(cohort)), rng.exponential(1 / risk)
    death = np.where(cohort & (death > wait), wait + (death - wait) / np.exp(effect), death)
    data = pd.DataFrame(x).add_prefix("x")
    terms = " + ".join(data)
    data = data.assign(time=death.clip(max=30), event=death < 30, cohort=cohort)
    data = data.assign(R=np.where(cohort, wait, np.nan))[(death > wait) | (cohort == 0)]
    return f"Surv(time, event) ~ cohort | {terms} + index(R)", data


def verdict(results, lower, upper, pvalue):
    """Say whether an interval excludes no effect or its test rejects, and whether a check fails."""
    return lower * upper > 0 or pvalue < 0.05, not results.diagnose()["passed"].all()


def ratio_verdict(formula, data, rng, options):
    results = idimodel.idi(formula, data).fit(rng=rng, **options)
    return verdict(results, *results.conf_int().iloc[0], results.pvalues.iloc[0])


def at_early_times(options, effect, rng):
    """About 35 of 100 trial patients die, of whom 1.5 by month 1, 6 by month 4 and 12 by 8."""
    results = idimodel.idi(*draw(rng, effect, (100, 600), rate=0.018)).fit(rng=rng, **options)
    rows = [*results.survival_difference([1, 4, 8]).to_numpy()]
    rows += [results.rmst(time).loc["difference"].to_numpy() for time in (1, 8)]
    return [verdict(results, *row[2:]) for row in rows]


def with_a_large_site(options, effect, rng):
    """Each arm has 12 sites, of which one has half the patients. Their log hazards vary by 0.3."""
    shares, sizes = np.append(11, np.ones(11)) / 22, (220, 660)
    site = np.concatenate([12 * arm + rng.choice(12, n, p=shares) for arm, n in enumerate(sizes)])
    formula, data = draw(rng, effect, sizes, log_risk=rng.normal(0, 0.3, 24)[site])
    data = data.assign(site=site[data.index])
    return [ratio_verdict(f"{formula} + cluster(site)", data, rng, options)]


def with_many_covariates(options, effect, rng):
    """Each of six covariates is half a standard deviation lower in the trial."""
    return [ratio_verdict(*draw(rng, effect, (150, 300), 6, shift=0.5), rng, options)]


def with_a_quiet_level(effect, rng):
    """In one of two levels, about 4 of 50 trial patients die. Any effect is in that level alone."""
    parts = []
    for level, rate in enumerate([0.003, 0.04]):
        formula, data = draw(rng, effect * (level == 0), (50, 200), 1, rate=rate)
        parts.append(data.assign(level=level))
    model = idimodel.idi(formula, pd.concat(parts, ignore_index=True))
    groups = model.subgroups("level", rng=rng, **INFLUENCE)
    return [(groups.interaction["pvalue"] < 0.05, groups.table["notes"].any())]


def measure(options, names, analyse, effect, share=1.0):
    """Give a row for each verdict. Power, under the `effect`, has a fifth as many samples."""
    n_samples = round(share * options.samples)
    null, power = (
        np.array(over_samples(options, partial(analyse, size), n).to_numpy().tolist())
        for size, n in ((0, n_samples), (effect, n_samples // 5))
    )
    found, fails = null[..., 0], null[..., 1]
    columns = [x.mean(axis=0) for x in (found, found & ~fails, fails, power[..., 0])]
    return [[name, n_samples, *row] for name, *row in zip(names, *columns, strict=True)]


def early(options):
    names = ["Survival at 1", "Survival at 4", "Survival at 8", "Mean to 1", "Mean to 8"]
    rows = measure(options, names, partial(at_early_times, INFLUENCE), -1)
    resampled = partial(at_early_times, {"n_boot": options.boot})
    rows += measure(options, [f"{x}, bootstrap" for x in names], resampled, -1, options.share)
    print_table(["Early times", "Samples", *HEADER], rows)


def sites(options):
    rows = measure(options, ["Influence"], partial(with_a_large_site, INFLUENCE), -0.5)
    resampled = partial(with_a_large_site, {"n_boot": options.boot})
    rows += measure(options, ["Bootstrap"], resampled, -0.5, options.share)
    print_table(["One large site", "Samples", *HEADER], rows)


def leverage(options):
    rows = []
    for name, fit, share in (
        ("Risk sets, influence", {"method": "riskset", **INFLUENCE}, 1),
        ("Weighting, influence", INFLUENCE, options.share),
        ("Risk sets, bootstrap", {"method": "riskset", "n_boot": options.boot}, options.share),
    ):
        rows += measure(options, [name], partial(with_many_covariates, fit), -0.5, share)
    print_table(["Six covariates", "Samples", *HEADER], rows)


def subgroups(options):
    rows = measure(options, ["Interaction"], with_a_quiet_level, -3)
    print_table(["A level with few events", "Samples", *HEADER], rows)


def clean(options):
    """Count how often the checks fail in studies with nothing wrong."""

    def one(rng):
        results = idimodel.idi(*draw(rng, 0, shift=0.3)).fit(rng=rng, **INFLUENCE)
        fails = ~results.diagnose()["passed"]
        return fails.get("leverage", False), fails.any(), results.pvalues.iloc[0] < 0.05

    found = over_samples(options, one, options.samples // 2)
    header = ["Clean samples", "The leverage check fails", "Some check fails", "Significant"]
    print_table(header, [[len(found), *found.mean()]])


if __name__ == "__main__":
    parser = option_parser(__doc__, samples=1000, boot=200, checkpoints=False)
    parser.add_argument(
        "--share", type=float, default=0.2, help="of samples, for the secondary rows"
    )
    run_parts(parser, early, sites, leverage, subgroups, clean)
