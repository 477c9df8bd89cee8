"""A simulated registry: patients decline, enter late and drop out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from idimodel._options import Seed
from idimodel.simulation.parameters import AnyScenario
from idimodel.simulation.pathway import PathwayScenario


@dataclass(frozen=True, kw_only=True, repr=False)
class RegistryScenario(AnyScenario):
    """A way to generate start/stop rows, which `Scenario.registry` makes. It is not the paper's.

    ``x`` is standard normal, with a mean of -0.3 in a trial's population. A patient turns
    ``poor`` at the rate ``0.5 * exp(0.3 * x)``, and dies at the rate ``0.25 * exp(0.4 * x)``,
    tripled once poor. A trial starts treatment at a time that is uniform from 0 to 2, loses
    patients at the rate 0.1, and follows them for 4. Everyone else is followed until time 6.

    Parameters
    ----------
    effect : float
        The log hazard ratio of treatment on death, given ``x`` and ``poor``.
    n_trial, n_controls : int
        The sizes of the cohorts.
    enrolment : float
        The chance that a patient who has turned poor is still enrolled in the trial.
    late_entry : float
        The share of controls who are first seen at a time that is uniform from 0 to 2, if they
        last that long.
    dropout : float, optional
        The rate at which controls drop out: 0.15 by default, and 0.1 in a single cohort.
    dropout_coefficients : (float, float)
        That rate is multiplied by ``exp(a * x + b * poor)``.
    cohort_size : int, optional
        Draw a single cohort of this size instead.
    start_coefficients : (float, float)
        A single cohort starts treatment at the rate ``0.25 * exp(a * x + b * poor)``.
    competing : float
        A competing event has the hazard ``competing * exp(0.4 * x)``, tripled once poor.
    covariates, censoring_terms : sequence of str
        Which of "x" and "poor" the `formula` balances, and which it has in ``censoring()``.

    Examples
    --------
    >>> from idimodel.simulation import Scenario
    >>> list(Scenario.registry(enrolment=0.25).sample(rng=1))
    ['id', 'start', 'stop', 'event', 'cohort', 'R', 'x', 'poor']
    """

    _made_by = "Scenario.registry"

    effect: float = -0.5
    n_trial: int = 200
    n_controls: int = 800
    enrolment: float = 1.0
    late_entry: float = 0.0
    dropout: float | None = None
    dropout_coefficients: tuple[float, float] = (0.0, 0.0)
    cohort_size: int | None = None
    start_coefficients: tuple[float, float] = (0.0, 0.0)
    competing: float = 0.0
    covariates: Sequence[str] = ("x", "poor")
    censoring_terms: Sequence[str] = ()

    def __post_init__(self) -> None:
        self._check(("n_trial", "n_controls", "enrolment", "late_entry"), ("start_coefficients",))

    @property
    def formula(self) -> str:
        """The formula that suits the samples."""
        terms = [*self.covariates, "index(R)", "id(id)"]
        terms += [f"censoring({' + '.join(self.censoring_terms)})"] if self.censoring_terms else []
        terms += ["competing(competing)"] if self.competing else []
        return f"Surv(start, stop, event) ~ cohort | {' + '.join(terms)}"

    def sample(self, rng: Seed = None) -> pd.DataFrame:
        """Draw one study, in which a patient gets a second row on turning poor.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        pandas.DataFrame
            The columns of `formula`.
        """
        return self._pathway().sample(rng)

    def true_effect(
        self, times: float | Sequence[float] | None = None, tau: float | None = None
    ) -> pd.Series:
        """Return the marginal effect in those who start treatment, as `Scenario.true_effect` does.

        The hazard ratio is that of a randomized trial with the follow-up of this scenario's trial.
        The values come from a million simulated patients, and are good to about 0.002.

        Parameters
        ----------
        times, tau
            As in `Scenario.true_effect`.
        """
        return self._pathway().true_effect(times, tau)

    def _pathway(self) -> PathwayScenario:
        """Return the same scenario as a pathway on which nobody progresses."""
        shared: dict[str, Any] = self._changes()
        for name in ("covariates", "censoring_terms"):
            shared.pop(name, None)
        own: dict[str, Any] = {"dropout": 0.1, "start_rate": 0.25}
        if self.cohort_size is None:
            own = {"dropout": 0.15, "n_trial": self.n_trial, "n_controls": self.n_controls}
        return PathwayScenario(
            progression=0,
            death=0.25,
            decline=0.5,
            wait=(0, 2),
            follow_up=4,
            trial_dropout=0.1,
            end_of_study=6,
            records_lost=False,
            **own | shared,
        )
