"""Cloning against R: by brute force on expanded rows, and from the fit's own rows."""

import json
import shutil
import subprocess

import pytest
from numpy.testing import assert_allclose

from idimodel.estimation.cloning import layout
from tests.cloned import DROPOUT, FOLDER, model_of, strategy

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")
CASES = json.loads((FOLDER / "expected.json").read_text())


def controls_first(table):
    return table.sort_values("arm", kind="stable")["estimate"]


def assert_agrees(case, tolerance):
    model = model_of(case["data"], DROPOUT * case["dropout"])
    results, times = model.fit(strategy(case["window"], case["grace"]), n_boot=0), case["times"]
    assert results.attrition().loc["analysed", "total"] == case["n_cloned"]
    assert results.index_distribution["n_observed"].sum() == case["n_starting"]
    ours = [
        results.params.iloc[0],
        *controls_first(results.survival_function(times)),
        *controls_first(results.cumulative_incidence(times)),
    ]
    theirs = [case["log_hazard_ratio"], *case["survival"], *case["incidence"]]
    assert_allclose(ours, theirs, rtol=0, atol=tolerance)


@pytest.mark.parametrize("case", CASES, ids=lambda x: f"{x['data']}-{x['window']}-{x['dropout']}")
def test_agrees_with_brute_force(case):
    assert_agrees(case, 0.003)


@pytest.mark.parametrize("case", [x for x in CASES if x["data"] == "exact" and x["dropout"]])
def test_only_the_periods_stand_between_it_and_brute_force(case, monkeypatch):
    monkeypatch.setattr(layout, "_FEW_CHANGES", 1000)
    assert_agrees(case, 1e-6)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R must read this fit's own rows")
def test_r_repeats_the_fit_from_its_rows(tmp_path):
    results = model_of("weekly", DROPOUT).fit(strategy(1.5), n_boot=0)
    results.aligned_data().to_csv(tmp_path / "rows.csv", index=False)
    command = ["Rscript", FOLDER / "aligned.R", tmp_path / "rows.csv"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if "there is no package called" in run.stderr:
        pytest.skip("R lacks survival")
    assert not run.stderr
    ours = [results.params.iloc[0], *controls_first(results.survival_function([0.5, 3.5, 10.5]))]
    assert_allclose(ours, [*map(float, run.stdout.split())], atol=1e-7)
