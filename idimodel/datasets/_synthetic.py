"""Synthetic data with known effects: a maintenance trial, and a cohort with early harm."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.datasets._real import read_packaged

TRUE_HAZARD_RATIO = 0.75

_SEED = 5508
_FIRST_START = 2.0
_MIN_CANDIDATES = 50_000  # enough to stand for the population when the effect is applied
_LOG_RISK_BY_STAGE = {"IIIB": -0.3, "IV M1a": 0.0, "IV M1b": 0.4, "Recurrent": -0.2}


class _Population(NamedTuple):
    """The case mix at the start of induction therapy."""

    mean_age: float
    stage_shares: tuple[float, ...]
    ecog_share: float


_TRIAL = _Population(63.0, (0.07, 0.27, 0.57, 0.09), 0.56)
_REGISTRY = _Population(66.0, (0.05, 0.15, 0.74, 0.06), 0.76)


def load_early_harm() -> pd.DataFrame:
    """Load a **simulated** cohort in which treatment harms at first, and helps later.

    No row is a real patient. Treatment multiplies the weekly risk of death by 4 for four weeks,
    and by 0.4 after that, as surgery might. Starts are heavily tied, and none comes after week 12.

    The true survival at 26 weeks is 0.665 with no treatment, and 0.626 if everyone who is still
    waiting starts at a deadline of 11.6 weeks. Each kind of patient appears in proportion to its
    exact probability, and rounding those counts can move an estimate by 0.01. A model of these data
    warns that their times come in weekly steps. Here those are exact, so that does no harm.

    Returns
    -------
    pandas.DataFrame
        5,000 patients, with times in weeks from pathway entry:

        - ``id``: the patient.
        - ``x``: 1 raises the risk of death, and lowers the chance of starting.
        - ``treated``, ``start``: 1 if treatment was started, and when; missing otherwise.
        - ``time``, ``event``: follow-up, and 1 for death.

    Notes
    -----
    Made for this package, and under its licence (BSD-3-Clause).

    Examples
    --------
    >>> from idimodel.datasets import load_early_harm
    >>> load_early_harm()["treated"].value_counts().to_dict()
    {0: 2591, 1: 2409}
    """
    return read_packaged("early_harm")


def load_maintenance_trial() -> pd.DataFrame:
    """Load a **synthetic** lung cancer maintenance trial with external controls.

    No row is a real patient. The sizes and columns imitate the ECOG-ACRIN 5508 example of Le Coent
    et al., whose data are not public. Trial patients start maintenance therapy 2 to 10 months
    after entry, if they are alive and have not progressed. The controls are older and sicker.

    The true marginal hazard ratio for death, from the start of treatment and among the treated,
    is 0.75 at all times. Only ``age``, ``stage`` and ``ecog`` affect the outcome.

    Returns
    -------
    pandas.DataFrame
        279 trial patients and 695 controls, with times in months from the start of induction:

        - ``time``, ``event``: follow-up, and 1 for death. ``death`` equals ``event``.
        - ``cohort``: 1 for the trial arm, 0 for the controls.
        - ``R``: start of maintenance therapy; missing for controls.
        - ``progression``: time of progression, in both arms; missing if none was seen.
        - ``age``, ``stage``, ``ecog``: the confounders.
        - ``sex``, ``smoking``, ``bone_metastasis``: unrelated to cohort and outcome.

    Notes
    -----
    From month 2, stable disease ends at a constant rate that depends on the confounders, by
    progression (85%) or death. Treatment does not prolong it: a death that it postpones becomes a
    progression. Censoring comes 30 to 72 months after entry. This meets the assumptions of the
    paper's method. It is one sample from a fixed seed, so its estimate differs from 0.75 by
    chance. It is under this package's licence (BSD-3-Clause).

    References
    ----------
    Le Coent, Rosner, Wang and Hu. Index Date Imputation for Survival Analysis in Externally
    Controlled Trials with Delayed Treatment Initiation. arXiv:2509.14183, section 6.

    Examples
    --------
    >>> from idimodel.datasets import load_maintenance_trial
    >>> load_maintenance_trial()["cohort"].value_counts().to_dict()
    {0: 695, 1: 279}
    """
    return simulate_maintenance_trial(n_trial=279, n_controls=695, seed=_SEED)


def simulate_maintenance_trial(*, n_trial: int, n_controls: int, seed: int) -> pd.DataFrame:
    """Draw a trial arm and its external controls, of any size."""
    # NumPy promises never to change RandomState's streams, so the data set stays the same.
    rng = np.random.RandomState(seed)
    candidates = _untreated(_TRIAL, max(_MIN_CANDIDATES, 3 * n_trial), rng)
    candidates["R"] = rng.triangular(_FIRST_START, _FIRST_START, 10, len(candidates)).round(2)
    trial = candidates[candidates["stable_until"] > candidates["R"]]
    survival = _with_treatment((trial["died_at"] - trial["R"]).to_numpy())
    trial = trial.assign(cohort=1, died_at=(trial["R"] + survival).round(2)).head(n_trial)
    controls = _untreated(_REGISTRY, n_controls, rng).assign(cohort=0, R=np.nan)
    return _observe(pd.concat([trial, controls], ignore_index=True), rng)


def _untreated(population: _Population, size: int, rng: np.random.RandomState) -> pd.DataFrame:
    """Draw patients who leave stable disease at a constant rate, by progression or by death."""
    age = rng.normal(population.mean_age, 8.5, size).round().astype(np.int64)
    stage = rng.choice(len(_LOG_RISK_BY_STAGE), size, p=population.stage_shares)
    ecog = (rng.random_sample(size) < population.ecog_share).astype(np.int64)
    by_stage = np.array(list(_LOG_RISK_BY_STAGE.values()))[stage]
    risk = np.exp(0.02 * (age - 65) + by_stage + 0.4 * ecog)
    # The trial arm cannot show who loses eligibility before its first index time, so nobody does.
    stable_until = _FIRST_START + rng.exponential(12 / risk)
    after_progression = rng.exponential(12 / risk) * (rng.random_sample(size) < 0.85)
    return pd.DataFrame(
        {
            "age": age,
            "stage": np.array(list(_LOG_RISK_BY_STAGE), dtype=object)[stage],
            "ecog": ecog,
            "stable_until": stable_until.round(2),
            "died_at": (stable_until + after_progression).round(2),
        }
    )


def _with_treatment(untreated: Floats) -> Floats:
    """Lengthen survival times so that their curve S(t) becomes S(t) ** TRUE_HAZARD_RATIO.

    Scaling each patient's own hazard would give a marginal ratio that drifts over time.
    """
    ordered = np.sort(untreated)
    surviving = 1 - (np.arange(len(ordered)) + 0.5) / len(ordered)
    own = np.interp(untreated, ordered, surviving)
    treated: Floats = np.interp(-(own ** (1 / TRUE_HAZARD_RATIO)), -surviving, ordered)
    return treated


def _observe(patients: pd.DataFrame, rng: np.random.RandomState) -> pd.DataFrame:
    """Close the study 30 to 72 months after each entry, and add the columns that do not matter."""
    size = len(patients)
    closed_at = rng.uniform(30, 72, size).round(2)
    time = np.minimum(patients["died_at"], closed_at)
    died = (patients["died_at"] <= closed_at).astype(np.int64)
    return pd.DataFrame(
        {
            "time": time,
            "event": died,
            "cohort": patients["cohort"],
            "R": patients["R"],
            "death": died,
            "progression": patients["stable_until"].where(patients["stable_until"] < time),
            "age": patients["age"],
            "stage": patients["stage"],
            "ecog": patients["ecog"],
            "sex": rng.choice(["female", "male"], size),
            "smoking": rng.choice(["current", "former", "never"], size, p=[0.5, 0.4, 0.1]),
            "bone_metastasis": (rng.random_sample(size) < 0.4).astype(np.int64),
        }
    )
