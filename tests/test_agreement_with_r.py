"""Whole fits against the seed-free values of tests/reference/idi."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import idimodel

EXTERNAL = ["paper_design", "colon_delay", "myeloma"]


@pytest.fixture
def case(request, paper_data, r_output, allow_idi_warnings):
    name, expected = request.param, r_output(request.param)
    data = paper_data if name == "paper_design" else getattr(idimodel.datasets, f"load_{name}")()
    eligible = " + eligible(progression)" if "progression" in data else ""
    formula = f"Surv(time, event) ~ cohort | {expected['covariates']} + index(R){eligible}"
    design = "single_cohort" if expected["single_cohort"] else "external"
    return idimodel.idi(formula, data, design=design), data, expected


@pytest.mark.parametrize("case", EXTERNAL, indirect=True)
def test_step_one(case):
    model, data, expected = case
    results = model.fit(n_boot=0, rng=1)
    distribution = results.index_distribution
    ours = {
        "index_times": distribution["time"],
        "eligibility_probability": distribution["eligibility_probability"],
        "index_probability": distribution["probability"],
        "truncation_params": results.truncation.params,
        "truncation_weights": results.truncation.weights,
        "propensity_params": results.propensity.params,
        "control_weights": results.weights[data["cohort"] == 0],
    }
    for name, values in ours.items():
        assert_allclose(values, expected[name], rtol=0, atol=1e-6, err_msg=name)


@pytest.mark.parametrize(
    ("case", "method"),
    [
        *((name, method) for name in EXTERNAL for method in ("weighting", "none", "riskset")),
        ("stanford_heart", "riskset"),
    ],
    indirect=["case"],
)
def test_contrasts(case, method):
    model, _, reference = case
    results = model.fit(method, n_imputations=500, n_boot=0, rng=1)
    expected, times = reference[method], reference["times"]
    assert results.params.iloc[0] == pytest.approx(expected["log_hr"], abs=0.002)
    for arm, curve in results.survival_function(times).groupby("arm"):
        assert_allclose(curve["estimate"], expected[f"{arm}_survival"], rtol=0, atol=0.002)
    difference = results.rmst(times[-1]).loc["difference", "estimate"]
    assert difference == pytest.approx(expected["rmst_difference"], abs=0.002 * times[-1])


def test_submodel_standard_errors(colon_limit, r_output):
    expected = r_output("extras")
    assert_allclose(colon_limit.truncation.bse, expected["truncation_std_err"], atol=1e-6)
    assert_allclose(colon_limit.propensity.bse, expected["propensity_std_err"], atol=1e-6)


@pytest.mark.parametrize("estimand", ["ATE", "ATC", "ATO"])
def test_other_estimands(colon_model, r_output, estimand):
    method = idimodel.Weighting(estimand=estimand)
    results = colon_model.fit(method, n_imputations=500, n_boot=0, rng=1)
    assert results.params.iloc[0] == pytest.approx(r_output("extras")["log_hr"][estimand], abs=2e-3)


def test_outcome_terms_change_the_hazard_ratio_but_not_the_curves(colon_limit, r_output):
    formula = colon_limit.model.formula.replace("cohort |", "cohort + node4 + age |")
    model = idimodel.idi(formula, idimodel.datasets.load_colon_delay())
    results = model.fit(n_imputations=500, n_boot=0, rng=1)
    assert list(results.params.index) == ["cohort", "node4", "age"]
    assert_allclose(results.params, r_output("extras")["conditional_params"], atol=0.002)
    assert np.array_equal(results.rmst(365)["estimate"], colon_limit.rmst(365)["estimate"])
    assert "conditional" in results.summary().as_text()
