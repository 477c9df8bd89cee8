"""The two ways to measure uncertainty, and the choice between usual and exact intervals."""

from collections.abc import Sequence
from typing import NamedTuple

from idimodel.analysis.inference.exact import ExactAtFirst, ExactIntervals
from idimodel.analysis.inference.intervals import Intervals
from idimodel.analysis.inference.linearised import InfluenceFunctions
from idimodel.analysis.inference.replicated import Bootstrap
from idimodel.analysis.inference.uncertainty import Spread, Uncertainty
from idimodel.diagnostics.checks import Fit
from idimodel.diagnostics.effective_sizes import EarlyTimes, FewEvents, pool_few_events
from idimodel.estimation.outcome.quantities import Estimates
from idimodel.estimation.settings import Settings

KINDS: dict[str, type[Uncertainty]] = {"bootstrap": Bootstrap, "influence": InfluenceFunctions}


class Copy(NamedTuple):
    """The estimates from one completed copy of the data. Most fits have just the one."""

    estimates: Estimates
    spread: Spread


def choose_intervals(
    copies: Sequence[Copy],
    settings: Settings,
    df: float,
    few_events: FewEvents | None,
    early: EarlyTimes | None = None,
) -> Intervals:
    """Return intervals that are exact if there are `few_events`, or at the `early` times."""
    estimates, spreads = zip(*copies, strict=True)
    uncertainty = KINDS[settings.inference](estimates, spreads, settings.interval, df)
    if uncertainty.has_errors and few_events is not None:
        return ExactIntervals(uncertainty, few_events)
    if uncertainty.has_errors and early is not None:
        return ExactAtFirst(uncertainty, early, shares_events=settings.method.clones)
    return Intervals(uncertainty)


def intervals_of(fits: Sequence[Fit], df: float | None = None) -> Intervals:
    """Return the intervals of the fits to each copy, for estimates that are not curves."""
    copies, plan = [Copy(fit.point.estimates, fit.spread) for fit in fits], fits[0].point.plan
    few_events = pool_few_events([fit.few_events for fit in fits])
    df = plan.sample.units.df if df is None else df
    return choose_intervals(copies, plan.settings, df, few_events)
