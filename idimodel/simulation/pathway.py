"""A simulated illness-death pathway, with the complications of real oncology data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from idimodel._options import Seed, resolve_seed
from idimodel.simulation.pathway_draws import draw_patients
from idimodel.simulation.pathway_parameters import PathwayParameters
from idimodel.simulation.pathway_records import pathway_formula, pathway_table
from idimodel.simulation.pathway_truth import pathway_outcomes
from idimodel.simulation.truth import true_contrasts


@dataclass(frozen=True, kw_only=True, repr=False)
class PathwayScenario(PathwayParameters):
    """Patients who progress and die, with complications that combine freely. Not the paper's.

    Times are months from pathway entry, and rates are per month. ``x`` is standard normal, with a
    mean of -0.3 in a trial's population. Treatment starts only before progression, unless it is a
    rescue. Every complication is off by default. Those of follow-up apply outside a trial: to
    external controls, or to the whole of a single cohort.

    Parameters
    ----------
    effect : float
        The log hazard ratio of treatment on progression and on death, for a given patient.
    outcome : {"overall", "progression_free"}
        The outcome is death, or the first of progression and death.
    n_trial, n_controls : int
        The sizes of the cohorts.
    cohort_size : int, optional
        Draw a single cohort of this size instead.
    progression, death, competing : float
        The rates of progression, of death before it, and of a competing event.
    progression_effect : float
        The log hazard ratio of death after progression.
    shape : float
        The Weibull shape of those hazards. Each cumulative hazard is ``12 * rate`` at 12 months.
    slope, bend : float
        Their logarithms rise by ``slope * x + bend * max(x, 0)``. The `formula` has no bend.
    nonlinear : {"log", "square", "interaction"}, optional
        They also rise by ``0.4 * log(z)``, by ``0.25 * x ** 2``, or by ``0.3 * z + 0.4 * x * z``
        for a binary ``z``. The `formula` has these terms. ``z`` goes with ``x``.
    decline : float
        Patients turn ``poor`` at the rate ``decline * exp(0.3 * x)``, which triples those hazards.
    sites : int, optional
        The number of sites in each cohort. Their log hazard ratios have an SD of 0.2.
    largest_site : float
        The share of patients in the first site. By default the sites are equal.
    wait : (float, float)
        A trial starts treatment at a time that is uniform between these.
    start_rate, start_coefficients : float, (float, float)
        A single cohort starts treatment at the rate ``start_rate * exp(a * x + b * poor)``.
    rescue : float
        The rate at which a single cohort starts treatment once progression has been found.
    x_limit : float, optional
        Only patients with a lower ``x`` start treatment before progression.
    enrolment : float
        The chance that a patient who has turned poor is still enrolled in the trial.
    follow_up, trial_dropout : float
        How long the trial follows a patient, and its rate of dropout.
    late_entry : float
        The share who are first seen at a time drawn as `wait` is, if free of events until then.
    end_of_study : float
        When follow-up ends outside a trial.
    stagger : float
        That time is shortened by a share that is uniform from 0 to this.
    dropout, dropout_after_progression : float
        The rate of dropout, and what is added to it once progression has been found.
    dropout_coefficients : (float, float)
        Both rates are multiplied by ``exp(a * x + b * poor)``.
    dropout_interval : float
        Patients drop out only at visits this far apart, so that their times are tied.
    trial_scans, control_scans : float
        The time between scans, on treatment and off it. With 0, progression is seen at once. A
        patient who is due to start treatment has a scan then too.
    gaps : float
        The share of patients whose ``x`` is missing, at random. In a trial it is half of this.
    records_lost, records_last_clear : bool
        Whether the table says who dropped out, and when the last clear scan was.

    Examples
    --------
    >>> from idimodel.simulation import PathwayScenario
    >>> scenario = PathwayScenario(cohort_size=1000, rescue=0.1)
    >>> list(scenario.sample(rng=1))
    ['time', 'event', 'cohort', 'R', 'x', 'progression']
    >>> scenario.formula
    'Surv(time, event) ~ cohort | x + index(R) + eligible(progression) + censoring(x)'
    """

    @property
    def formula(self) -> str:
        """The formula that suits the samples, to be fitted by risk-set balancing."""
        return pathway_formula(self)

    @property
    def missing(self) -> Literal["drop", "impute"]:
        """The `missing` that suits the samples."""
        return "impute" if self.gaps else "drop"

    def sample(self, rng: Seed = None) -> pd.DataFrame:
        """Draw one study. With `decline` or `late_entry`, it has start/stop rows.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        pandas.DataFrame
            The columns of `formula`. ``progression`` is when it was found, and is missing if it
            never was. For progression-free survival, it is when either event was found.
        """
        return pathway_table(self, draw_patients(self, np.random.default_rng(resolve_seed(rng))))

    def true_effect(
        self, times: float | Sequence[float] | None = None, tau: float | None = None
    ) -> pd.Series:
        """Return the marginal effect in those who start treatment before progression.

        It is what `Scenario.true_effect` gives, for a randomized trial with this scenario's
        `follow_up` and `trial_dropout`, in which progression is seen at once. The untreated may
        still get rescue treatment. The values come from a million simulated patients, of whom
        those who start are kept, and are good to about 0.003.

        Parameters
        ----------
        times, tau
            As in `Scenario.true_effect`.
        """
        return true_contrasts(pathway_outcomes(self), times, tau)
