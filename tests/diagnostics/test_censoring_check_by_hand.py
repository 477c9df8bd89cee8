"""The treatment censoring check, in a single cohort whose deaths all come at one time."""

import math

import numpy as np
import pandas as pd
import pytest

import idimodel


def test_the_shift_is_the_log_of_weighted_over_unweighted_controls_at_risk():
    none = np.nan
    data = pd.DataFrame(
        {
            "cohort": [1, 1, 1, 0, 0, 0, 0],
            "R": [1, 1, 1.5, none, none, none, none],
            "progression": [none, none, none, 1.25, none, none, none],
            "time": [3, 10, 10, 3, 10, 10, 1.1],
            "event": [1, 0, 0, 1, 0, 0, 0],
        }
    )
    formula = "Surv(time, event) ~ cohort + index(R) + eligible(progression)"
    model = idimodel.idi(formula, data, design="single_cohort")
    # The two start times have shares of 2/5 and 1/2, or 4 to 5, so 9 draws are exact.
    check = model.fit(n_imputations=9, n_boot=0, rng=1).diagnose().loc["treatment_censoring"]

    # Both deaths come 2 after the index date. The two who start at 1 spread 2/5 on each of five
    # controls, and the one who starts at 1.5 spreads 1/2 on each of two.
    # Two later, the control who dies has a weight of 2/5, and two survivors have 2/5 + 1/2 each.
    # One of three starts at 1.5, which weights the others who were indexed at 1 by exp(1/3). The
    # control who dies had progressed by then. One of five drops out at 1.1, which weights all who
    # were indexed at 1 by exp(1/5), or, what is the same, the others by exp(-1/5).
    plain = 2 / 5 + 2 * (2 / 5 + 1 / 2)
    weighted = 2 / 5 + 2 * (2 / 5 * math.exp(1 / 3) + 1 / 2 * math.exp(-1 / 5))
    # With one event time, the hazard ratio is the ratio of the two arms' risks at that time.
    assert check["value"] == pytest.approx(math.log(weighted / plain))
