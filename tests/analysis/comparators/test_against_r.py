import json
from pathlib import Path

import pandas as pd
import pytest

import idimodel
from idimodel import datasets

R = json.loads((Path(__file__).parents[2] / "reference/comparison/comparators.json").read_text())

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


def case_name(case):
    return f"{case['data']}-{case['single_cohort']}-{case['ties']}{case['terms']}"


@pytest.mark.parametrize("case", R["cases"], ids=case_name)
def test_cox_analyses_match_coxph(case):
    data = getattr(datasets, f"load_{case['data']}")()
    eligible = "+ eligible(progression)" if "progression" in data else ""
    model = idimodel.idi(
        f"Surv(time, event) ~ cohort {case['terms']} + index(R) {eligible}",
        data,
        design="single_cohort" if case["single_cohort"] else "external",
    )
    table = model.compare(list(case["rows"]), landmark=case["landmark"], ties=case["ties"]).table
    expected = pd.DataFrame(case["rows"]).T.rename_axis("analysis")
    pd.testing.assert_frame_equal(table, expected, rtol=0, atol=1e-8)


def test_time_dependent_model_is_the_textbook_stanford_analysis():
    data = datasets.load_stanford_heart()
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data, design="single_cohort")
    row = model.compare(["time_dependent"], ties="efron").table.iloc[0]
    assert row.to_dict() == pytest.approx(R["heart"], abs=1e-8)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_ps_only_matches_a_weighted_coxph(ties):
    model = idimodel.idi("Surv(time, event) ~ cohort | year + index(R)", datasets.load_myeloma())
    row = model.compare(["ps_only"], n_boot=0, ties=ties).table.iloc[0]
    assert row["estimate"] == pytest.approx(R["myeloma_ps_only"][ties], abs=1e-6)
    assert row.iloc[1:].isna().all()
