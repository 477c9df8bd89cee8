"""IDI against PTDM as truncation grows, with no confounding, censoring or treatment effect."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from shared import new_figure, option_parser, print_table, run, save_panels

from idimodel.simulation import Scenario

SHAPES = {"Falling hazard": 0.5, "Constant hazard": 1, "Rising hazard": 2}
PERCENT_LOST = (5, 20, 35, 50, 65)
ANALYSES = ["ptdm", "idi_weighting", "idi_riskset"]


def scenario_losing(percent, shape):
    """Find the uniform wait during which this share of the trial's population dies."""

    def excess(longest):
        surviving, _ = quad(lambda quantile: np.exp(-((longest * quantile) ** shape)), 0, 1)
        return 1 - surviving - percent / 100

    return Scenario(
        effect=0,
        shape=shape,
        index_scale=round(brentq(excess, 1e-6, 50), 4),
        censoring=0,
        outcome_coefficients=(0, 0),
        cohort_coefficients=(0, 0, 0),
    )


def main():
    options = option_parser(__doc__, samples=2000, figure=True).parse_args()
    figure, axes = new_figure(len(SHAPES))
    rows, errors = [], []
    for ax, (name, shape) in zip(axes, SHAPES.items(), strict=True):
        scenarios = {percent: scenario_losing(percent, shape) for percent in PERCENT_LOST}
        study = run(options, f"truncation-{shape}", scenarios, ANALYSES, n_boot=0)
        bias = study.table["bias"]
        rows += [[f"{shape:g}", item, *bias.xs(item, level="analysis")] for item in ANALYSES]
        errors.append(study.table["bias_mcse"].max())
        study.plot("bias", ax=ax)
        ax.set(title=f"{name} (shape {shape:g})", xlabel="Died before treatment (%)")
    print_table(["Shape", "Analysis", *(f"{percent}% lost" for percent in PERCENT_LOST)], rows)
    print(f"Largest Monte Carlo error of a bias: {max(errors):.3f}")
    if options.figure:
        save_panels(figure, options.figure)


if __name__ == "__main__":
    main()
