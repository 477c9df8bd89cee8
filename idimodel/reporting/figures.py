"""The figures of a fit: each pairs a table with the plot that draws it."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from idimodel._options import check_alpha, check_choice, check_flag
from idimodel._typing import Axes
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.record import FitRecord
from idimodel.analysis.tables.confounding import limit_nearer_to_1, tipping_prevalence
from idimodel.analysis.tables.curves import incidence_curves, survival_curves
from idimodel.analysis.tables.estimates import coefficient_table
from idimodel.analysis.tables.patients import at_risk_table
from idimodel.analysis.tables.time_options import read_times
from idimodel.diagnostics import plot_data
from idimodel.diagnostics.by_patient import mean_by_patient
from idimodel.diagnostics.measured_confounders import measured_confounders
from idimodel.diagnostics.missingness import imputed_shares
from idimodel.exceptions import IDIError
from idimodel.reporting.plots import adjustment, index_times, survival
from idimodel.reporting.plots.flow import draw_flow
from idimodel.reporting.plots.influence import draw_influence
from idimodel.reporting.plots.sensitivity import draw_imputed, draw_tipping_lines

RiskTable = bool | Literal["weights", "both"]
RISK_TABLES = {True: ["patients"], "weights": ["weight"], "both": ["patients", "weight"]}


class FitFigures(FitRecord):
    """Draws one fit, for the results' plots and for the report."""

    def curves(
        self,
        ax: Axes | None,
        times: Any = None,
        bands: bool = True,
        at_risk: RiskTable = True,
        naive: bool = False,
        censor_marks: bool = False,
        alpha: float = 0.05,
        incidence: bool = False,
    ) -> Axes:
        """Draw both arms' survival, or their `incidence`, with the options of `plot_survival`."""
        if incidence and naive:
            raise IDIError("Incidence has no naive curves. Use plot_survival(naive=True).")
        if isinstance(at_risk, str):
            check_choice("at_risk", at_risk, ("weights", "both"))
        else:
            check_flag("at_risk", at_risk)
        for name, flag in {"bands": bands, "naive": naive, "censor_marks": censor_marks}.items():
            check_flag(name, flag)
        check_alpha(alpha)
        findings, patients, _ = self
        times = None if times is None else read_times(times, "times")
        curves = (incidence_curves if incidence else survival_curves)(findings).table(None, alpha)
        end = float(curves["time"].max()) or 1.0
        ticks = survival.round_ticks(end) if times is None else np.union1d([0], times)
        unadjusted = censored = counts = None
        if at_risk and patients:
            shown = RISK_TABLES[at_risk]
            if findings.features.episodes and "patients" in shown:
                shown = ["episodes", *shown]
            counts = at_risk_table(findings, patients, ticks)[["time", "arm", *shown]]
        if censor_marks:
            censored = plot_data.censoring_times(self.require("censor_marks=True"))
        if naive:
            unadjusted = plot_data.naive_curves(self.require("naive=True").study)
        return survival.draw_survival(
            ax,
            curves,
            findings.labels,
            ticks,
            end=end if times is None else float(ticks.max()) or end,
            level=1 - alpha if bands and findings.uncertainty.has_errors else None,
            at_risk=counts,
            censored=censored,
            naive=unadjusted,
            has_competing=findings.features.competing,
            is_incidence=incidence,
        )

    def flow(self, ax: Axes | None) -> Axes:
        """Draw the flow diagram."""
        return draw_flow(
            ax,
            self.findings.table("attrition"),
            self.findings.labels,
            self.findings.design.has_own_starts,
        )

    def confounding(self, ax: Axes | None, grid: pd.DataFrame, alpha: float = 0.05) -> Axes:
        """Draw the tipping lines over the range of a grid of confounders."""
        ratio = as_ratios(coefficient_table(self.findings, alpha)).iloc[0]
        trial = grid["trial_prevalence"].iloc[0]
        strongest = max(grid["confounder_hazard_ratio"].max(), 2)
        strengths = pd.Series(np.geomspace(1.001, strongest, 400))
        strengths.index = pd.Index(strengths)
        values = {
            "Hazard ratio of 1": ratio["estimate"],
            "Interval reaches 1": limit_nearer_to_1(ratio),
        }
        lines = {
            name: tipping_prevalence(x, strengths, trial) for name, x in values.items() if x > 0
        }
        measured = measured_confounders(self.patients.study) if self.patients else None
        return draw_tipping_lines(
            ax, lines, trial, 1 if ratio["estimate"] < 1 else -1, measured, self.findings.labels
        )

    def influence(self, ax: Axes | None, influence: pd.Series, n_labelled: int) -> Axes:
        """Draw the patients' influence."""
        patients = self.require("plot_influence()")
        table = influence.to_frame().assign(
            time=mean_by_patient(
                patients, "time", lambda copy: copy.study.time_from_entry, over_episodes="max"
            ).to_numpy(),
            treated=mean_by_patient(
                patients,
                "treated",
                lambda copy: copy.study.treated.astype(float),
                over_episodes="max",
            ).to_numpy(),
        )
        return draw_influence(ax, table, n_labelled, self.findings.labels)

    def imputed(self, ax: Axes | None, variable: str | None) -> Axes:
        """Draw a variable's imputed values against its observed ones."""
        shares = imputed_shares(self.require("plot_imputed()"), variable)
        return draw_imputed(ax, shares, self.findings.labels)

    def overlap(self, ax: Axes | None) -> Axes:
        """Draw the propensity scores."""
        patients = self.require("plot_overlap()")
        return adjustment.draw_overlap(
            ax, plot_data.score_histogram(patients), self.findings.labels
        )

    def index_times(self, ax: Axes | None, kind: str) -> Axes:
        """Draw the index times, in the way that `plot_index` was asked to."""
        check_choice("kind", kind, ("distribution", "qq"))
        return self.index_quantiles(ax) if kind == "qq" else self.index_distributions(ax)

    def index_distributions(self, ax: Axes | None) -> Axes:
        """Draw the cumulative distributions of the index time."""
        table = self.findings.tables["index_distribution"]
        cdfs = plot_data.index_cdfs(
            table, self.findings.settings.corrects_truncation, self.patients
        )
        return index_times.draw_distributions(ax, cdfs, self.findings.labels)

    def index_quantiles(self, ax: Axes | None) -> Axes:
        """Draw the Q-Q plot of the index times."""
        quantiles = plot_data.index_quantiles(self.require("The Q-Q plot"))
        return index_times.draw_quantiles(
            ax, quantiles, self.findings.labels, self.findings.design.has_own_starts
        )

    def timeline(self, ax: Axes | None, n: int = 10, seed: int | None = None) -> Axes:
        """Draw the follow-up of `n` patients from each arm."""
        findings, patients = self.findings, self.require("plot_timeline()")
        rng = np.random.default_rng(findings.seed if seed is None else seed)
        table = plot_data.sample_timelines(patients, findings.settings.n_imputations, n, rng)
        return index_times.draw_timelines(
            ax, table, findings.labels, findings.design.has_own_starts
        )
