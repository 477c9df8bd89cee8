"""Follow patients along a pathway: who is treated, what is seen, and when follow-up ends.

Treatment and dropout depend only on what is on record at the time, so that no confounding or
selection is beyond an analysis. That is why rescue and dropout wait until progression is found.
"""

from functools import partial

import numpy as np

from idimodel._typing import Bools, ByColumn, Floats, Ints
from idimodel.simulation.draws import draw_arms
from idimodel.simulation.illness import TRIAL_MEAN, Illness, covariate_risk, draw_z
from idimodel.simulation.pathway_parameters import PathwayParameters
from idimodel.simulation.population import after_changes, exponential_time
from idimodel.simulation.scans import Schedule

_SITE_SD = 0.2
_ADVICE = "Shorten `wait`, lower the hazards, or loosen `x_limit` and `enrolment`."


def draw_patients(scenario: PathwayParameters, rng: np.random.Generator) -> ByColumn:
    """Return the patients of a study: the trial arm and then the controls, or a single cohort."""
    candidates = partial(draw_candidates, scenario, draw_site_effects(scenario, rng))
    if scenario.cohort_size is None:
        return draw_arms(candidates, scenario.n_trial, scenario.n_controls, rng, _ADVICE)
    if scenario.late_entry:  # some are never seen, and must be replaced
        return draw_arms(candidates, scenario.cohort_size, 0, rng, _ADVICE)
    return candidates(scenario.cohort_size, True, rng)[0]


def draw_site_effects(scenario: PathwayParameters, rng: np.random.Generator) -> Floats:
    """Return the log hazard ratios of the sites that offer treatment, and then of the others."""
    if scenario.sites is None:
        return np.zeros(2)
    return rng.spawn(1)[0].normal(0, _SITE_SD, 2 * scenario.sites)


def draw_candidates(
    scenario: PathwayParameters,
    site_effects: Floats,
    size: int,
    is_offered: bool,
    rng: np.random.Generator,
) -> tuple[ByColumn, Bools]:
    """Follow patients who are all, or none, offered treatment; mark those who join the study."""
    is_trial, never = is_offered and scenario.cohort_size is None, np.full(size, np.inf)
    # Released seeds depend on the order of the draws from `rng`, so any others use a new stream.
    x = rng.normal(TRIAL_MEAN * is_trial, 1, size)
    to_decline, to_death, to_other, to_dropout, to_start = rng.standard_exponential((5, size))
    uniform, chance = rng.uniform(*scenario.wait, size), rng.random(size)
    (more,) = rng.spawn(1)
    to_progression, to_rescue, to_leaving = more.standard_exponential((3, size))
    for_site, for_end, for_gap = more.random((3, size))
    z = draw_z(scenario, x, is_trial, more)

    site = _site(scenario, for_site) + (0 if is_offered else len(site_effects) // 2)
    risk = np.exp(covariate_risk(scenario, x, z) + site_effects[site])
    declined = exponential_time(to_decline, scenario.decline * np.exp(0.3 * x))
    illness = Illness(scenario, risk, declined)
    entry = np.where((chance < scenario.late_entry) & (not is_trial), uniform, 0)

    def waited(draws: Floats, rate: float, slopes: tuple[float, float], since: Floats) -> Floats:
        time = since + exponential_time(draws, rate * np.exp(slopes[0] * x))
        return after_changes(time, [np.maximum(declined, since)], [slopes[1]])

    due = never
    if is_trial:
        due = np.where((declined > uniform) | (chance < scenario.enrolment), uniform, np.inf)
    elif is_offered:
        due = waited(to_start, scenario.start_rate, scenario.start_coefficients, entry)
    if scenario.x_limit is not None:
        due = np.where(x < scenario.x_limit, due, np.inf)

    # A patient who is due to start has a scan, and starts only if it is clear.
    is_clear = due < illness.progression(to_progression, never)
    start = np.where(is_clear, due, np.inf)
    progressed = illness.progression(to_progression, start)
    waiting, on_drug = Schedule(entry, scenario.control_scans), Schedule(due, scenario.trial_scans)
    found = np.where(
        is_clear, on_drug.next_scan(progressed), np.minimum(waiting.next_scan(progressed), due)
    )
    start = np.minimum(start, found + exponential_time(to_rescue, scenario.rescue))
    death, other = illness.death(to_death, start, progressed), illness.competing(to_other)

    if is_trial:
        left = uniform + exponential_time(to_dropout, scenario.trial_dropout)
        end = uniform + scenario.follow_up
    else:
        slopes = scenario.dropout_coefficients
        left = np.minimum(
            waited(to_dropout, scenario.dropout, slopes, np.zeros(size)),
            waited(to_leaving, scenario.dropout_after_progression, slopes, found),
        )
        left = Schedule(np.zeros(size), scenario.dropout_interval).next_scan(left)
        end = scenario.end_of_study * (1 - scenario.stagger * for_end)

    outcome = death if scenario.outcome == "overall" else np.minimum(death, found)
    time = np.minimum.reduce([outcome, other, left, end])
    treated, clear_until = time > start, np.minimum(progressed, time)
    columns = {
        "entry": entry,
        "time": time,
        "event": outcome == time,
        "competing": other == time,
        "lost": (left == time) & (left < np.minimum(outcome, end)),
        "cohort": treated,
        "R": np.where(treated, start, np.nan),
        "x": x,
        "z": z,
        "site": site,
        "has_gap": for_gap < scenario.gaps / (1 + is_trial),
        "relative_risk": risk,
        "declined": declined,
        "started_clear": treated & is_clear,
        "progression": np.where(found <= time, found, np.nan),
        "last_clear": np.where(
            treated & is_clear, on_drug.last_scan(clear_until), waiting.last_scan(clear_until)
        ),
    }
    return columns, treated if is_trial else clear_until > entry


def _site(scenario: PathwayParameters, quantile: Floats) -> Ints:
    """Put patients in equal sites, apart from the first if its share is given."""
    n_sites = scenario.sites or 1
    first = scenario.largest_site or 1 / n_sites
    return np.linspace(first, 1, n_sites).searchsorted(quantile).clip(max=n_sites - 1)
