"""Clusters of unequal number and size. All deaths are tied, so a hazard ratio is one of risks."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import idimodel
from tests.tallies import FORMULA, patients, together

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


def sites(cohort, tallies):
    """Make a site of each pair of deaths and patients."""
    return together(
        *(
            patients(cohort, {1: deaths}, {2: size - deaths}, site=f"{cohort}-{number}")
            for number, (deaths, size) in enumerate(tallies)
        )
    )


def fit(*arms, **options):
    model = idimodel.idi(f"{FORMULA} + cluster(site)", together(*arms))
    return model.fit(**{"n_imputations": 1, "rng": 1, **options})


def risks(tallies, n_drawn):
    """List the risk of death in each way of drawing so many sites."""
    drawn = combinations_with_replacement(tallies, n_drawn)
    return [np.divide(*np.sum(chosen, axis=0)) for chosen in drawn]


def assert_replicates_are(results, ratios):
    matches = np.isclose(np.exp(results.bootstrap.params.to_numpy()), ratios, rtol=2e-3)
    assert matches.any(axis=1).all(), "a replicate is none of the possible ones"
    assert matches.any(axis=0).all(), "a possible replicate was never drawn"


def test_each_arm_draws_one_site_fewer_than_it_has():
    trial, controls = [(4, 11), (9, 14)], [(2, 7), (5, 23), (8, 13)]
    results = fit(sites(1, trial), sites(0, controls), n_boot=150)
    # One of 2 sites and two of 3 give 2 * 6 ratios, such as (4/11) / ((2 + 5) / (7 + 23)).
    assert_replicates_are(results, [a / b for a, b in product(risks(trial, 1), risks(controls, 2))])


def test_a_lone_shared_site_is_drawn_with_all_the_others():
    # Drawn apart, the one site that has both arms would be in every replicate.
    trial, controls = [(4, 11), (9, 14), (5, 6)], [(2, 7), (5, 23), (8, 13)]
    data = together(sites(1, trial), sites(0, controls)).replace({"site": {"0-2": "1-2"}})
    ratios = np.exp(fit(data, n_boot=300).bootstrap.params["cohort"])
    # Four of the five sites are drawn. The shared one is missed with the chance (4/5)^4, and an
    # arm is empty with the chance 2 * (2/5)^4.
    assert ratios.isna().mean() == pytest.approx(0.0512, abs=3.5 * np.sqrt(0.0512 * 0.9488 / 300))
    unshared = [
        a / b for n in (1, 2, 3) for a in risks(trial[:2], n) for b in risks(controls[:2], 4 - n)
    ]
    share = np.isclose(ratios.to_numpy()[:, None], unshared, rtol=1e-4).any(axis=1).mean()
    assert share == pytest.approx(0.4096 - 0.0512, abs=3.5 * np.sqrt(0.36 * 0.64 / 300))


FOUR_LARGE = [(deaths, 20) for deaths in (3, 5, 8, 12)]
NINE_SMALL = [(deaths, 6) for deaths in (1, 1, 2, 2, 2, 3, 3, 4, 5)]


@pytest.mark.parametrize("options", [{"inference": "influence"}, {"n_boot": 20}])
@pytest.mark.parametrize(
    ("trial", "controls", "quantile"),
    [
        (FOUR_LARGE, NINE_SMALL, 3.182446),  # R's qt(0.975, 4 - 1)
        (NINE_SMALL, FOUR_LARGE, 3.182446),
        ([(12, 30)], NINE_SMALL, 2.306004),  # qt(0.975, 9 - 1), as one site sets no limit
        ([(5, 15), (9, 15)], NINE_SMALL, 12.706205),  # qt(0.975, 2 - 1)
    ],
)
def test_the_arm_with_fewer_sites_gives_the_degrees_of_freedom(trial, controls, quantile, options):
    results = fit(sites(1, trial), sites(0, controls), interval="normal", **options)
    margins = (results.conf_int().loc["cohort"] - results.params["cohort"]) / results.bse["cohort"]
    assert_allclose(margins, [-quantile, quantile], rtol=1e-6)


def test_percentiles_move_out_as_far_as_students_t():
    results = fit(
        sites(1, NINE_SMALL), sites(0, NINE_SMALL[::-1]), interval="percentile", n_boot=99
    )
    tail = 0.0105552006  # R's pnorm(qt(0.025, 9 - 1))
    expected = results.bootstrap.params["cohort"].quantile([tail, 1 - tail])
    assert_allclose(results.conf_int().loc["cohort"], expected, rtol=1e-6)
