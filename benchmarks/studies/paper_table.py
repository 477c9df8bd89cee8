"""The paper's main table: six scenarios and five analyses, with one imputation."""

from pathlib import Path

import pandas as pd
from shared import INDEX_TIMES, option_parser, print_table, run

from idimodel.simulation import Scenario

PAPER = pd.read_csv(Path(__file__).with_suffix(".csv"), comment="#")
PAPER["coverage_normal"] = PAPER["coverage"]  # the paper does not say which interval it used
PAPER["scenario"] = [f"{row.index_times}, {row.effect:g}" for row in PAPER.itertuples()]
ANALYSES = list(PAPER["analysis"].unique())
PAPER = PAPER.set_index(["scenario", "analysis"])
MEASURES = {"mean": "Mean", "sd": "SD", "mean_se": "Mean SE", "coverage_normal": "Normal"}


def main():
    parser = option_parser(__doc__, samples=2000, boot=200)
    parser.add_argument("--boot-samples", type=int, default=1000, help="samples bootstrapped")
    parser.add_argument("--small", action="store_true", help="100 and 400 patients")
    parser.add_argument(
        "--coverage", nargs="*", default=ANALYSES, choices=ANALYSES, help="analyses bootstrapped"
    )
    options = parser.parse_args()
    n_trial = 100 if options.small else 200
    scenarios = {
        f"{name}, {effect:g}": Scenario(
            effect=effect, n_trial=n_trial, n_controls=4 * n_trial, **settings
        )
        for name, settings in INDEX_TIMES.items()
        for effect in (0, -0.5, -1)
    }
    table = run(options, f"table-{n_trial}", scenarios, ANALYSES, n_boot=0, n_imputations=1).table
    for analysis in options.coverage:
        study = run(
            options,
            f"table-{n_trial}-{analysis}",
            scenarios,
            [analysis],
            n_samples=options.boot_samples,
            n_boot=options.boot,
            n_imputations=1,
        )
        table.update(study.table[["mean_se", "coverage", "coverage_normal"]])
        print(f"Not estimable with a bootstrap, {analysis}: {study.table['n_failed'].sum()}")

    shown = table[list(MEASURES)].map(lambda value: "-" if pd.isna(value) else f"{value:z.3f}")
    if not options.small:
        shown += PAPER[list(MEASURES)].map(lambda value: f" ({value:.3f})")
    shown["percentile"] = [
        "-" if name == "naive" or pd.isna(share) else f"{share:.3f}"
        for (_, name), share in table["coverage"].items()
    ]
    header = ["R, effect", "Analysis", *MEASURES.values(), "Percentile"]
    print_table(header, shown.reset_index().values)
    print(f"Not estimable: {table['n_failed'].sum()} of {table['n_samples'].sum():,}")
    if not options.small:
        print_gaps(table)


def print_gaps(table):
    truths = pd.DataFrame({"Truth": table["truth"], "The paper's": PAPER["truth"]})
    truths = truths.xs("naive", level="analysis").reset_index(names="R, effect")
    print_table(truths.columns, truths.values)
    print(f"Largest gap in a mean: {(table['mean'] - PAPER['mean']).abs().max():.4f}")
    print(f"Largest gap in an SD: {(table['sd'] / PAPER['sd'] - 1).abs().max():.1%}")
    for column, interval in (("coverage_normal", "normal"), ("coverage", "percentile")):
        gaps = (table[column] - PAPER["coverage"]).abs().groupby("analysis", sort=False).max()
        listed = ", ".join(f"{name} {gap:.3f}" for name, gap in gaps.dropna().items())
        print(f"Largest gap in coverage, {interval}: {listed}")


if __name__ == "__main__":
    main()
