"""The treatment is useless here, so the true log hazard ratio is 0 and any estimate is bias."""

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel.diagnostics.censoring import with_default_weights
from idimodel.estimation.pipeline import Plan, Prepared, point_estimate
from idimodel.estimation.settings import Settings
from tests.formulas import study_from_formula

SIZE = 20_000
FORMULA = "Surv(time, event) ~ cohort | x + index(R) + eligible(progression)"


def cohort(selection=0.0, progresses=False):
    rng = np.random.default_rng(0)
    x = rng.choice([-1.0, 1.0], SIZE)
    death, wait = rng.exponential(np.exp(-0.7 * x)), rng.exponential(np.exp(selection * x))
    progression = np.full(SIZE, np.nan)
    if progresses:
        progression = rng.exponential(1, SIZE)
        death = np.minimum(5 * death, progression + rng.exponential(0.5, SIZE))
    time = np.minimum(death, 2)
    treated = wait < np.fmin(time, progression)
    return pd.DataFrame(
        {
            "time": time,
            "event": death < 2,
            "cohort": treated,
            "R": np.where(treated, wait, np.nan),
            "progression": np.where(progression < time, progression, np.nan),
            "x": x,
        }
    )


@pytest.mark.parametrize("cause", [{"selection": 0.7}, {"selection": -0.5}, {"progresses": True}])
def test_censoring_weights_undo_the_bias(cause):
    study = study_from_formula(FORMULA, cohort(**cause), design="single_cohort", namespace={})
    point = point_estimate(Plan(*Prepared.of(study)[1:], Settings(idimodel.RiskSet())), seed=1)
    biased = point.estimates.log_hazard_ratio()
    assert abs(biased) > 0.08
    assert with_default_weights(study, point).log_ratio == pytest.approx(0, abs=0.06)


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize("selection", [0, 0.7])
def test_a_note_appears_only_when_starting_depends_on_prognosis(selection):
    model = idimodel.idi(FORMULA, cohort(selection), design="single_cohort")
    notes = model.fit(n_boot=0, rng=1).summary().notes
    assert any("Censoring weights" in note for note in notes) == bool(selection)


@pytest.mark.usefixtures("allow_idi_warnings")
def test_outcome_terms_protect_the_hazard_ratio():
    formula = FORMULA.replace("cohort", "cohort + x")
    results = idimodel.idi(formula, cohort(0.7), design="single_cohort").fit(n_boot=0, rng=1)
    assert results.params.iloc[0] == pytest.approx(0, abs=0.06)
