"""Random pathways for silent_bias.py: some with mechanisms that can bias, and some without."""

import numpy as np

from idimodel.simulation import PathwayScenario

SCAN_INTERVALS = ((3, 3), (2, 2), (1.5, 3), (2, 3), (3, 6), (1.5, 6))  # on treatment, and off it


class Draw:
    """The settings of one scenario, with the names of the mechanisms that are switched on."""

    def __init__(self, rng):
        self.rng, self.mechanisms, self.settings = rng, [], {}

    def between(self, low, high):
        """Return a strength, rounded so that a printed scenario can be typed again."""
        return round(self.rng.uniform(low, high), 3)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def maybe(self, chance, name, **settings):
        """Switch a mechanism on by chance, and say whether it is on."""
        if is_on := self.rng.random() < chance:
            self.mechanisms.append(name)
            self.settings |= settings
        return is_on


def draw_course(rng):
    """Draw the design and the illness, with all that an analyst can write into a formula."""
    draw = Draw(rng)
    between, pick, maybe = draw.between, draw.pick, draw.maybe
    draw.settings |= {"effect": 0, "slope": between(0.3, 0.9)}
    maybe(0.25, "progression-free", outcome="progression_free")
    has_visits = maybe(0.3, "visits", decline=between(0.02, 0.06))
    starting = (between(-0.6, 0.6), between(-0.7, 0.7) if has_visits else 0)
    if not maybe(0.35, "one cohort", cohort_size=1500, start_coefficients=starting) and has_visits:
        draw.settings["enrolment"] = pick(0.3, 1)
    maybe(0.4, "changing hazard", shape=pick(between(0.6, 0.8), between(1.3, 1.8)))
    nonlinear = pick("log", "square", "interaction")
    maybe(0.3, f"{nonlinear} term", nonlinear=nonlinear)
    maybe(0.25, "late entry", late_entry=between(0.3, 0.7))
    maybe(0.2, "competing event", competing=between(0.005, 0.025))
    return draw


def draw_troubled(rng):
    """Return the mechanisms and the scenario of a study with no effect."""
    draw = draw_course(rng)
    between, pick, maybe = draw.between, draw.pick, draw.maybe
    is_single, is_overall = "cohort_size" in draw.settings, "outcome" not in draw.settings
    maybe(0.5 * (is_single and is_overall), "rescue", rescue=between(0.03, 0.2))
    rate = between(0.025, 0.08)
    after = maybe(0.3 * is_overall, "dropout after progression", dropout_after_progression=rate)
    slopes = (between(0.5, 1.2), between(0, 1) if "decline" in draw.settings else 0)
    sick = maybe(0.3, "sick drop out", dropout=between(0.015, 0.04), dropout_coefficients=slopes)
    if after or sick:
        maybe(0.3, "tied dropouts", dropout_interval=pick(6, 12))
        maybe(0.3, "no reason recorded", records_lost=False)
    maybe(0.3, "early end", end_of_study=pick(12, 15, 18, 24))
    maybe(0.25, "staggered end", stagger=between(0.3, 0.7))
    on, off = pick(*SCAN_INTERVALS)
    maybe(0.25, "scans", trial_scans=on, control_scans=off)
    if maybe(0.25, "bent risk", bend=between(0.5, 1), slope=between(0, 0.3)):
        maybe(0.7, "limit on x", x_limit=between(0.3, 1))
    maybe(0.25, "gaps", gaps=between(0.15, 0.4))
    maybe(0.2, "unequal sites", sites=12, largest_site=0.5)
    return draw.mechanisms, PathwayScenario(**draw.settings)


def draw_clean(rng):
    """Return a scenario of a random size in which nothing biases the estimate."""
    draw = draw_course(rng)
    size = int(np.exp(rng.uniform(np.log(100), np.log(600))))
    draw.settings["effect"] = draw.pick(0, -0.5)
    if "cohort_size" in draw.settings:
        draw.settings["cohort_size"] = 5 * size
    else:
        draw.settings |= {"n_trial": size, "n_controls": size * draw.pick(2, 4, 8)}
        draw.maybe(0.4, "dropout from the trial", trial_dropout=draw.between(0.005, 0.02))
    draw.maybe(0.4, "dropout at random", dropout=draw.between(0.005, 0.02))
    draw.maybe(0.3, "staggered end", stagger=draw.between(0.1, 0.4))
    draw.maybe(0.15 * ("nonlinear" not in draw.settings), "gaps", gaps=draw.between(0.05, 0.2))
    draw.maybe(0.15, "equal sites", sites=30)
    return PathwayScenario(**draw.settings)
