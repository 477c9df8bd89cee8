"""The settings of a simulated study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from idimodel._options import Seed, resolve_seed
from idimodel.simulation.draws import draw_study
from idimodel.simulation.parameters import Parameters
from idimodel.simulation.registry import RegistryScenario
from idimodel.simulation.truth import potential_outcomes, true_contrasts


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(Parameters):
    """A way to generate survival data with delayed treatment. The defaults are the paper's.

    Patients have ``x1 ~ Bernoulli(0.5)`` and ``x2 ~ Normal(0, 0.3 ** 2)``. The untreated
    cumulative hazard of death is ``baseline_hazard * t ** shape * exp(gamma'x)``. Only patients
    who are alive and free of progression at their index time `R` reach the trial arm.

    Parameters
    ----------
    effect : float
        The log hazard ratio of treatment, given the covariates, from `R` on.
    n_trial, n_controls : int
        The sizes of the cohorts, after truncation.
    shape : float
        The Weibull shape: above 1 the hazard rises with time, below 1 it falls.
    baseline_hazard : float
        The paper's lambda_0, which it does not state. 1 reproduces its table.
    outcome_coefficients : (float, float)
        The paper's gamma, which it does not state. (0.5, -0.5) reproduces its table.
    cohort_coefficients : (float, float, float)
        The intercept and slopes of the log odds of being in the trial's population.
    index_distribution : {"uniform", "exponential"}
        `R` is uniform from 0 to `index_scale`, or exponential with that mean.
    index_scale : float
        The degree of truncation: the longer the wait, the fewer survive it.
    index_coefficients : (float, float)
        `R` is divided by ``exp(b'x)``. The paper's covariate-dependent case is exponential with
        (-2, -2).
    censoring : float
        The rate of exponential censoring. In a trial arm it starts at `R`.
    control_censoring : float, optional
        Another rate for the controls.
    progression : float
        Progression has the hazard ``progression * exp(gamma'x)``, which treatment leaves alone.
    progression_effect : float
        The log hazard ratio of death after progression.
    confounding : float
        The coefficient of an unrecorded standard normal covariate, both in the log hazards and
        in the log odds of the trial's population (in a single cohort, in `R`'s ``b'x``).
    cohort_size : int, optional
        Draw a single cohort of this size instead. Everyone waits for treatment, and the
        controls are those who die, progress or are censored first.
    competing : float
        A competing event has the hazard ``competing * exp(gamma'x)``, which treatment leaves alone.

    Examples
    --------
    >>> from idimodel.simulation import Scenario
    >>> scenario = Scenario(effect=-1, shape=2)
    >>> data = scenario.sample(rng=1)
    >>> list(data.columns), len(data)
    (['time', 'event', 'cohort', 'R', 'x1', 'x2'], 1000)
    >>> scenario.formula
    'Surv(time, event) ~ cohort | x1 + x2 + index(R)'
    """

    @staticmethod
    def registry(**settings: Any) -> RegistryScenario:
        """Return a scenario with visits, late entry and informative dropout.

        Parameters
        ----------
        **settings
            Those of `RegistryScenario`.

        Examples
        --------
        >>> from idimodel.simulation import Scenario
        >>> Scenario.registry(late_entry=0.7).formula
        'Surv(start, stop, event) ~ cohort | x + poor + index(R) + id(id)'
        """
        return RegistryScenario(**settings)

    @property
    def formula(self) -> str:
        """The formula that suits the samples."""
        eligible = " + eligible(progression)" if self.progression else ""
        competing = " + competing(competing)" if self.competing else ""
        return f"Surv(time, event) ~ cohort | x1 + x2 + index(R){eligible}{competing}"

    def sample(self, rng: Seed = None) -> pd.DataFrame:
        """Draw one study.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        pandas.DataFrame
            ``time`` from pathway entry, ``event``, ``cohort`` (1 for the trial arm), ``R``
            (missing for controls), ``x1``, ``x2`` and, if the scenario has any, ``progression``
            (missing where none was seen) and ``competing`` (1 where that ended follow-up).
        """
        return pd.DataFrame(draw_study(self, np.random.default_rng(resolve_seed(rng))))

    def true_effect(
        self, times: float | Sequence[float] | None = None, tau: float | None = None
    ) -> pd.Series:
        """Return the marginal effect from `R` on, in the patients who start treatment.

        The hazard ratio is the one that a Cox model would find in an endless 1:1 randomized
        trial of these patients, censored at the rate `censoring`. It is nearer to 1 than
        ``exp(effect)``, because hazard ratios do not collapse over covariates. The values are
        numerical integrals, good to about 0.001. With a competing event the hazard ratio is
        cause-specific, and the subdistribution ratio and differences in incidence are added.

        Parameters
        ----------
        times : float or sequence of float, optional
            Times since `R` at which to add the survival difference, treated minus untreated.
        tau : float, optional
            The horizon for a difference in restricted mean survival time.

        Examples
        --------
        >>> from idimodel.simulation import Scenario
        >>> Scenario().true_effect(times=1, tau=2).round(2)
        log_hazard_ratio         -0.47
        hazard_ratio              0.62
        survival_difference(1)    0.17
        rmst_difference(2)        0.29
        Name: truth, dtype: float64
        """
        return true_contrasts(potential_outcomes(self), times, tau)
