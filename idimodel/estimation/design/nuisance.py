"""Step 1, each part fitted only if the adjustment method asks for it."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from zlib import crc32

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.design.index_distribution import (
    IndexDistribution,
    estimate_index_distributions,
    index_distribution_slopes,
)
from idimodel.estimation.design.propensity import Propensity, estimate_propensities
from idimodel.estimation.design.truncation import (
    Truncation,
    estimate_truncations,
    truncation_slopes,
)
from idimodel.estimation.failure import NO_EXACT_BALANCE, NO_PROPENSITY, NotEstimableError
from idimodel.estimation.sample import Resample, Sample, count_draws
from idimodel.numerics.factored import Factored
from idimodel.numerics.interval_sums import IntervalSums
from idimodel.numerics.newton import LOOSE, TIGHT, Solution
from idimodel.numerics.tilting import Tilt, fit_tilt

Coefficients = dict[str, Floats]
Solved = dict[object, Solution]  # where each search of a batch ended


class Batch:
    """Resamples whose models are fitted together, as frequency weights on the sample's rows.

    The point estimate is a batch of one. Bootstrap replicates are given its coefficients as
    their `start`. The searches that are already `solved` are not run again, and others are added.
    """

    def __init__(
        self,
        sample: Sample,
        resamples: Sequence[Resample],
        corrects_truncation: bool,
        start: Coefficients | None = None,
        solved: Solved | None = None,
    ) -> None:
        self._solved = {} if solved is None else solved
        self.sample, self.resamples = sample, resamples
        self.corrects_truncation = corrects_truncation
        self.trial_counts = count_draws(resamples, sample.trial)
        self.is_bootstrap = start is not None
        self.start = start or {}
        self.tolerance = LOOSE if self.is_bootstrap else TIGHT

    def solve(self, name: str, search: Callable[[], Solution], *, aim: object = None) -> Solution:
        """Recall where a model's search ended, if it had this start and `aim`, or else run it."""
        start = self.start[name].tobytes() if name in self.start else None
        key = name, self.corrects_truncation, start, aim
        if key not in self._solved:
            self._solved[key] = search()
        return self._solved[key]

    @cached_property
    def index_distributions(self) -> list[IndexDistribution]:
        """Step 1a."""
        return estimate_index_distributions(
            self.sample, self.trial_counts, self.corrects_truncation
        )

    @cached_property
    def truncations(self) -> list[Truncation]:
        """Step 1b."""
        probability = np.array([fit.probability for fit in self.index_distributions])
        start, solve = self.start.get("truncation"), partial(self.solve, "truncation")
        return estimate_truncations(
            self.sample.truncation, self.trial_counts, probability, start, self.tolerance, solve
        )

    @cached_property
    def propensities(self) -> list[Propensity | None]:
        """Step 1c."""
        weights = self.trial_counts
        if self.corrects_truncation:
            weights = weights * np.array([fit.zeta for fit in self.truncations])
        start, solve = self.start.get("propensity"), partial(self.solve, "propensity")
        return estimate_propensities(
            self.sample, self.resamples, weights, start, self.tolerance, solve
        )


class Nuisance:
    """The nuisance models of one resample."""

    def __init__(self, batch: Batch, place: int = 0) -> None:
        self._batch, self._place = batch, place
        self.sample, self.resample = batch.sample, batch.resamples[place]
        self.corrects_truncation, self.tolerance = batch.corrects_truncation, batch.tolerance
        self.start = batch.start
        self.coefficients: Coefficients = {}  # of the models used; replicates start from them
        self.tilts: dict[str, Tilt] = {}

    @cached_property
    def spell_counts(self) -> Floats:
        """How often each of the controls' spells was drawn."""
        counts = self.resample.counts[self.sample.controls.unit].astype(float)
        return counts[self.sample.spells.control]

    @property
    def index_distribution(self) -> IndexDistribution:
        """The distribution that the controls draw their index times from."""
        return self._batch.index_distributions[self._place]

    @property
    def truncation(self) -> Truncation:
        """The truncation model."""
        fit = self._batch.truncations[self._place]
        self.coefficients["truncation"] = fit.params
        return fit

    @property
    def zeta(self) -> Floats:
        """The truncation weight of each trial patient in the resample."""
        if not self.corrects_truncation:
            return np.ones(len(self.resample.trial))
        return self.truncation.zeta[self.resample.trial]

    @property
    def propensity(self) -> Propensity:
        """The propensity model."""
        fit = self._batch.propensities[self._place]
        if fit is None:
            raise NotEstimableError(NO_PROPENSITY, "Use fewer or coarser covariates.")
        self.coefficients["propensity"] = fit.params
        if self.corrects_truncation:
            self.coefficients["truncation"] = self.truncation.params
        return fit

    def tilt(
        self, name: str, trial: Ints, trial_weights: Floats, sets: IntervalSums, masses: Floats
    ) -> Tilt:
        """Weight sets of the controls' spells to these trial patients' covariates, exactly.

        A replicate may have lost the few controls of a rare level. That is no failure: it takes
        the nearest balance that it can reach. Any other imbalance is one.
        """
        batch, sample = self._batch, self.sample
        wanted = sample.trial.covariates.take(trial, axis=1)
        target, start = wanted.dot(trial_weights), batch.start.get(name)
        covariates, counts = sample.spells.covariates, self.spell_counts
        solve = partial(batch.solve, name, aim=(self._place, target.tobytes(), crc32(masses.data)))
        fit = fit_tilt(covariates, counts, sets, masses, target, start, batch.tolerance, solve)
        excused = batch.is_bootstrap and fit.converged
        if not (fit.exact or (excused and _is_rare_level(fit.gap, wanted))):
            raise NotEstimableError(NO_EXACT_BALANCE)
        self.coefficients[name], self.tilts[name] = fit.params, fit
        return fit

    def through_index_distribution(self, by_log_probability: Floats) -> Floats:
        """Apply the chain rule through step 1a: from d/d log F_R(r) to d/d count.

        The shapes are (estimates, index times) and (estimates, trial patients).
        """
        fit, corrected = self.index_distribution, self.corrects_truncation
        return index_distribution_slopes(self.sample, fit, corrected, by_log_probability)

    def through_zeta(self, by_log_weight: Factored) -> Factored:
        """Apply the chain rule through step 1b: from d/d log(count * zeta) to d/d count.

        Both have a row for each trial patient. A count acts directly, through the truncation
        model, and through the distribution of index times over which zeta is averaged.
        """
        if not self.corrects_truncation:
            return by_log_weight
        own, probability = by_log_weight.left, self.index_distribution.probability
        by_count, by_log_probability = truncation_slopes(
            self.sample.truncation, self.truncation, probability, own.T
        )
        by_count += self.through_index_distribution(by_log_probability)
        return by_log_weight._replace(left=own + by_count.T)


def _is_rare_level(direction: Floats, covariates: Floats) -> bool:
    """Tell whether most patients share one value along a direction, as for a rare level's dummy."""
    values = direction.dot(covariates) / np.linalg.norm(direction)
    return bool(np.mean(np.abs(values - np.median(values)) < 1e-4) > 0.5)
