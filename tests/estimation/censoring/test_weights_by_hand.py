"""Censoring weights where dropouts fall on the time of a death, or just beside it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import idimodel
from tests.tallies import FORMULA, patients, together

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


@pytest.mark.parametrize(("cohort", "arm"), [(1, "trial"), (0, "control")])
def test_a_dropout_changes_the_weights_only_after_its_own_time(cohort, arm):
    data = together(
        patients(cohort, {4: 2}, {2: 4, 5: 2}, ill=1),
        patients(cohort, {2: 3, 4: 1}, {2: 2, 5: 6}, ill=0),
        patients(1 - cohort, {2: 2, 4: 3}, {5: 6}, ill=0),
    ).assign(id=lambda data: data.index, start=0)
    # Those who are ill recover at time 2, if they are still followed.
    recovers = (data["ill"] == 1) & (data["time"] > 2)
    rows = together(
        data[~recovers],
        data[recovers].assign(time=2, event=0),
        data[recovers].assign(start=2, ill=0),
    )
    formula = "Surv(start, time, event) ~ cohort + index(R) + id(id) + censoring(ill)"
    results = idimodel.idi(formula, rows).fit("riskset", n_imputations=1, n_boot=0, rng=1)

    # At time 2 all 20 still weigh 1, and 3 die. Then 4 of the 8 ill stay, and 7 of the 9 well.
    ill, well = 8 / 4, 9 / 7
    # At time 4, 2 of the 4 who were ill die, and 1 of the other 7.
    expected = np.cumprod([1 - 3 / 20, 1 - (2 * ill + well) / (4 * ill + 7 * well)])
    table = results.survival_function([2, 4])
    assert_allclose(table.loc[table["arm"] == arm, "estimate"], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("leaving", "ill", "well"),
    [(2.499, 40 / 34, 400 / 398), (2.501, 1, 1)],
    ids=["before", "after"],
)
def test_an_arm_with_few_deaths_is_weighted_at_its_own_times(leaving, ill, well):
    # The controls' many deaths make periods, of which one holds the trial's deaths and dropouts.
    data = together(
        patients(1, {2.5: 3, 9: 31}, {leaving: 6}, ill=1),
        patients(1, {2.5: 1, 9: 397}, {leaving: 2}, ill=0),
        patients(0, dict.fromkeys(np.linspace(0.01, 10, 2000), 1), {}, ill=0),
    )
    model = idimodel.idi(f"{FORMULA} + censoring(ill)", data)
    found = model.fit(n_imputations=1, n_boot=0, rng=1).survival_function(4)["estimate"].iloc[0]
    # Those who have stayed until 2.5 stand for all 40 who are ill, and all 400 who are well.
    assert 1 - found == pytest.approx((3 * ill + 1 * well) / 440)
