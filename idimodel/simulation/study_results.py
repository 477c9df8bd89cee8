"""The result of `run_study`."""

from collections.abc import Hashable, Mapping

import pandas as pd

from idimodel._options import check_choice
from idimodel._r_session import public_seed
from idimodel._typing import Axes
from idimodel.exceptions import IDIError
from idimodel.model.docstrings import with_shared_help
from idimodel.reporting.document import Summarised, Summary, Table, format_number
from idimodel.simulation.performance import MEASURES, measure_performance
from idimodel.simulation.performance_plots import plot_estimates, plot_measure
from idimodel.simulation.plan import Plan

_PRINTED = {
    "mean": "Mean",
    "bias": "Bias",
    "sd": "SD",
    "rmse": "RMSE",
    "mean_se": "Mean SE",
    "coverage": "Coverage",
    "power": "Power",
}


@with_shared_help
class StudyResults(Summarised):
    """How each analysis performed in each scenario. `run_study` makes it.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each analysis, within each scenario if a list or dict was given. The columns are
        ``truth``, ``mean``, ``bias``, ``sd``, ``rmse``, ``mean_se``, ``coverage``,
        ``coverage_normal`` and ``power``, for the log hazard ratio; the Monte Carlo standard error
        of each, as ``bias_mcse`` and so on; ``n_samples``; and ``n_failed``, the samples in which
        the analysis was not estimable. ``coverage`` is that of the interval that the analysis
        reports, and ``coverage_normal`` that of the estimate plus or minus z standard errors.
    estimates : pandas.DataFrame
        A row for each analysis of each sample. Its ``seed`` repeats it, as the `rng` of both
        `Scenario.sample` and `IDI.compare`.
    seed : int
        Pass it as `rng` to repeat the study.

    Examples
    --------
    >>> from idimodel.simulation import Scenario, run_study
    >>> study = run_study({"null": Scenario(effect=0)}, ["naive"], n_samples=10, rng=1)
    >>> float(study.table.loc[("null", "naive"), "coverage"])
    0.0
    """

    def __init__(
        self,
        estimates: pd.DataFrame,
        truth: Mapping[Hashable, float],
        plan: Plan,
        *,
        is_labelled: bool,
    ) -> None:
        self.estimates, self.seed, self._plan = estimates, public_seed(plan.seed), plan
        self._is_labelled = is_labelled
        groups = estimates.groupby(["scenario", "analysis"], sort=False)
        rows = {key: measure_performance(part, truth[key[0]], plan.alpha) for key, part in groups}
        index = pd.MultiIndex.from_tuples(list(rows), names=["scenario", "analysis"])
        self._table = pd.DataFrame(list(rows.values()), index)
        self.table = self._table.copy() if is_labelled else self._table.droplevel("scenario")

    def summary(self) -> Summary:
        """Return the table with Monte Carlo standard errors in brackets, ready to print."""
        plan, table = self._plan, self._table
        shown = [name for name in _PRINTED if table[name].notna().any()]
        tables = []
        for label, part in table.groupby(level="scenario", sort=False):
            rows = []
            for (_, name), row in part.iterrows():
                errors = (row[f"{measure}_mcse"] for measure in shown)
                rows.append([name, *(format_number(row[measure], 3) for measure in shown)])
                rows.append(["", *("" if pd.isna(x) else f"({x:.3f})" for x in errors)])
            truth = f"{part['truth'].iloc[0]:.3f}"
            title = f"{label}; truth {truth}" if self._is_labelled else f"Truth {truth}"
            tables.append(Table([title, *(_PRINTED[name] for name in shown)], rows))
        bootstrap = f"{plan.n_boot:,} replicates" if plan.n_boot else "None"
        if plan.options.inference == "influence":
            bootstrap = "None: the standard errors come from influence functions"
        facts = [
            ("Estimand", "The marginal log hazard ratio from treatment start, in the treated"),
            ("Samples", f"{table['n_samples'].iloc[0]:,} for each scenario; seed {self.seed}"),
            ("Bootstrap", bootstrap),
        ]
        if not self._is_labelled:
            facts.insert(0, ("Scenario", repr(plan.scenarios[0])))
        notes = [
            "Monte Carlo standard errors are in brackets. Coverage is that of the "
            f"{100 * (1 - plan.alpha):g}% interval. Power is the share of p-values under "
            f"{plan.alpha:g}: where the truth is 0, it is the type I error."
        ]
        notes += [
            f"{name} was not estimable in {n_failed:,} samples of {label}, which are left out."
            for (label, name), n_failed in table["n_failed"].items()
            if n_failed
        ]
        return Summary("Simulation study", facts, tables, notes)

    def plot(self, measure: str = "bias", *, ax: Axes | None = None) -> Axes:
        """Plot one measure across the scenarios, with 95% Monte Carlo intervals.

        Parameters
        ----------
        measure : {"bias", "mean", "sd", "rmse", "mean_se", "coverage", "coverage_normal", "power"}
            What to show. If the scenarios are labelled by numbers, each analysis is a curve.
        """
        check_choice("measure", measure, MEASURES)
        if self._table[measure].isna().all():
            raise IDIError(f"No analysis has a value for {measure!r}. Run with `n_boot` above 0.")
        alpha = self._plan.alpha
        nominal = {"bias": 0.0, "coverage": 1 - alpha, "coverage_normal": 1 - alpha, "power": alpha}
        return plot_measure(self._table, measure, nominal.get(measure), ax)

    def plot_estimates(self, *, ax: Axes | None = None) -> Axes:
        """Draw box plots of the estimates, with a line at each scenario's truth."""
        truth = self._table["truth"].groupby(level="scenario", sort=False).first()
        return plot_estimates(self.estimates, truth, ax)
