"""Who is cloned, and their wait for treatment within the grace period.

A patient can start at a time if a row that allows it is then in force, and if no event has happened
by then. So at a tied time the events of those who wait come first, then the starts, and then the
end of follow-up. A "place" counts the distinct start times that have passed.
"""

from dataclasses import dataclass

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.estimation.censoring.exposure import CensoringModel, Exposure, cut_at
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import Cloning
from idimodel.numerics.collinearity import find_basis
from idimodel.numerics.kaplan_meier import product_limit, survival_factors
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.records.study import CENSORED, CheckedStudy

STARTING = "treatment_start"


@dataclass(frozen=True, eq=False)
class Waiting:
    """The data of the model of starting. Arrays by patient are in the order of those cloned."""

    exposure: Exposure
    times: Floats  # the distinct starts of eligible patients within the grace period
    opening: int  # the place at which the window opens; 0 for the observed timing
    starts: Bools  # who starts then
    window_words: str  # for messages, where the starts are that the strategy needs

    @property
    def model(self) -> CensoringModel:
        """The Cox model's rows. Their intervals count places, and not time."""
        return self.exposure.models[0]

    @property
    def last(self) -> Ints:
        """Each patient's last stretch."""
        return self.exposure.first + self.exposure.n_stretches - 1

    @property
    def starts_in_window(self) -> Bools:
        """Who starts when the strategy does, and so stands for others who were waiting."""
        return np.asarray(self.starts & (self.model.intervals.stop[self.last] > self.opening))

    @property
    def outwaits(self) -> Bools:
        """Who could have started at every time in the window, and did not."""
        intervals = self.model.intervals
        passed = np.maximum(intervals.stop - np.maximum(intervals.first, self.opening), 0)
        chances = np.add.reduceat(passed * self.model.is_exposed, self.exposure.first)
        return np.asarray((chances == len(self.times) - self.opening) & ~self.starts)

    def tally(self, counts: Ints) -> tuple[Floats, Floats]:
        """Count who starts and who could at each time, with each unit drawn `counts` times."""
        weights = (counts[self.exposure.unit] * self.model.is_exposed).astype(float)
        return self.model.intervals.at_event(weights), self.model.intervals.over_rows(weights)

    def still_waiting(self, counts: Ints) -> Floats:
        """Return the product-limit chance of not starting since the window opened, by place."""
        n_starting, n_waiting = self.tally(counts)
        if ((n_starting > 0) & (n_waiting - n_starting < 0.5)).any():
            raise NotEstimableError(
                "everyone who is still waiting starts within the grace period",
                "Nobody is left to show what happens without treatment. Shorten `grace`.",
            )
        n_starting[: self.opening] = 0
        if not n_starting.any():
            raise _nobody_starts(self.window_words)
        return product_limit(survival_factors(n_starting, n_waiting))


def eligible_at_entry(study: CheckedStudy) -> Bools:
    """Mark the patients who are cloned: those eligible at entry, with every covariate known."""
    row = study.rows.at(np.zeros(len(study.time)))
    has_ended = study.has_eligibility_event & (study.progression <= 0)
    return np.asarray((study.rows.start[row] <= 0) & study.rows.eligible[row] & ~has_ended)


def prepare_waiting(
    study: CheckedStudy, method: Cloning, cloned: Bools, units: Ints, tolerance: float
) -> Waiting:
    """Follow the `cloned` patients until they start, or until the grace period ends."""
    end = method.grace + tolerance
    starts = cloned & study.is_censored_by_treatment & (study.index_time <= end)
    times = np.unique(study.index_time[starts])
    opening = int(times.searchsorted(method.window_opens + tolerance, "right"))
    words = "the grace period" if method.window is None or not len(times) else "the window"
    if opening == len(times):
        raise _nobody_starts(words)

    until = np.where(starts, study.index_time, np.minimum(study.time, end))
    could_start = starts | (study.cause == CENSORED) | (study.time > end)
    until = np.where(could_start, np.nextafter(until, np.inf), until)
    pieces = study.rows.between(np.zeros(len(until)), until, cloned)
    matrix = study.matrices.propensity.to_numpy()[:, 1:]
    values = (matrix, study.rows.eligible[:, None].astype(float))
    ineligible_from = np.where(study.has_eligibility_event, study.progression, np.inf)
    # Whoever is treated while a condition fails cannot start again once it holds.
    ineligible_from = np.where(starts, np.inf, np.fmin(ineligible_from, study.index_time))
    pieces = cut_at(pieces.merged(study.rows.repeats(pieces.row, values)), ineligible_from)

    patient, row, start, stop = pieces
    event = pieces.is_last & starts[patient]
    exposed = event | (study.rows.eligible[row] & (start < ineligible_from[patient]))
    entry, exit = (times.searchsorted(x).astype(float) for x in (start, stop))
    basis = find_basis(matrix[row[exposed]])
    model = CensoringModel(
        STARTING,
        RiskIntervals(entry, exit, event),
        exposed,
        tuple(study.matrices.propensity.columns[1:]),
        basis,
        basis.transform(matrix, row),
        groups_ties=True,
    )
    exposure = Exposure.of(pieces, np.flatnonzero(cloned), units, (model,))
    return Waiting(exposure, times, opening, starts[cloned], words)


def _nobody_starts(where: str) -> NotEstimableError:
    option = "window" if where == "the window" else "grace"
    return NotEstimableError(
        f"no eligible patient starts treatment within {where}",
        f"Lengthen `{option}`, and check that it is in the unit of the data.",
    )
