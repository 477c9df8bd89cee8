"""Influence functions with visits and censoring weights: speed, growth and memory.

Two short bootstraps give the cost of a replicate, which is multiplied up to 1,000.
"""

from measure import PAPER, REGISTRY, Size

FORMULA = "Surv(start, time, event) ~ cohort | x1 + x2 + index(R) + id(id) + censoring(x1 + x2)"
REPLICATES = {PAPER: (2, 102), Size(100, 10_000): (2, 22), REGISTRY: (2, 12)}


def table(bench):
    header = "Influence functions, seconds", "1,000 replicates, seconds", "Ratio", "Peak MB"
    yield "Patients", *header
    for size, (few, more) in REPLICATES.items():
        fits = {"linear": {"inference": "influence"}, few: {"n_boot": few}, more: {"n_boot": more}}
        data = size._replace(n_visits=10)
        costs = bench.costs(
            {
                name: bench.idimodel(data, formula=FORMULA, method="riskset", **options)
                for name, options in fits.items()
            }
        )
        short, long = (n * costs[n].seconds for n in (few, more))
        resampled = short + (long - short) * (1000 - few) / (more - few)
        seconds, megabytes = costs["linear"]
        ratio = resampled / seconds
        yield size, f"{seconds:.2f}", f"{resampled:,.1f}", f"{ratio:.0f}", f"{megabytes:,.0f}"
