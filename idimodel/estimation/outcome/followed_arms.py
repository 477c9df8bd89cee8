"""The aligned arms, followed from their index times to an endpoint."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.censoring.models import Hazard
from idimodel.estimation.censoring.weights import CensoringWeights, censoring_weights
from idimodel.estimation.design.alignment import Alignment
from idimodel.estimation.design.nuisance import Nuisance
from idimodel.estimation.outcome.cox_model import OutcomeRows
from idimodel.estimation.outcome.endpoint import Endpoint
from idimodel.estimation.settings import Settings
from idimodel.numerics.cox import two_arm_log_hazard_ratio
from idimodel.numerics.kaplan_meier import aalen_johansen, kaplan_meier, two_arm_risk_table
from idimodel.numerics.newton import TIGHT
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.ties import snap_ties
from idimodel.records.study import OUTCOME


class FollowedArms:
    """What the quantities of one resample are computed from, with the parts that they share.

    `time` and `cause` have an entry for each row of the alignment. Curves have a row for each arm,
    and a column after none, one, ... of the table's times.
    """

    def __init__(
        self,
        alignment: Alignment,
        endpoint: Endpoint,
        nuisance: Nuisance,
        settings: Settings,
        hazards: Mapping[str, Hazard],
        keeps_cells: bool = True,
    ) -> None:
        self.alignment, self.endpoint, self.nuisance = alignment, endpoint, nuisance
        self.settings, self.hazards = settings, hazards
        self.tolerance = alignment.sample.tolerance  # times this close are tied
        self.precision = nuisance.tolerance if settings.imputes_dates else TIGHT
        self.time = endpoint.time.take(alignment.member) - alignment.index_time
        if endpoint.primary is not None:  # a further endpoint may be censored before an index date
            np.maximum(self.time, 0, out=self.time)
        self.cause = endpoint.cause.take(alignment.member)
        self.weights = CensoringWeights(alignment.weights)
        if endpoint.censoring is not None and settings.imputes_dates and self.cause.any():
            from_entry = not settings.method.draws_from_risk_sets
            self.weights = censoring_weights(
                alignment,
                self.time,
                self.cause > 0,
                endpoint.censoring,
                hazards,
                from_entry,
                keeps_cells,
            )
        final, steps = self.weights.final, self.weights.steps
        self.table = two_arm_risk_table(
            self.time, self.cause, alignment.treated, final, self.tolerance, steps
        )
        self.log_ratio = two_arm_log_hazard_ratio(self.table, self.precision)  # marginal

    @cached_property
    def survival(self) -> Floats:
        """The Kaplan-Meier curves, free of any event."""
        return kaplan_meier(self.table)

    @cached_property
    def incidence(self) -> Floats:
        """The outcome's cumulative incidence."""
        return aalen_johansen(self.table, self.survival)

    def jumps(self, arm: int, most: int) -> Floats:
        """Choose a bounded number of the times at which one arm's survival falls."""
        jumps = self.table.times[np.diff(self.survival[arm]) < 0]
        if len(jumps) <= most:
            return np.asarray(jumps)
        # Closest at the ends, where a few events decide the standard error.
        shares = (1 - np.cos(np.linspace(0, np.pi, most))) / 2
        return np.asarray(jumps[np.rint(shares * (len(jumps) - 1)).astype(int)])

    def outcome_rows(self) -> tuple[OutcomeRows, Ints]:
        """Return the rows of the general Cox model, and the aligned row that each comes from."""
        order, alignment = np.asarray(self.table.order), self.alignment
        start, stop = None, snap_ties(self.time.take(order), self.tolerance)[::-1]
        source = order[::-1].copy()  # the longest first, as running sums need them
        event, weights = self.cause.take(source) == OUTCOME, alignment.weights.take(source)
        if (changes := self.weights.changes) is not None:
            cut, _, start, stop, is_last, _, weights = changes._replace(
                first=changes.first[source]
            ).split(stop, alignment.treated[source], weights)
            source, event = source[cut], event[cut] & is_last
        design = np.empty((1 + len(self.endpoint.terms), len(source)))
        design[0] = alignment.treated.take(source)
        if len(design) > 1:
            design[1:] = self.endpoint.terms.take(alignment.row.take(source), axis=1)
        return OutcomeRows(RiskIntervals(start, stop, event), design, weights), source
