import numpy as np
import pandas as pd
import pytest
from scipy import stats

import idimodel
from idimodel import IDIError, IDIWarning

FORMULA = "Surv(time, event) ~ cohort | x2 + index(R)"
RUN = {"n_boot": 30, "rng": 1}


def degrees_of_freedom(data):
    sizes = pd.crosstab(data["site"], data["cohort"])
    return (sizes.sum() ** 2 / (sizes**2).sum()).min() - 1


def words(results):
    return " ".join(str(results.summary()).split())


@pytest.mark.usefixtures("close_figures")
def test_each_level_is_the_fit_of_that_subset(whole):
    found = idimodel.idi(FORMULA, whole).subgroups("sex", **RUN)
    fits = [idimodel.idi(FORMULA, whole, whole["sex"] == level).fit(**RUN) for level in "FM"]
    values, std_errs = np.array([[x.params.iloc[0], x.bse.iloc[0]] for x in fits]).T
    assert list(found.table["estimate"]) == pytest.approx(values)
    assert list(found.table["trial"]) == list(whole.groupby("sex")["cohort"].sum())
    assert "Subset:" in words(fits[0])

    z = np.diff(values)[0] / np.hypot(*std_errs)
    assert list(found.interaction) == pytest.approx([z**2, 1, 2 * stats.norm.sf(abs(z))])
    assert f"Wald statistic {z**2:.2f} on 1 degree of freedom" in words(found)
    labels = [tick.get_text() for tick in found.plot().get_yticklabels()]
    assert labels == ["sex = F", "sex = M"]


@pytest.mark.usefixtures("allow_idi_warnings")
def test_grouping_by_the_outcome_is_called_biased(whole):
    assert "`event` is part of the outcome" in words(
        idimodel.idi(FORMULA, whole).subgroups("event", n_boot=0, rng=1)
    )


def test_a_small_level_says_so_and_stays_out_of_the_test(whole):
    whole.loc[[0, 1, 200, 201, 202], "sex"] = "unknown"
    with pytest.warns(IDIWarning, match="sex = unknown: Too small"):
        found = idimodel.idi(FORMULA, whole).subgroups("sex", **RUN)
    assert np.isnan(found.table.loc["unknown", "estimate"])
    assert found.interaction["df"] == 1
    assert "Too small" in words(found)


def test_a_measurement_is_no_grouping(whole):
    with pytest.raises(IDIError, match="`x2`"):
        idimodel.idi(FORMULA, whole).subgroups("x2", **RUN)


@pytest.mark.usefixtures("allow_idi_warnings")
def test_copies_of_a_patient_in_one_cluster_add_no_information(whole):
    run = {"n_boot": 300, "rng": 1, "n_imputations": 10}
    once = idimodel.idi(FORMULA, whole).fit(**run)
    four = pd.concat([whole.assign(family=whole.index)] * 4, ignore_index=True)
    clustered = idimodel.idi(f"{FORMULA} + cluster(family)", four).fit(**run)
    # Unclustered, the ratio would be a half. Each standard error is known to 4%.
    assert clustered.bse.iloc[0] / once.bse.iloc[0] == pytest.approx(1, abs=0.17)


def test_sites_in_both_cohorts_give_students_t(whole):
    results = idimodel.idi(f"{FORMULA} + cluster(site)", whole).fit(**RUN)
    t = stats.t(degrees_of_freedom(whole), results.params.iloc[0], results.bse.iloc[0])
    assert list(results.conf_int().iloc[0]) == pytest.approx(t.interval(0.95))
    for test in (results.t_test("cohort = 0"), results.wald_test("cohort = 0")):
        assert test.pvalue == pytest.approx(2 * min(t.cdf(0), t.sf(0)))
    assert results.wald_test_terms().table["df_constraint"].iloc[0] == 1
    assert "(12 in the trial arm and 12 among the controls)" in words(results)
    assert results.diagnose().loc["clusters", "passed"]


@pytest.mark.parametrize(
    ("n_sites", "note"), [(1, "assumes that it has none"), (3, "only 3 levels")]
)
def test_few_sites_say_what_is_assumed(whole, n_sites, note):
    whole["site"] = np.where(whole["cohort"] == 1, 100 + whole.index % n_sites, whole["site"])
    assert note in words(idimodel.idi(f"{FORMULA} + cluster(site)", whole).fit(**RUN))


def test_a_series_in_another_order_is_refused(whole):
    with pytest.raises(IDIError, match="another order"):
        idimodel.idi(FORMULA, whole).subgroups(whole["sex"][::-1], **RUN)


def test_the_summary_says_who_is_in_no_level_and_the_test_allows_for_sites(whole):
    whole["sex"] = whole["sex"].mask(whole.index < 7)
    with pytest.warns(IDIWarning, match="`sex` is missing for 7"):
        found = idimodel.idi(f"{FORMULA} + cluster(site)", whole).subgroups("sex", **RUN)
    assert "`sex` is missing for 7" in words(found)
    assert "The levels of site are the units" in words(found)
    statistic, _, pvalue = found.interaction
    df = min(degrees_of_freedom(level) for _, level in whole.groupby("sex"))
    assert pvalue == pytest.approx(stats.f.sf(statistic, 1, df))
