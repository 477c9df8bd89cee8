"""Bias and RMSE of PTDM, the paper's method and risk-set balancing, beyond the paper's design."""

from shared import BIAS_SCENARIOS, new_figure, option_parser, print_table, run

from idimodel import RiskSet

ANALYSES = ["ptdm", "idi_weighting", "idi_riskset", RiskSet(periods=3)]


def main():
    options = option_parser(__doc__, samples=2000, figure=True).parse_args()
    study = run(options, "bias", BIAS_SCENARIOS, ANALYSES, n_boot=0)
    table, rows = study.table, []
    for label in BIAS_SCENARIOS:
        part = table.loc[label]
        cells = (f"{row.bias:z.3f} ({row.rmse:.3f})" for row in part.itertuples())
        rows.append([label, part["truth"].iloc[0], *cells])
    print_table(["Scenario", "Truth", "PTDM", "Paper", "Risk set", "Risk set, 3 periods"], rows)
    print(f"Largest Monte Carlo error of a bias: {table['bias_mcse'].max():.3f}")
    print(f"Not estimable: {table['n_failed'][table['n_failed'] > 0].to_dict()}")
    if options.figure:
        figure, (ax,) = new_figure(1, height=5.6)
        figure.set_figwidth(8)
        study.plot("bias", ax=ax)
        figure.savefig(options.figure, dpi=90)


if __name__ == "__main__":
    main()
