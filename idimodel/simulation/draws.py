"""Draw the patients of one simulated study."""

from collections.abc import Callable
from functools import partial

import numpy as np

from idimodel._typing import Bools, ByColumn
from idimodel.exceptions import IDIError
from idimodel.simulation.parameters import Parameters
from idimodel.simulation.population import (
    X2_SD,
    death_time,
    describe_population,
    exponential_time,
)

# From a number of patients and whether they are offered treatment, to their columns and who joins.
Candidates = Callable[[int, bool, np.random.Generator], tuple[ByColumn, Bools]]

_LARGEST_BATCH = 250_000
_SMALLEST_SHARE = 1e-4


def draw_study(scenario: Parameters, rng: np.random.Generator) -> ByColumn:
    """Return the columns of a study: the trial arm and then the controls, or a single cohort."""
    if scenario.cohort_size is not None:
        return _draw_candidates(scenario, scenario.cohort_size, True, rng)[0]
    advice = "Bring `cohort_coefficients` nearer to 0, or lower `index_scale` or the hazards."
    candidates = partial(_draw_candidates, scenario)
    return draw_arms(candidates, scenario.n_trial, scenario.n_controls, rng, advice)


def draw_arms(
    candidates: Candidates, n_trial: int, n_controls: int, rng: np.random.Generator, advice: str
) -> ByColumn:
    """Draw from the whole population until enough have joined each arm, or give up with advice."""
    parts: list[ByColumn] = []
    for size, is_trial in ((n_trial, True), (n_controls, False)):
        n_found = n_tried = 0
        while n_found < size:
            if n_tried >= 4 * _LARGEST_BATCH and n_found < _SMALLEST_SHARE * n_tried:
                arm = "trial arm" if is_trial else "controls"
                raise IDIError(
                    f"Only {n_found} of {n_tried:,} simulated patients joined the {arm}. {advice}"
                )
            batch = min(_LARGEST_BATCH, max((8 if is_trial else 2) * size, n_tried))
            columns, joins = candidates(batch, is_trial, rng)
            rows = joins.nonzero()[0][: size - n_found]
            parts.append({name: values[rows] for name, values in columns.items()})
            n_found, n_tried = n_found + len(rows), n_tried + batch
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _draw_candidates(
    scenario: Parameters, size: int, is_offered: bool, rng: np.random.Generator
) -> tuple[ByColumn, Bools]:
    """Follow patients who are all, or none, offered treatment; mark those who join that arm."""
    x1 = rng.integers(2, size=size)
    x2, hidden = X2_SD * rng.standard_normal(size), rng.standard_normal(size)
    population = describe_population(scenario, x1.astype(float), x2, hidden, rng.random(size))
    to_death, to_progression, to_censoring = rng.standard_exponential((3, size))

    risk = population.relative_risk
    progression = exponential_time(to_progression, scenario.progression * risk)
    start = np.where(
        is_offered & (population.index_time < progression), population.index_time, np.inf
    )
    death = death_time(scenario, to_death, risk, start, progression)

    rate = None if is_offered else scenario.control_censoring
    censoring = exponential_time(to_censoring, scenario.censoring if rate is None else rate)
    if is_offered and scenario.cohort_size is None:
        censoring += population.index_time
    other = np.full(size, np.inf)
    if scenario.competing:
        other = exponential_time(rng.standard_exponential(size), scenario.competing * risk)
    time = np.minimum(np.minimum(death, censoring), other)
    treated = time > start

    columns = {
        "time": time,
        "event": (death == time).astype(np.int64),
        "cohort": treated.astype(np.int64),
        "R": np.where(treated, start, np.nan),
        "x1": x1,
        "x2": x2,
    }
    if scenario.progression:
        columns["progression"] = np.where(progression < time, progression, np.nan)
    if scenario.competing:
        columns["competing"] = (other == time).astype(np.int64)
    in_trial_population = rng.random(size) < population.trial_probability
    return columns, in_trial_population & treated if is_offered else ~in_trial_population
