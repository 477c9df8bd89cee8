"""A pair of step curves and their replicates, read at any time."""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats
from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import Estimated
from idimodel.numerics.kaplan_meier import restricted_mean, survival_at


class _OneCopy(NamedTuple):
    times: Floats
    point: Floats  # by arm, after none, one, ... of the times
    grid: Floats
    draws: np.ndarray  # by replicate and arm, before and on the grid
    tolerance: float
    covariances: Floats | None  # of influence functions, in place of draws

    def at(self, arm: int, times: Floats) -> tuple[Floats, Floats]:
        """Between two grid times, a replicate or a variance moves in step with the estimate."""
        exact, on_grid = self._exact(times), self._exact(np.append(-1, self.grid))
        before = self.grid.searchsorted(times + self.tolerance, "right")
        after = np.minimum(before + 1, len(self.grid))
        change = on_grid[:, after] - on_grid[:, before]
        moved = (exact - on_grid[:, before]) / np.where(change != 0, change, 1)
        if self.covariances is None:
            start, end = (self.draws[:, arm, places].astype(float) for places in (before, after))
            return exact[arm], start + moved[arm] * (end - start)
        start, end = (self.covariances[places, :2, :2].T for places in (before, after))
        return exact[arm], _deviations(start + (moved + moved[:, None]) / 2 * (end - start), arm)

    def area(self, arm: int, tau: float) -> tuple[Floats, Floats]:
        exact = restricted_mean(self.times, self.point[[arm]], tau)
        if self.covariances is not None:
            before = self.grid.searchsorted(tau, "right")
            onwards = np.hstack([(tau - np.append(0, self.grid)[before]) * np.eye(2), np.eye(2)])
            return exact, _deviations(
                (onwards @ self.covariances[before] @ onwards.T)[..., None], arm
            )
        # The grid misstates an area a little, by about as much in a replicate as in the sample.
        excess = restricted_mean(self.grid, self._exact(np.append(-1, self.grid))[arm], tau) - exact
        draws = restricted_mean(self.grid, self.draws[:, [arm]].astype(float), tau)
        return exact, np.maximum(draws - excess, 0)

    def _exact(self, times: Floats) -> Floats:
        return survival_at(self.times, self.point, times, self.tolerance)


def _deviations(covariances: Floats, arm: int) -> Floats:
    """Return one arm's column of the Cholesky factor, at each time of the last axis."""
    first, second = np.sqrt(covariances.diagonal().T.clip(0))
    if arm == 0:
        return np.array([first, 0 * first])
    correlation = (covariances[0, 1] / np.where(first * second > 0, first * second, np.inf)).clip(
        -1, 1
    )
    return np.asarray(second * np.array([correlation, np.sqrt(1 - correlation**2)]))


class Curves(NamedTuple):
    """Survival or cumulative incidence, in each copy of a fit."""

    findings: Findings
    copies: list[_OneCopy]

    def steps(self, arm: int) -> Floats:
        """List the times at which one curve moves, from 0 to the end of its follow-up."""
        end = self.findings.follow_up[arm]
        moves = np.concatenate([copy.times[np.diff(copy.point[arm]) != 0] for copy in self.copies])
        return np.unique([0, *moves[moves <= end], end])

    def at(self, arm: int, times: Floats) -> Estimated:
        """Return one arm's exact curve at `times`, and each replicate's, read off the grid."""
        return self._gathered([copy.at(arm, times) for copy in self.copies])

    def area(self, arm: int, tau: float) -> Estimated:
        """Return the area under one arm's curve, up to `tau`."""
        return self._gathered([copy.area(arm, tau) for copy in self.copies])

    def _gathered(self, by_copy: list[tuple[Floats, Floats]]) -> Estimated:
        values, spreads = zip(*by_copy, strict=True)
        if self.copies[0].covariances is None:
            return Estimated(np.array(values), spreads)
        return Estimated(np.array(values), deviations=spreads)


def survival_curves(findings: Findings) -> Curves:
    """Return survival, which is free of a competing event too."""
    return _curves(findings, "survival")


def incidence_curves(findings: Findings) -> Curves:
    """Return the outcome's cumulative incidence. With no competing event it is 1 less survival."""
    if findings.has_competing:
        return _curves(findings, "incidence")
    copies = survival_curves(findings).copies
    return Curves(findings, [x._replace(point=1 - x.point, draws=1 - x.draws) for x in copies])


def _curves(findings: Findings, name: str) -> Curves:
    copies = [
        _OneCopy(
            point.times,
            getattr(point, name),
            (covariances or replicates).grid,
            getattr(replicates, name)[replicates.has_curves],
            findings.tolerance,
            getattr(covariances, name, None),
        )
        for point, replicates, covariances in findings.copies
    ]
    return Curves(findings, copies)
