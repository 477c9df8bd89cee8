"""Intervals from influence functions: their coverage, and their agreement with the bootstrap."""

import warnings

import numpy as np
from registry import scenario as registry_scenario
from shared import (
    BIAS_SCENARIOS,
    INDEX_TIMES,
    SEED,
    STRONGLY_DEPENDENT,
    option_parser,
    over_samples,
    print_table,
    run,
    run_parts,
)

import idimodel
from idimodel import RiskSet, Weighting, datasets
from idimodel.simulation import Scenario

MEASURES = {"bias": "Bias", "sd": "SD", "mean_se": "Mean SE", "coverage": "Coverage"}
INTERVAL = ["estimate", "std_err", "ci_lower", "ci_upper"]
WEIGHTED = ("Dropout depends on x", "Dropout depends on poor", "One cohort, the poor start sooner")


def print_coverage(options, studies, **settings):
    rows = []
    for place, (label, scenario, method) in enumerate(studies):
        name = f"influence-{label}-{place}".replace(" ", "-")
        study = run(options, name, scenario, [method], inference="influence", **settings)
        row = study.table.iloc[0]
        rows.append([label, *row[list(MEASURES)], int(row["n_failed"])])
    print_table(["Scenario", *MEASURES.values(), "Failed"], rows)


def weighting(options):
    studies = [
        (f"R {name}, effect {effect:g}", Scenario(effect=effect, **settings), Weighting())
        for name, settings in INDEX_TIMES.items()
        for effect in (0, -0.5, -1)
    ]
    print_coverage(options, studies)


def riskset(options):
    studies = [(label, scenario, RiskSet()) for label, scenario in BIAS_SCENARIOS.items()]
    studies.append(("The same, 3 periods", BIAS_SCENARIOS[STRONGLY_DEPENDENT], RiskSet(periods=3)))
    print_coverage(options, studies)


def small(options):
    studies = [
        (f"{method.name}, {n} and {4 * n}", Scenario(n_trial=n, n_controls=4 * n), method)
        for method in (Weighting(), RiskSet())
        for n in (100, 50, 30, 20)
    ]
    print_coverage(options, studies, n_samples=options.samples * 2 // 5)


def curves(options):
    """With no effect, every difference is 0."""
    rows = []
    for n_trial in (200, 50):
        scenario = Scenario(effect=0, competing=0.2, n_trial=n_trial, n_controls=4 * n_trial)

        def covers(rng, scenario=scenario):
            model = idimodel.idi(scenario.formula, scenario.sample(rng))
            table = model.fit("riskset", inference="influence", rng=rng).summary_frame(0.5)
            table = table.set_index(["quantity", "term"]).xs("difference", level="term")
            return ((table["ci_lower"] <= 0) & (table["ci_upper"] >= 0)).where(table["pvalue"] >= 0)

        shares = over_samples(options, covers, options.samples // 5).astype(float).mean()
        rows.append([n_trial, *shares])
    print_table(["Trial patients", *shares.index], rows)


def registries(options):
    """Censoring weights, with an effect. Survival is at time 2, and the restricted mean to 3."""
    rows = []
    for label in WEIGHTED:
        drawn = registry_scenario(label, True, effect=-0.5)
        truth = drawn.true_effect(2, 3).drop("hazard_ratio").to_numpy()

        def errors(rng, drawn=drawn, truth=truth):
            model = idimodel.idi(drawn.formula, drawn.sample(rng), design=drawn.design)
            results = model.fit(inference="influence", rng=rng)
            ratio = [*results.params, *results.bse, *results.conf_int().iloc[0]]
            others = results.survival_difference(2).iloc[0], results.rmst(3).loc["difference"]
            estimate, std_err, lower, upper = np.array([ratio, *(x[INTERVAL] for x in others)]).T
            is_flagged = not results.diagnose().loc["leverage", "passed"]
            return *estimate - truth, *std_err, *(lower <= truth) & (truth <= upper), is_flagged

        found = over_samples(options, errors, options.samples * 2 // 5).astype(float)
        for place, name in enumerate(("Log hazard ratio", "Survival", "Restricted mean")):
            error, std_err, covers = (found[place + first] for first in (0, 3, 6))
            summary = error.mean(), error.std(), std_err.mean(), covers.mean()
            rows.append([label, name, *summary, found[9].mean()])
    print_table(["Scenario", "Estimate", *MEASURES.values(), "Leverage check fails"], rows)


def real(options):
    compare_errors(options, real_fits(), 5000)


def real_weighted(options):
    terms = {
        "colon_delay": "age + node4",
        "myeloma": "year",
        "pbc_visits": "age + log(bili)",
        "coumarin": "1",
    }
    fits = [(x, f"{f} + censoring({terms[x]})", *rest) for x, f, *rest in real_fits()]
    heart = "Surv(time, event) ~ cohort | age + surgery + index(R) + censoring(age + surgery)"
    compare_errors(options, [*fits, ("stanford_heart", heart, "riskset", 365)], 2000)


def real_fits():
    colon = "age + sex + node4 + extent + index(R) + eligible(progression)"
    liver = "age + log(bili) + albumin + edema + index(R) + id(id)"
    one_row, rows = "Surv(time, event) ~ cohort", "Surv(start, stop, status == 1) ~ cohort"
    competing = "competing(status == 2)"
    return [
        *(
            ("colon_delay", f"{one_row} | {colon}", m, 1825)
            for m in ("weighting", "entropy", "riskset")
        ),
        *(("myeloma", f"{one_row} + index(R)", m, 1095) for m in ("none", "riskset")),
        ("pbc_visits", f"{rows} | {liver} + {competing}", "riskset", 1825),
        ("coumarin", f"{rows} + index(R) + {competing}", "riskset", 20),
    ]


def compare_errors(options, fits, n_boot):
    table = []
    for name, formula, method, at in fits:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", idimodel.IDIWarning)
            design = "single_cohort" if name == "stanford_heart" else "external"
            model = idimodel.idi(formula, getattr(datasets, f"load_{name}")(), design=design)
            linear = model.fit(method, rng=SEED, inference="influence")
            resampled = model.fit(method, rng=SEED, n_boot=n_boot, n_jobs=options.jobs)
        ratios = std_errs(linear, at) / std_errs(resampled, at)
        checks = linear.diagnose()
        table.append([name, linear.nobs, method, at, *ratios, checks["value"].get("leverage", "")])
    header = "Data", "Patients", "Method", "Time", "Log ratio", "Survival", "RMST", "Leverage check"
    print_table(header, table)


def std_errs(results, at):
    differences = results.survival_difference(at).iloc[0], results.rmst(at).loc["difference"]
    return np.array([results.bse.iloc[0], *(row["std_err"] for row in differences)])


if __name__ == "__main__":
    parts = weighting, riskset, small, curves, registries, real, real_weighted
    run_parts(option_parser(__doc__, samples=5000), *parts)
