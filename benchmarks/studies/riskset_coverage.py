"""Coverage of the risk-set 95% intervals in the scenarios of the bias table."""

from shared import (
    BIAS_SCENARIOS,
    INTERVAL_MEASURES,
    STRONGLY_DEPENDENT,
    option_parser,
    print_table,
    run,
)

from idimodel import RiskSet


def main():
    options = option_parser(__doc__, samples=1000, boot=200).parse_args()
    rows = []
    for place, (label, scenario) in enumerate(BIAS_SCENARIOS.items(), start=1):
        for periods in (1, 3) if label == STRONGLY_DEPENDENT else (1,):
            name, method = f"coverage-{place}-{periods}", RiskSet(periods=periods)
            row = run(options, name, scenario, [method], n_boot=options.boot).table.iloc[0]
            rows.append([label, periods, *row[list(INTERVAL_MEASURES)], int(row["n_failed"])])
    print_table(["Scenario", "Periods", *INTERVAL_MEASURES.values(), "Failed"], rows)


if __name__ == "__main__":
    main()
