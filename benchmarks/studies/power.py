"""The paper's power curves: IDI with weighting and with matching, with one imputation."""

from shared import INDEX_TIMES, new_figure, option_parser, print_table, run, save_panels

from idimodel.simulation import Scenario

EFFECTS = (0, -0.15, -0.3, -0.45, -0.6)
ANALYSES = ["idi_weighting", "idi_matching"]


def main():
    options = option_parser(__doc__, samples=400, boot=100, figure=True).parse_args()
    figure, axes = new_figure(len(INDEX_TIMES))
    rows = []
    for ax, (name, settings) in zip(axes, INDEX_TIMES.items(), strict=True):
        scenarios = {effect: Scenario(effect=effect, **settings) for effect in EFFECTS}
        study = run(
            options, f"power-{name}", scenarios, ANALYSES, n_boot=options.boot, n_imputations=1
        )
        power = study.table["power"]
        rows += [[name, item, *power.xs(item, level="analysis")] for item in ANALYSES]
        study.plot("power", ax=ax)
        ax.set(title=f"Covariate-{name} index times", xlabel="Effect (log hazard ratio)")
    print_table(["R", "Analysis", *(f"Effect {effect:g}" for effect in EFFECTS)], rows)
    if options.figure:
        save_panels(figure, options.figure)


if __name__ == "__main__":
    main()
