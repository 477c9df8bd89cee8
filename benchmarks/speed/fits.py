"""Tables of single fits: beside R and lifelines, by method, by kind of data and by size."""

from measure import PAPER, REGISTRY, Size, milliseconds

NATIONAL = Size(10_000, 1_000_000, n_covariates=20)
METHODS = {
    "Weighting": "weighting",
    "Matching": "matching",
    "Entropy": "entropy",
    "Risk sets": "riskset",
}
REPLICATES = {PAPER: 1000, REGISTRY: 100}
REPLICATES_IN_R = {PAPER: 100, REGISTRY: 5}


def bootstrap(bench):
    terms = "Surv(time, event) ~ cohort + x1 + x2 | x1 + x2 + index(R)"
    fits = {
        "Weighting, one draw": {"n_imputations": 1},
        **{name: {"method": method} for name, method in METHODS.items()},
        "Weighting, with outcome terms and Efron's ties": {"formula": terms, "ties": "efron"},
    }
    small, large = (
        bench.costs(
            {
                "R, one draw": bench.r(size, REPLICATES_IN_R[size]),
                "lifelines, one draw": bench.lifelines(size, REPLICATES_IN_R[size] // 5),
                **{name: bench.idimodel(size, n_boot=n, **fit) for name, fit in fits.items()},
            }
        )
        for size, n in REPLICATES.items()
    )
    yield "Analysis", *REPLICATES
    for name in small:
        yield name, *(_beside(x[name], x["R, one draw"].seconds) for x in (small, large))


def influence(bench):
    smooth = {name: method for name, method in METHODS.items() if method != "matching"}
    yield "Patients", *smooth
    for size, n_boot in REPLICATES_IN_R.items():
        fits = {x: bench.idimodel(size, method=x, inference="influence") for x in smooth.values()}
        r, *ours = bench.costs({"R": bench.r(size, n_boot), **fits}).values()
        yield size, *(_beside(cost, 1000 * r.seconds) for cost in ours)


def registries(bench):
    yield "Data", *REPLICATES
    small, large = (bench.costs(_registry_fits(bench, size)) for size in REPLICATES)
    for name in small:
        yield name, milliseconds(small[name].seconds), milliseconds(large[name].seconds)


def large(bench):
    yield (
        "Method",
        "A replicate, ms",
        "Against a tenth of the patients",
        "A fit by influence functions, seconds",
        "Peak MB",
    )
    tenth = NATIONAL._replace(n_trial=1_000, n_controls=100_000)
    for name, method in METHODS.items():
        each, peak = _replicate(bench, NATIONAL, method)
        growth, seconds = each / _replicate(bench, tenth, method)[0], "-"
        if method != "matching":
            command = bench.idimodel(NATIONAL, method=method, inference="influence")
            linear = bench.costs({name: command}, repeats=1)[name]
            seconds, peak = f"{linear.seconds:.1f}", max(peak, linear.megabytes)
        yield name, milliseconds(each), f"{growth:.1f}", seconds, f"{peak:,.0f}"


def _replicate(bench, size, method):
    """Return the seconds of a replicate, without the point estimate and checks, and the peak."""
    counts = (5, 45) if size == NATIONAL else (5, 205)
    commands = {n: bench.idimodel(size, method=method, n_boot=n, n_imputations=2) for n in counts}
    few, many = bench.costs(commands, repeats=1).values()
    seconds = (counts[1] * many.seconds - counts[0] * few.seconds) / (counts[1] - counts[0])
    return seconds, many.megabytes


def _registry_fits(bench, size):
    plain = "Surv(time, event) ~ cohort | x1 + x2 + index(R)"
    rows = "Surv(start, time, event) ~ cohort | x1 + x2 + index(R) + id(id)"
    fits = {
        "Ten rows a patient": (size._replace(n_visits=10), rows),
        "Censoring weights": (size, f"{plain} + censoring(x1 + x2)"),
        "Competing events": (size._replace(competing=0.3), f"{plain} + competing(competing)"),
    }
    return {
        name: bench.idimodel(data, formula=formula, method="riskset", n_boot=REPLICATES[size] // 2)
        for name, (data, formula) in fits.items()
    }


def _beside(cost, baseline):
    return f"{milliseconds(cost.seconds)} ({float(f'{baseline / cost.seconds:.2g}'):,g})"
