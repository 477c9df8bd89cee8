"""The methods paragraph names the distribution that the intervals used."""

import pytest

import idimodel
from tests.tallies import FORMULA, patients, together

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

DATA = together(patients(1, {1: 14}, {2: 22}), patients(0, {1: 20}, {2: 40}))
SITES = DATA.assign(site=DATA.index % 4 + 4 * DATA["cohort"])
# In the second copy, 30 of the controls leave before the deaths.
COPIES = together(
    DATA.assign(copy=1), DATA.assign(copy=2, time=DATA["time"].mask(DATA.index >= 66, 0.5))
)


@pytest.mark.parametrize(
    ("term", "data", "missing", "law"),
    [
        ("", DATA, "drop", "the normal"),
        (" + cluster(site)", SITES, "drop", "Student's t"),
        (" + cluster(cohort + 0)", DATA, "drop", "the normal"),  # patients stand in for one site
        ("", COPIES, idimodel.Completed("copy"), "Student's t"),
    ],
)
def test_the_distribution_that_is_named_is_the_one_used(term, data, missing, law):
    model = idimodel.idi(FORMULA + term, data, missing=missing)
    results = model.fit(inference="influence", n_imputations=1, rng=1)
    assert f"Confidence intervals and Wald tests used {law} distribution." in results.methods()
    margin = results.conf_int().loc["cohort"].iloc[1] - results.params["cohort"]
    assert (margin / results.bse["cohort"] == pytest.approx(1.959964)) == (law == "the normal")
