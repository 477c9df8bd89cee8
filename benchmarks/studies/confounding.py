"""Bias and coverage as an unmeasured confounder grows, in the paper's design with no effect."""

from shared import option_parser, print_table, run

from idimodel.simulation import Scenario

STRENGTHS = (0, 0.25, 0.5, 0.75, 1)
ANALYSES = ["idi_weighting", "idi_matching", "idi_riskset"]


def main():
    options = option_parser(__doc__, samples=400, boot=100).parse_args()
    scenarios = {strength: Scenario(effect=0, confounding=strength) for strength in STRENGTHS}
    study = run(options, "confounding", scenarios, ANALYSES, n_boot=options.boot, n_imputations=1)
    rows = []
    for strength in STRENGTHS:
        part = study.table.loc[strength]
        cells = (f"{row.bias:z.3f} ({row.coverage_normal:.0%})" for row in part.itertuples())
        rows.append([f"{strength:g}", *cells])
    print_table(["Confounding", *ANALYSES], rows)
    print(f"Largest Monte Carlo error of a bias: {study.table['bias_mcse'].max():.3f}")


if __name__ == "__main__":
    main()
