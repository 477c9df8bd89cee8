"""Rewording what is shown changes no number, no choice of method and no claim."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel.analysis.record import FitRecord
from idimodel.reporting.methods_paragraph import methods_paragraph
from idimodel.simulation import Scenario

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

FORMULA = "Surv(time, event) ~ cohort | x1 + x2 + index(R)"
SILENT = dict.fromkeys(["when", "competing", "censoring", "cluster", "copies"]) | {
    "eligibility": ()
}


def test_a_study_is_analysed_alike_without_its_labels():
    data = Scenario(n_trial=60, n_controls=150, progression=0.3, competing=0.2).sample(rng=1)
    terms = "eligible(progression, when=x2 < 0.3) + competing(competing)"
    terms += " + censoring(x1) + cluster(site)"
    model = idimodel.idi(f"{FORMULA} + {terms}", data.assign(site=data.index**2 % 23))
    labelled = model.fit(n_boot=5, rng=1)
    record, study = labelled._record, labelled._record.patients.study
    patients = replace(
        record.patients, study=replace(study, labels=replace(study.labels, **SILENT))
    )
    silent = idimodel.IDI._restore(FitRecord(record.findings, patients)).fit(n_boot=5, rng=1)
    pd.testing.assert_frame_equal(silent.summary_frame(), labelled.summary_frame())
    pd.testing.assert_frame_equal(silent.attrition(), labelled.attrition())
    assert list(silent.diagnose().index) == list(labelled.diagnose().index)
    assert list(dict(silent.summary().facts)) == list(dict(labelled.summary().facts))


@pytest.mark.parametrize("words", ["", "2 completed copies, as given", "times spread, x2 imputed"])
def test_a_paper_claims_the_imputation_that_ran(whole, gappy, words):
    noise = gappy["x2"].isna() * 0.1
    stacked = pd.concat([whole.assign(x2=whole["x2"] + k * noise, copy=k) for k in (1, 2)])
    for data, missing, is_imputed_here in (
        (gappy, idimodel.Impute(m=2), True),
        (stacked, idimodel.Completed("copy"), False),
    ):
        findings = idimodel.idi(FORMULA, data, missing=missing).fit(n_boot=0, rng=1)._findings
        text = methods_paragraph(replace(findings, labels=replace(findings.labels, copies=words)))
        assert ("x2 were imputed by chained equations" in text) == is_imputed_here
        assert "each of 2 completed copies" in text
        assert "rounded down" not in text


def test_terms_come_from_the_formula_and_not_from_the_columns_names(whole):
    data = whole.rename(columns={"x1": "a[1]", "x2": "a[2]"})
    data["age [years]"] = np.resize([61, 48, 75, 52, 66, 70, 59], len(data))
    data["stage"] = np.resize(["I", "II", "III", "II", "I"], len(data))
    terms = "`a[1]` + `a[2]` + stage"
    formula = f"Surv(time, event) ~ cohort + {terms} | `age [years]` + sex + index(R)"
    results = idimodel.idi(formula, data).fit(inference="influence", rng=1)
    assert "adjusted for age [years] and sex by" in results.methods()
    assert "conditional on a[1], a[2] and stage." in results.methods()
    constraints = results.wald_test_terms().table["df_constraint"]
    assert constraints.to_dict() == {"cohort": 1, "a[1]": 1, "a[2]": 1, "stage": 2}


def test_a_design_from_patsy_brings_its_terms(whole):
    from patsy import dmatrix

    terms = dmatrix("sex + C(site % 3)", whole, return_type="dataframe")
    columns = {"status": whole["event"], "cohort": whole["cohort"], "index": whole["R"]}
    results = idimodel.IDI(whole["time"], outcome=terms, **columns).fit(inference="influence")
    constraints = results.wald_test_terms().table["df_constraint"]
    assert constraints.to_dict() == {"cohort": 1, "sex": 1, "C(site % 3)": 2}
