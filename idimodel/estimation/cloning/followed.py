"""The clones of one resample, followed from pathway entry."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from idimodel._typing import Floats
from idimodel.estimation.censoring.models import Hazard
from idimodel.estimation.censoring.weights import CensoringWeights
from idimodel.estimation.cloning.layout import Layout, Phase
from idimodel.estimation.cloning.weights import CloneWeights
from idimodel.estimation.design.alignment import Alignment
from idimodel.estimation.design.nuisance import Nuisance
from idimodel.estimation.outcome.endpoint import Endpoint
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.settings import Settings
from idimodel.numerics.kaplan_meier import RiskTable
from idimodel.numerics.sums import sums_to_the_end
from idimodel.records.clone_paths import ClonePaths
from idimodel.records.study import COMPETING, CONTROL, OUTCOME, TRIAL


@dataclass(frozen=True, eq=False, kw_only=True)
class CloneEndpoint(Endpoint):
    """How the clones' follow-up ends, with the cells that it is cut into."""

    layout: Layout


class FollowedClones(FollowedArms):
    """Arms whose table is added up from the clones' cells, in place of the aligned rows."""

    def __init__(
        self,
        alignment: Alignment,
        endpoint: Endpoint,
        nuisance: Nuisance,
        settings: Settings,
        hazards: Mapping[str, Hazard],
    ) -> None:
        assert isinstance(endpoint, CloneEndpoint)
        self.layout = endpoint.layout
        self.weighting = CloneWeights(self.layout, hazards, nuisance.resample.counts)
        self.cells = self.weighting.in_cells()
        super().__init__(alignment, endpoint, nuisance, settings, hazards)

    @property
    def parts(self) -> list[tuple[int, Phase, Floats]]:
        """Each arm's phases, with the weights of their cells."""
        before, after, (control, waiting, started) = (
            self.layout.before,
            self.layout.after,
            self.cells,
        )
        return [(TRIAL, before, waiting), (TRIAL, after, started), (CONTROL, before, control)]

    @cached_property
    def changes(self) -> ClonePaths:
        """The aligned rows' weights over follow-up."""
        layout, n_patients, pieces = self.layout, len(self.layout.unit), []
        for arm, phase, weights in self.parts:
            clone = phase.members[phase.member] + n_patients * (arm == CONTROL)
            stop = layout.ends[phase.period]
            stop[phase.lasts] = phase.end
            is_followed = stop <= self.endpoint.time[clone]  # the last start is a period's end
            pieces.append([part[is_followed] for part in (clone, stop, weights)])
        clone, stop, weights = map(np.concatenate, zip(*pieces, strict=True))
        order = clone.argsort(kind="stable")
        return ClonePaths(
            self.alignment.member,
            np.append(0, np.bincount(clone).cumsum()),
            stop[order],
            weights[order],
            layout.grace,
            self.tolerance,
            opening=-1.0 if (layout.event_times == 0).any() else 0.0,
        )

    @cached_property
    def own_shares(self) -> Floats:
        """For each row, the share of its event's weight that the other arm does not match.

        An event that both clones have with one weight says nothing of how the strategies differ.
        """
        weights = self.weights.final * (self.cause > 0)
        other = np.roll(weights, len(weights) // 2)
        return np.asarray(np.maximum(weights - other, 0) / np.where(weights > 0, weights, 1))

    def _follow(self, keeps_cells: bool) -> tuple[CensoringWeights, RiskTable]:
        layout, n_times = self.layout, len(self.layout.event_times)
        counts = self.nuisance.resample.counts.take(layout.unit).astype(float)
        causes = (OUTCOME, COMPETING) if self.endpoint.has_competing else (OUTCOME,)
        events, leaving = np.zeros((len(causes), 2, n_times + 1)), np.zeros((2, n_times + 1))
        final = np.empty((2, len(counts)))
        for arm, phase, weights in self.parts:
            final[arm, phase.members] = weights[phase.lasts]
            weights = weights * counts.take(phase.members).take(phase.member)
            leaving[arm] += np.bincount(phase.stop, weights, n_times + 1)
            leaving[arm] -= np.bincount(phase.first, weights, n_times + 1)
            for place, cause in enumerate(causes):
                cells = phase.lasts[phase.cause == cause]
                events[place, arm] += np.bincount(phase.stop[cells], weights[cells], n_times + 1)
        ended = events.sum(axis=0)[:, 1:]
        at_risk = np.maximum(sums_to_the_end(leaving)[:, 1:], ended)  # whatever the rounding
        used = np.flatnonzero(ended.any(axis=0))
        table = RiskTable(layout.event_times[used], events[..., used + 1], at_risk[:, used])
        return CensoringWeights(final[[TRIAL, CONTROL]].take(self.alignment.member)), table
