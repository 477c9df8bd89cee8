"""What the summary, the methods, the tables and the report say must be true of this very fit."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning, Impute, Matching
from idimodel.reporting.plots.flow import draw_flow
from idimodel.reporting.report.patient_sections import flow_section
from idimodel.reporting.report.sections import Data, Numbering

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")
DATA = idimodel.datasets.load_colon_delay().iloc[::3].reset_index(drop=True)


def model(terms="age", data=DATA, index="index(R)", outcome="time, event", **options):
    return idimodel.idi(f"Surv({outcome}) ~ cohort | {terms} + {index}", data, **options)


def fit(model, *method, **options):
    return model.fit(*method, **{"n_boot": 0, "n_imputations": 2, "rng": 1} | options)


def facts(result):
    return dict(result.summary().facts)


@pytest.mark.parametrize(
    ("design", "words", "wrong"),
    [
        ("external", "the external controls", "never-treated"),
        ("single_cohort", "the never-treated", "external controls"),
    ],
)
def test_captions_use_the_designs_own_words(read_report, design, words, wrong):
    report = read_report(fit(model(design=design)))
    assert words in report["Characteristics"].text
    assert wrong not in report.prose


@pytest.mark.parametrize(
    ("outcome", "terms", "shown", "others"),
    [
        ("pfs, pfs_event", "age", "pfs_event = 1", "none is named"),
        ('time, state == "stroke"', "eligible(progression)", 'state == "stroke"', "progression"),
    ],
)
def test_attrition_names_the_outcome_and_keeps_its_keys(outcome, terms, shown, others):
    data = DATA.assign(
        pfs=DATA["progression"].fillna(DATA["time"]),
        pfs_event=DATA["event"] | DATA["progression"].notna(),
        state=np.where(DATA["event"], "stroke", "well"),
    ).astype({"pfs_event": int})
    results = fit(model(terms, data, outcome=outcome))
    table = results.attrition()
    assert table.loc["died", "control"] > 0
    for text in (repr(table), repr(table.round(1)), repr(table.T)):
        assert f'"died" means had the outcome ({shown})' in " ".join(text.split())
        assert f"ends eligibility ({others})" in " ".join(text.split())
    assert "had the outcome" in table._repr_html_()
    assert "means" not in repr(table.loc[["input", "analysed"]])
    (data,) = (x for x in flow_section(results._figures, Numbering()).blocks if isinstance(x, Data))
    assert "Had the outcome first" in list(data.frame[""])
    assert not re.search("died|progressed", str(list(data.frame[""])), re.IGNORECASE)


def unknown_starts():
    data = DATA.assign(R=DATA["R"].mask(DATA.index % 3 == 0))
    return model(data=data, index="index(R, max=400)", missing=Impute(m=4)), "late_index"


def copies_with_other_starts():
    lates = (DATA["R"].mask(DATA.index.isin(range(n)), DATA["time"]) for n in (0, 9, 26))
    data = pd.concat(DATA.assign(R=starts, m=m) for m, starts in enumerate(lates, 1))
    terms = "age + eligible(progression)"
    return model(terms, data, missing=idimodel.Completed("m")), "ineligible"


@pytest.mark.usefixtures("close_figures")
@pytest.mark.parametrize("make", [unknown_starts, copies_with_other_starts])
def test_exclusions_that_differ_between_copies_have_one_count(make):
    built, reason = make()
    results = fit(built)
    by_copy = [
        sum(gone.trial for gone in copy.study.exclusions if gone.reason == reason)
        for copy in results._record.patients.copies
    ]
    mean, n_trial = np.mean(by_copy), (DATA["cohort"] == 1).sum()
    assert len(set(by_copy)) > 1
    assert results.attrition().loc[reason, "trial"] == pytest.approx(mean)
    assert f"copies: {mean:.1f} " in facts(results)["Excluded"]
    assert f"treated arm {mean:.1f} patients" in results.methods()
    assert f"compared {n_trial - mean:.1f} treated" in results.methods()
    assert "are means over completed copies" in results.methods()
    assert results.summary().tables[0].rows[0][1] == f"{n_trial - mean:.1f}"
    drawn = draw_flow(None, results.attrition(), results._findings.labels).texts
    assert any(f"\n{mean:.1f} " in text.get_text() for text in drawn)
    assert "over the completed copies" in drawn[-1].get_text()
    assert not re.search(r"Excluded \d", " ".join([*built._study.notes, *results.summary().notes]))


def test_an_exclusion_that_no_copy_can_change_is_counted_at_once():
    n_late, data = (DATA["R"] > 400).sum(), DATA.assign(age=DATA["age"].mask(DATA.index % 5 == 0))
    with pytest.warns(IDIWarning, match=f"Excluded {n_late} of"):
        model(data=data, index="index(R, max=400)", missing="impute")


@pytest.mark.parametrize(
    ("method", "words"),
    [("matching", "1:1 .* without replacement"), (Matching(ratio=2, replace=True), "1:2 .* with ")],
)
def test_matching_with_no_covariates_is_still_described(method, words):
    results, levels = fit(model("1"), method), model("1").subgroups("sex", method, n_boot=0)
    for text in (facts(results)["Adjustment"], results.methods(), facts(levels)["Adjustment"]):
        assert re.search(f"{words}.*no covariates.*arbitrary", text)


def test_with_no_covariates_only_the_weights_that_remain_are_described():
    assert "distribution of index dates equalled" in fit(model("1"), "riskset").methods()
    assert "propensity" not in facts(model("1").subgroups("sex", n_boot=0))["Adjustment"]


def test_an_arm_from_one_site_has_patients_for_units():
    one_each = fit(model("cluster(site)", DATA.assign(site=DATA["cohort"])), n_boot=4)
    assert facts(one_each)["Clusters"].endswith("so the patients are the units")
    assert "Student" not in one_each.summary().as_text() + one_each.methods()
    sites = np.where(DATA["cohort"], 99, DATA.index % 7)
    one_arm = fit(model("cluster(site)", DATA.assign(site=sites)), n_boot=4)
    assert "in the arm with one level, its patients are" in facts(one_arm)["Clusters"]


@pytest.mark.parametrize(
    ("lacks_age", "copies"),
    [
        (False, None),
        (DATA.index % 7 == 1, "Within each level, 2 completed copies, with age imputed"),
        (
            (DATA.index % 7 == 1) & (DATA["sex"] == 1),
            "sex = 1: 2 completed copies, with age imputed",
        ),
    ],
)
def test_subgroups_claim_only_what_was_imputed_in_them(lacks_age, copies):
    sex = DATA["sex"].mask(DATA.index % 10 == 0)
    data = DATA.assign(sex=sex, age=DATA["age"].mask(lacks_age & sex.notna()))
    said = facts(model("age + sex", data, missing=Impute(m=2)).subgroups("sex", n_boot=0))
    assert said.get("Copies") == copies
    assert said["Data"].endswith("`sex` is missing for 19 rows, left out of every subgroup.")


@pytest.mark.parametrize("names", [("a[1]", "a[2]", "age [years]"), ("k[T.x]", "k[T.y]", "b:c")])
def test_brackets_in_the_names_of_columns_make_no_terms(names):
    data = DATA.rename(columns=dict(zip(("node4", "obstruct", "age"), names, strict=True)))
    first, second, third = (f"`{name}`" for name in names)
    formula = f"Surv(time, event) ~ cohort + {first} + {second} | {third} + sex + index(R)"
    results = fit(idimodel.idi(formula, data), inference="influence")
    assert f"adjusted for {names[2]} and sex by" in results.methods().replace("`", "")
    tests = results.wald_test_terms().table
    np.testing.assert_allclose(tests["pvalue"].astype(float), results.pvalues)


@pytest.fixture(scope="module")
def imputed():
    data = DATA.assign(age=DATA["age"].mask(DATA.index % 4 == 0))
    built = model("age + eligible(progression)", data, missing=Impute(m=2))
    return fit(built, inference="influence")


@pytest.mark.parametrize(
    "make",
    [
        lambda results: results.eligibility_sensitivity([0, 60], alpha=0.1),
        lambda results: results.missing_sensitivity("age", [0, 9], alpha=0.1),
        lambda _: model().subgroups("sex", inference="influence", rng=1).table,
    ],
    ids=["lags", "shifts", "subgroups"],
)
def test_a_hazard_ratio_beside_its_logarithm_has_limits_of_its_own(imputed, make):
    table = make(imputed)
    ratios = table[["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper"]]
    np.testing.assert_allclose(np.log(ratios), table[["estimate", "ci_lower", "ci_upper"]])
    assert ratios.notna().all(axis=None)
    assert "ci_lower and ci_upper are on the log scale" in repr(table.round(2))
    assert "log scale" not in repr(ratios)


@pytest.mark.usefixtures("close_figures")
def test_a_tipping_point_survives_rounding_and_choosing(imputed):
    for table in (imputed.missing_sensitivity("age", [0, 9]), imputed.confounding_sensitivity()):
        assert "hazard ratio" in table.tipping_point
        copies = table.round(2), table.head(2), table.copy(), pickle.loads(pickle.dumps(table))
        for copy in copies:
            assert copy.tipping_point == table.tipping_point
            assert " ".join(repr(copy).split()).endswith(table.tipping_point)
        assert imputed.plot_sensitivity(table.round(2)).lines
        with pytest.raises(IDIError, match="must be what"):
            imputed.plot_sensitivity(table[["estimate"]])
