"""What would happen, with and without treatment, to those on a pathway who start it."""

from dataclasses import replace

import numpy as np

from idimodel._typing import Floats
from idimodel.exceptions import IDIError
from idimodel.simulation.illness import Illness
from idimodel.simulation.pathway_draws import draw_candidates, draw_site_effects
from idimodel.simulation.pathway_parameters import PathwayParameters
from idimodel.simulation.population import exponential_time
from idimodel.simulation.scans import Schedule
from idimodel.simulation.truth import PotentialOutcomes

_N_CANDIDATES = 1_000_000
_FEWEST_STARTERS = 2000


def pathway_outcomes(scenario: PathwayParameters) -> PotentialOutcomes:
    """Return the times from the start of treatment, for those who start while eligible."""
    rng = np.random.default_rng(0)
    if scenario.sites:  # the truth is that of all the sites that a study might have had
        scenario = replace(scenario, sites=_N_CANDIDATES, largest_site=0)
    sites = draw_site_effects(scenario, rng)
    patients, joins = draw_candidates(scenario, sites, _N_CANDIDATES, True, rng)
    starts = joins & patients["started_clear"]
    if (size := int(starts.sum())) < _FEWEST_STARTERS:
        raise IDIError(
            "Too few patients of this scenario start treatment for the true effect to be computed "
            "accurately. Let them start sooner, or lower the hazards."
        )
    risk, declined, start, entry = (
        patients[name][starts] for name in ("relative_risk", "declined", "R", "entry")
    )
    # The hazards depend only on the present state, so each patient's course can be drawn again.
    illness = Illness(scenario, risk, declined, since=start)
    to_death, to_other, to_progression, to_rescue = rng.standard_exponential((4, size))
    scans = Schedule(entry, scenario.control_scans)

    def outcome(treated: Floats) -> Floats:
        progressed = illness.progression(to_progression, treated)
        rescued = scans.next_scan(progressed) + exponential_time(to_rescue, scenario.rescue)
        death = illness.death(to_death, np.minimum(treated, rescued), progressed)
        ended = death if scenario.outcome == "overall" else np.minimum(death, progressed)
        return np.asarray(ended - start)

    return PotentialOutcomes(
        treated=outcome(start),
        untreated=outcome(np.full(size, np.inf)),
        competing=illness.competing(to_other) - start,
        weights=np.full(size, 1 / size),
        censoring=scenario.trial_dropout,
        follow_up=scenario.follow_up,
    )
