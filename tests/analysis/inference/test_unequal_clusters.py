"""Clusters of unequal sizes, and a single cohort in which an arm comes from one of them."""

import numpy as np
import pytest
from scipy import stats

import idimodel
from idimodel.simulation import Scenario

FORMULA = "Surv(time, event) ~ cohort | x2 + index(R)"
CLUSTERED = f"{FORMULA} + cluster(site)"
KINDS = [{"n_boot": 30}, {"inference": "influence"}]


@pytest.mark.parametrize("options", KINDS)
def test_one_site_with_half_the_patients_leaves_few_degrees_of_freedom(whole, options):
    trial = whole.index[whole["cohort"] == 1]
    whole.loc[trial, "site"] = np.append(np.full(65, 20), 21 + np.arange(55) % 11)
    results = idimodel.idi(CLUSTERED, whole).fit(rng=1, **options)
    worth = 120**2 / (65**2 + 11 * 5**2)
    t = stats.t(worth - 1, results.params.iloc[0], results.bse.iloc[0])
    assert list(results.conf_int().iloc[0]) == pytest.approx(t.interval(0.95))
    check = results.diagnose().loc["clusters"]
    assert (check["value"], check["passed"]) == (pytest.approx(3.2), False)
    assert "12 levels of `site`, whose unequal sizes make them worth 3.2" in check["advice"]
    assert "on 2.2 degrees of freedom" in " ".join(str(results.summary()).split())


def test_there_is_always_one_degree_of_freedom(whole):
    whole["site"] = np.where(whole["cohort"] == 1, 20 + (whole.index % 40 == 0), whole["site"])
    assert idimodel.idi(CLUSTERED, whole).fit(inference="influence", rng=1).df_resid == 1


@pytest.fixture(scope="module")
def cohort():
    data = Scenario(cohort_size=300, index_scale=1).sample(1)
    return data[~(data["R"] > data["R"].quantile(0.9))]  # so that every start has controls


def fit(data, formula=CLUSTERED, **options):
    model = idimodel.idi(formula, data, design="single_cohort")
    return model.fit(rng=1, n_imputations=5, **options)


@pytest.mark.parametrize("options", KINDS)
def test_a_site_for_the_treated_and_one_for_the_rest_leave_the_patients_as_units(cohort, options):
    results = fit(cohort.assign(site=cohort["cohort"]), **options)
    assert results.bse.iloc[0] == fit(cohort, FORMULA, **options).bse.iloc[0]
    assert (results.bootstrap.n_failed, results.use_t) == (0, False)
    assert "assumes that it has none" in results.diagnose().loc["clusters", "advice"]


@pytest.mark.parametrize("alone", [0, 1])
def test_either_part_of_a_cohort_may_come_from_one_site(cohort, alone):
    data = cohort.assign(site=np.where(cohort["cohort"] == alone, 99, cohort.index % 15))
    resampled, influence = fit(data, n_boot=150), fit(data, inference="influence")
    assert resampled.bootstrap.n_failed == 0
    assert resampled.bse.iloc[0] == pytest.approx(influence.bse.iloc[0], rel=0.2)
    sizes = data.loc[data["cohort"] != alone, "site"].value_counts()
    assert influence.df_resid == pytest.approx(sizes.sum() ** 2 / (sizes**2).sum() - 1)
    assert influence.diagnose().loc["clusters", "value"] == 1
