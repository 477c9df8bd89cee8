"""An illness-death model for a progression that is known only to lie in an interval.

A patient leaves the clear state by progressing, by dying or by starting treatment, and may die
after progressing. The log of each of these four hazards is quadratic in log time and linear in the
covariates. For a patient who progresses at p and is followed until t, the likelihood is

    h_progress(p) exp(-H_leave(entry, p)) exp(-H_after(p, t)) h_after(t)^died

and for one who stays clear it is exp(-H_leave(entry, t)) times the hazard of what happened at t.
A patient's *paths* are the values of p at the midpoints of equal cells of their interval, and
staying clear. Their likelihood is the sum over the paths that the scans allow.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from idimodel._typing import Bools, Floats
from idimodel.numerics.imputation_models import draw_levels
from idimodel.numerics.newton import minimise

_N_CELLS, _N_STEPS = 8, 200  # of a patient's interval, and of the grid that sums the hazards
_EARLY = 0.1  # of a typical time: added to all times, so that hazards stay finite at 0
# Weak normal priors, around a constant hazard, settle what the scans cannot show.
_PRIOR_SDS = (1.5, 0.5, 0.15)
_TOLERANCE = 0.01


class Courses(NamedTuple):
    """What is known of each patient of one arm, on that arm's clock."""

    entry: Floats
    left: Floats  # known to be clear until then
    right: Floats  # the same as `end`, if no progression was seen
    end: Floats
    seen: Bools
    dies: Bools  # at `end`, like the next
    starts: Bools
    covariates: Floats  # on a unit scale

    def take(self, rows: Bools) -> "Courses":
        """Return some of the patients."""
        return Courses._make(part[rows] for part in self)


class IllnessDeath:
    """The approximate posterior of the hazards, given some courses with a seen progression."""

    def __init__(self, courses: Courses) -> None:
        self._unit = float(courses.right[courses.seen].mean()) or 1.0
        self._has_deaths, self._has_starts = courses.dies.any(), courses.starts.any()
        n_hazards = 1 + 2 * int(self._has_deaths) + int(self._has_starts)
        n_covariates = courses.covariates.shape[1]
        sds = np.append(_PRIOR_SDS, np.full(n_covariates, max(n_covariates, 1) ** -0.5))
        precision = np.tile(sds**-2, n_hazards)
        centre = np.zeros((n_hazards, len(sds)))
        at_risk = (courses.right - courses.entry).sum() + self._unit
        centre[:, 0] = np.log(courses.seen.sum() / at_risk)

        def objective(params: Floats) -> tuple[float, Floats, Floats]:
            logs, slopes = self._paths(courses, params, n_powers=len(_PRIOR_SDS))
            highest = logs.max(axis=1, keepdims=True)
            chances = np.exp(logs - highest)
            total = chances.sum(axis=1, keepdims=True)
            by_hazard = [np.einsum("ij,kij->ik", chances / total, slope) for slope in slopes]
            scores = np.hstack([np.hstack([x, x[:, :1] * courses.covariates]) for x in by_hazard])
            offset = params - centre.ravel()
            # The scores' cross-products stand for the Hessian, and are never indefinite.
            return (
                precision.dot(offset**2) / 2 - (highest + np.log(total)).sum(),
                precision * offset - scores.sum(axis=0),
                np.diag(precision) + scores.T @ scores,
            )

        solution = minimise(objective, centre.ravel(), 1.0, _TOLERANCE)
        self.params, self._root = solution.params, np.linalg.cholesky(solution.hessian).T

    def draw(self, courses: Courses, rng: np.random.Generator) -> Floats:
        """Draw the hazards, and then each time of progression; infinity for staying clear."""
        params = self.params + solve_triangular(self._root, rng.standard_normal(len(self.params)))
        logs, _ = self._paths(courses, params, n_powers=1)
        cell = draw_levels(logs, rng.random(len(logs)))
        share = (cell + 1 - rng.random(len(logs))) / _N_CELLS
        times = np.minimum(courses.left + share * (courses.right - courses.left), courses.right)
        return np.where((cell < _N_CELLS) | courses.seen, times, np.inf)

    def _paths(
        self, courses: Courses, params: Floats, n_powers: int
    ) -> tuple[Floats, list[Floats]]:
        """Return the log likelihood of each patient's paths, the last of which is staying clear.

        With it come its derivatives by each hazard's first `n_powers` coefficients of time.
        """
        width = (courses.right - courses.left)[:, None]
        midpoints = courses.left[:, None] + width * (np.arange(_N_CELLS) + 0.5) / _N_CELLS
        leaves = np.column_stack([midpoints, courses.end])
        logs = np.empty(leaves.shape)
        with np.errstate(divide="ignore"):
            logs[:, :-1] = np.log(np.where(width > 0, width, courses.seen[:, None]) / _N_CELLS)
        logs[:, -1] = np.where(courses.seen, -np.inf, 0)

        early, slopes = _EARLY * self._unit, []
        grid = np.geomspace(early, courses.end.max() + 2 * early, _N_STEPS + 1) - early
        on_grid = self._powers((grid[1:] + grid[:-1]) / 2)
        by_hazard = params.reshape(-1, len(_PRIOR_SDS) + courses.covariates.shape[1])
        for own, (since, until, happens) in zip(
            by_hazard, self._hazards(courses, leaves), strict=True
        ):
            of_time, linear = own[: len(_PRIOR_SDS)], courses.covariates @ own[len(_PRIOR_SDS) :]
            steps = on_grid[:n_powers] * np.exp(of_time @ on_grid) * np.diff(grid)
            # The first power is 1, so the first of these sums is the cumulative hazard.
            sums = np.column_stack([np.zeros(n_powers), steps.cumsum(axis=1)])
            exposure = np.exp(linear)[:, None] * np.array(
                [np.interp(until, grid, row) - np.interp(since, grid, row) for row in sums]
            )
            powers = self._powers(until)
            logs += happens * (np.tensordot(of_time, powers, 1) + linear[:, None]) - exposure[0]
            slopes.append(happens * powers[:n_powers] - exposure)
        return logs, slopes

    def _hazards(self, courses: Courses, leaves: Floats) -> Iterator[tuple[Floats, Floats, Bools]]:
        """Say for each hazard when each path is at risk of it, and whether it ends in it."""
        progresses = np.arange(_N_CELLS + 1) < _N_CELLS
        entry, end, dies = courses.entry[:, None], courses.end[:, None], courses.dies[:, None]
        yield entry, leaves, progresses
        if self._has_deaths:
            yield entry, leaves, dies & ~progresses
            yield leaves, end, dies & progresses
        if self._has_starts:
            yield entry, leaves, courses.starts[:, None] & ~progresses

    def _powers(self, times: Floats) -> Floats:
        logs = np.log(times / self._unit + _EARLY)
        return np.array([np.ones(logs.shape), logs, logs * logs])
