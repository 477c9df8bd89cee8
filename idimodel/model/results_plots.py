"""The plots of a fit."""

from typing import Any, Literal

from idimodel._options import Seed, check_alpha, check_choice, check_count, check_flag, resolve_seed
from idimodel._typing import Axes
from idimodel.analysis.tables.time_options import read_times
from idimodel.exceptions import IDIError
from idimodel.model.results_paper import PaperMixin
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.plots.adjustment import draw_balance

RiskTable = bool | Literal["weights", "both"]


class PlotsMixin(PaperMixin):
    """The part of `IDIResults` that draws."""

    def plot(
        self,
        *,
        ax: Axes | None = None,
        times: Any = None,
        bands: bool = True,
        at_risk: RiskTable = True,
        naive: bool = False,
        censor_marks: bool = False,
        alpha: float = 0.05,
    ) -> Axes:
        """Draw the main figure: `plot_incidence` if an event competes, or else `plot_survival`.

        Parameters
        ----------
        ax, times, bands, at_risk, naive, censor_marks, alpha
            As in `plot_survival`. Incidence has no naive curves.

        Returns
        -------
        matplotlib.axes.Axes
        """
        incidence = self._findings.has_competing
        if incidence and naive:
            raise IDIError("Incidence has no naive curves. Use plot_survival(naive=True).")
        flags = {"bands": bands, "naive": naive, "censor_marks": censor_marks}
        return self._plot_curves(ax, times, at_risk, alpha, incidence=incidence, **flags)

    def plot_flow(self, *, ax: Axes | None = None) -> Axes:
        """Draw `attrition` as a flow diagram, from the patients in the data to the analysed ones.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure. The text needs a width of seven inches.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._figures.flow(ax)

    def plot_survival(
        self,
        *,
        ax: Axes | None = None,
        times: Any = None,
        bands: bool = True,
        at_risk: RiskTable = True,
        naive: bool = False,
        censor_marks: bool = False,
        alpha: float = 0.05,
    ) -> Axes:
        """Draw both arms' survival from the index date.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.
        times : list of float, optional
            The ticks of the time axis, which then runs from 0 to the last of them.
        bands : bool
            Shade the pointwise intervals.
        at_risk : bool, "weights" or "both"
            Write the numbers at risk under the ticks, unless the data were removed. The controls'
            are means over their draws. The words give the sums of weights instead, or as well.
        naive : bool
            Add the unadjusted curves from pathway entry, in grey.
        censor_marks : bool
            Mark each censored patient on the curve; a control at the middle one of its draws.
        alpha : float
            One less the confidence level of the bands.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot_curves(
            ax, times, at_risk, alpha, bands=bands, naive=naive, censor_marks=censor_marks
        )

    def plot_incidence(
        self,
        *,
        ax: Axes | None = None,
        times: Any = None,
        bands: bool = True,
        at_risk: RiskTable = True,
        censor_marks: bool = False,
        alpha: float = 0.05,
    ) -> Axes:
        """Draw both arms' cumulative incidence of the outcome, from the index date.

        Parameters
        ----------
        ax, times, bands, at_risk, censor_marks, alpha
            As in `plot_survival`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._plot_curves(
            ax, times, at_risk, alpha, bands=bands, censor_marks=censor_marks, incidence=True
        )

    def plot_balance(
        self,
        at: Literal["index", "entry"] = "index",
        *,
        ax: Axes | None = None,
        prognostic: Any = None,
    ) -> Axes:
        """Draw a Love plot of the standardised mean differences in `balance`.

        If the index time's difference before alignment is off the scale, an arrow gives its value.

        Parameters
        ----------
        at, prognostic
            As in `balance`.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return draw_balance(ax, self.balance(at, prognostic=prognostic), at, self._findings.labels)

    def plot_overlap(self, *, ax: Axes | None = None) -> Axes:
        """Draw mirrored histograms of the propensity score, before and after weighting.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self._figures.overlap(ax)

    def plot_index(
        self, kind: Literal["distribution", "qq"] = "distribution", *, ax: Axes | None = None
    ) -> Axes:
        """Draw the index times.

        Parameters
        ----------
        kind : {"distribution", "qq"}
            The cumulative distributions (observed, corrected, and of the retained controls), or
            the retained controls' quantiles against the trial arm's.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        check_choice("kind", kind, ("distribution", "qq"))
        figures = self._figures
        return figures.index_quantiles(ax) if kind == "qq" else figures.index_distributions(ax)

    def plot_timeline(self, n: int = 10, *, ax: Axes | None = None, rng: Seed = None) -> Axes:
        """Draw some patients' follow-up, with the immortal time and the imputed index dates.

        Parameters
        ----------
        n : int
            Patients from each arm.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.
        rng : int or numpy.random.Generator, optional
            Chooses the patients; by default the fit's seed does.

        Returns
        -------
        matplotlib.axes.Axes
        """
        n = check_count("n", n, minimum=1)
        return self._figures.timeline(ax, n, None if rng is None else resolve_seed(rng))

    def plot_influence(self, n: int = 5, *, ax: Axes | None = None) -> Axes:
        """Draw each patient's `influence` against their follow-up from pathway entry.

        Parameters
        ----------
        n : int
            How many of the most influential patients to label.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        n = check_count("n", n, minimum=0)
        return self._figures.influence(ax, self.influence(), n)

    def _plot_curves(
        self, ax: Axes | None, times: Any, at_risk: RiskTable, alpha: float, **flags: bool
    ) -> Axes:
        if isinstance(at_risk, str):
            check_choice("at_risk", at_risk, ("weights", "both"))
        else:
            check_flag("at_risk", at_risk)
        for name, flag in flags.items():
            check_flag(name, flag)
        check_alpha(alpha)
        ticks = None if times is None else read_times(times, "times")
        return self._figures.survival(
            ax, ticks, alpha if flags.pop("bands") else None, at_risk, **flags
        )

    @property
    def _figures(self) -> FitFigures:
        return FitFigures(self._findings, self._patients)
