"""The estimates that allow for a competing event."""

from typing import Any

import pandas as pd

from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.tables.curves import incidence_curves
from idimodel.analysis.tables.estimates import (
    area_table,
    curve_table,
    difference_table,
    subdistribution_table,
)
from idimodel.analysis.tables.time_options import read_horizon, read_times
from idimodel.model.results_estimates import EstimatesMixin


class IncidenceMixin(EstimatesMixin):
    """The part of `IDIResults` that counts the outcome, rather than freedom from any event."""

    def cumulative_incidence(self, times: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the share of each arm who have had the outcome, by Aalen and Johansen's method.

        With no competing event, it is 1 less `survival_function`.

        Parameters
        ----------
        times : float or list of float, optional
            Times from the index date. By default, every step of each curve.
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            A long inference table with the columns ``time`` and ``arm``.
        """
        at = None if times is None else read_times(times, "times", self._findings)
        return curve_table(incidence_curves(self._findings), at, alpha)

    def incidence_difference(self, times: Any, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the trial arm's cumulative incidence less the controls'.

        Parameters
        ----------
        times : float or list of float
            Times from the index date, within the follow-up of both arms.
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            An inference table, indexed by time.
        """
        at = read_times(times, "times", self._findings)
        return difference_table(incidence_curves(self._findings), at, alpha)

    def time_lost(self, tau: float, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the mean time lost to the outcome: the area under its cumulative incidence.

        Parameters
        ----------
        tau : float
            The horizon, from the index date and within the follow-up of both arms.
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            An inference table with the rows trial, control, difference and ratio.
        """
        horizon = read_horizon(tau, self._findings)
        return area_table(incidence_curves(self._findings), horizon, alpha)

    def subdistribution_hazard_ratio(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return Fine and Gray's ratio, which summarises the two cumulative incidence curves.

        Like those curves it is marginal, whatever the outcome terms, and it has Breslow's ties.
        With no competing event, it is `hazard_ratio`.

        Parameters
        ----------
        alpha : float
            One less the confidence level.

        Returns
        -------
        pandas.DataFrame
            An inference table with a row for the cohort.
        """
        return as_ratios(subdistribution_table(self._findings, alpha))
