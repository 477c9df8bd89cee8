"""Step 3: the things that a fit estimates. Each knows how to be computed and differentiated."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome import cox_model
from idimodel.estimation.outcome.derivative import Derivative
from idimodel.estimation.outcome.endpoint import Endpoint
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.settings import Settings
from idimodel.numerics.cox import two_arm_log_hazard_ratio, two_arm_shares
from idimodel.numerics.curve_covariances import median_covariance, with_areas
from idimodel.numerics.kaplan_meier import median_time, subdistribution_risk
from idimodel.numerics.sums import sum_by_group
from idimodel.numerics.two_arm_slopes import TwoArmSlopes
from idimodel.records.study import CONTROL, TRIAL

# Each arm's variance is computed at this many event times, and interpolated between them.
_PLACES_WITH_A_VARIANCE = 64


class Estimates(NamedTuple):
    """The value of each quantity, by its name."""

    times: Floats  # at which the curves step
    values: dict[str, Floats]
    failure: NotEstimableError | None = None  # why a quantity is NaN, such as the hazard ratio

    def log_hazard_ratio(self) -> float:
        """Return the cohort's coefficient, or raise the reason that there is none."""
        if self.failure is not None:
            raise self.failure
        return float(self.values["params"][0])


class Quantity(ABC):
    """Some numbers that the point estimate and every replicate compute.

    A "place" counts the event times that have passed, and so is a column of a curve.
    """

    name: ClassVar[str]  # its key in the estimates, their uncertainty, and saved files
    is_curve: ClassVar[bool] = False  # then its uncertainty is kept on a grid of times

    @abstractmethod
    def compute(self, arms: FollowedArms) -> Floats:
        """Return the numbers, or raise `NotEstimableError`."""

    def applies(self, endpoint: Endpoint, settings: Settings) -> bool:
        """Tell whether a fit has this quantity at all."""
        return True

    def of_copy(self, number: int) -> "Quantity":
        """Return the quantity as one of the completed copies computes it."""
        return self

    def size(self, arms: FollowedArms) -> int:
        """Say how many numbers are missing when `compute` fails."""
        return 1

    def start(self, arms: FollowedArms, value: Floats) -> Floats:
        """Return where the replicates' searches begin, given the point estimate."""
        return np.zeros(0)

    def places(self, arms: FollowedArms) -> Ints:
        """List the places at which it needs the curves' derivatives."""
        return np.zeros(0, dtype=np.intp)

    def differentiate(
        self, arms: FollowedArms, value: Floats, rows: TwoArmSlopes, places: Ints
    ) -> Derivative | None:
        """Return d(numbers) / d log(weight), (aligned rows, numbers), or None if there is none."""
        return None

    def covariance(
        self, arms: FollowedArms, matrices: Mapping[str, Floats], places: Ints
    ) -> Floats | None:
        """Pick or derive its covariance from `matrices`, those of the differentiated quantities."""
        return matrices.get(self.name)


class Coefficients(Quantity):
    """The weighted Cox model: the cohort's log hazard ratio, and then the outcome terms'.

    A term that the data do not determine is NaN.
    """

    name = "params"

    def compute(self, arms: FollowedArms) -> Floats:
        if math.isnan(arms.log_ratio):
            raise cox_model.why_not_finite(arms.table)
        if self._is_marginal(arms):
            return np.array([arms.log_ratio])
        model = arms.outcome_rows()[0], arms.endpoint.basis, arms.settings.ties
        if (near := arms.nuisance.start.get(self.name)) is None:
            return cox_model.fit_outcome_model(*model)[0]
        return cox_model.refit_outcome_model(*model, np.append(near[0] + arms.log_ratio, near[1:]))

    def size(self, arms: FollowedArms) -> int:
        return 1 + len(arms.endpoint.basis.kept)

    def start(self, arms: FollowedArms, value: Floats) -> Floats:
        """Return the conditional less the marginal log ratio, and then the terms on their basis."""
        kept, to_columns = arms.endpoint.basis.kept, arms.endpoint.basis.to_columns
        terms = np.linalg.solve(to_columns[kept], np.nan_to_num(value[1:][kept]))
        return np.append(np.nan_to_num(value[0] - arms.log_ratio), terms)

    def differentiate(
        self, arms: FollowedArms, value: Floats, rows: TwoArmSlopes, places: Ints
    ) -> Derivative:
        """The score U is 0 at the estimate, so d(estimate) = dU / information."""
        if math.isnan(value[0]):
            return Derivative.of_numbers(np.full((len(value), len(rows.weights)), np.nan))
        if self._is_marginal(arms):
            information = two_arm_shares(arms.table, value[0])[1].sum()
            return Derivative.of_numbers(rows.score(value[0])[None] / information)
        model, source = arms.outcome_rows()
        owner, patient = arms.alignment.sample.units.owner, arms.alignment.patient[source]
        slopes = cox_model.outcome_model_slopes(
            model,
            arms.endpoint.basis,
            arms.settings.ties,
            patient if owner is None else owner[patient],
        )
        if (changes := arms.weights.changes) is not None:
            return Derivative.of_split_rows(slopes, source, changes)
        return Derivative.of_numbers(sum_by_group(source, slopes, len(arms.time)))

    def _is_marginal(self, arms: FollowedArms) -> bool:
        return arms.settings.ties == "breslow" and self.size(arms) == 1


class Survival(Quantity):
    """Each arm's Kaplan-Meier curve, free of any event."""

    name, is_curve = "survival", True
    _curve: ClassVar[int] = 0  # among those of `TwoArmSlopes`

    def compute(self, arms: FollowedArms) -> Floats:
        return arms.survival

    def places(self, arms: FollowedArms) -> Ints:
        jumps = [arms.jumps(arm, _PLACES_WITH_A_VARIANCE) for arm in (CONTROL, TRIAL)]
        return arms.table.times.searchsorted(np.concatenate(jumps), "right")

    def differentiate(
        self, arms: FollowedArms, value: Floats, rows: TwoArmSlopes, places: Ints
    ) -> Derivative:
        return Derivative.of_curve(rows, self._curve, places)

    def covariance(
        self, arms: FollowedArms, matrices: Mapping[str, Floats], places: Ints
    ) -> Floats:
        times = np.append(0, arms.table.times)
        return with_areas(matrices[self.name], times, self.compute(arms), places)


class Incidence(Survival):
    """Each arm's cumulative incidence of the outcome, where another event competes with it."""

    name, _curve = "incidence", 1

    def applies(self, endpoint: Endpoint, settings: Settings) -> bool:
        return endpoint.has_competing

    def compute(self, arms: FollowedArms) -> Floats:
        return arms.incidence


class Medians(Quantity):
    """Each arm's median survival, or inf where it is not reached. It comes with `Survival`."""

    name = "medians"

    def compute(self, arms: FollowedArms) -> Floats:
        return np.array([median_time(arms.table.times, curve) for curve in arms.survival])

    def places(self, arms: FollowedArms) -> Ints:
        return np.asarray((arms.survival > 0.5).sum(axis=1).clip(max=len(arms.table.times)))

    def covariance(
        self, arms: FollowedArms, matrices: Mapping[str, Floats], places: Ints
    ) -> Floats:
        own = places.searchsorted(self.places(arms)) + np.array([0, len(places)])
        at_medians = matrices[Survival.name][np.ix_(own, own)]
        return median_covariance(at_medians, arms.table.times, arms.survival)


class Subdistribution(Quantity):
    """Fine and Gray's marginal log hazard ratio, where another event competes."""

    name = "subdistribution"

    def applies(self, endpoint: Endpoint, settings: Settings) -> bool:
        return endpoint.has_competing

    def compute(self, arms: FollowedArms) -> Floats:
        table = subdistribution_risk(arms.table, arms.survival, arms.incidence)
        return np.array([two_arm_log_hazard_ratio(table, arms.precision)])

    def differentiate(
        self, arms: FollowedArms, value: Floats, rows: TwoArmSlopes, places: Ints
    ) -> Derivative:
        return Derivative.of_numbers(rows.subdistribution_ratio(value[0])[None])


class ExhaustedRiskSets(Quantity):
    """How many risk sets of step 1a emptied. A check asks how often resamples have any."""

    name = "n_exhausted"

    def applies(self, endpoint: Endpoint, settings: Settings) -> bool:
        return settings.corrects_truncation

    def compute(self, arms: FollowedArms) -> Floats:
        return np.array([arms.nuisance.index_distribution.n_exhausted], dtype=float)


# The coefficients come first, since each patient's influence is that on the first number.
RATIOS: tuple[Quantity, ...] = (Coefficients(), ExhaustedRiskSets())
USUAL = (*RATIOS, Subdistribution(), Survival(), Incidence(), Medians())


def contrast(arms: FollowedArms, quantities: Sequence[Quantity]) -> Estimates:
    """Compute each quantity. One that fails is NaN, and leaves the others as they are."""
    values, failure = {}, None
    for quantity in quantities:
        try:
            values[quantity.name] = quantity.compute(arms)
        except NotEstimableError as error:
            values[quantity.name], failure = np.full(quantity.size(arms), np.nan), failure or error
    return Estimates(arms.table.times, values, failure)
