"""Run the script of "From R" in R, and compare what it finds with Python.

IDIMODEL_RSCRIPT names the Rscript to use, if that is not the one on the path.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import docx
import numpy as np
import pytest
from matplotlib.image import imread

import idimodel

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("allow_idi_warnings", "close_figures")]

ROOT = Path(__file__).parent.parent
RSCRIPT = os.environ.get("IDIMODEL_RSCRIPT") or shutil.which("Rscript")
# It does not touch idimodel, so that no fault of ours can turn a failure into a skip.
RETICULATE_WORKS = "stopifnot(is.numeric(reticulate::import('numpy')$arange(3)))"
SIMPLE = "Surv(time, event) ~ cohort | age + index(R)"
COLON = idimodel.datasets.load_colon_delay()


def examples(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_r(folder, *arguments):
    python = {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(ROOT), "TZ": "America/Lima"}
    options = {"cwd": folder, "env": os.environ | python, "capture_output": True, "text": True}
    return subprocess.run([RSCRIPT, *arguments], timeout=600, **options)


@pytest.fixture(scope="module")
def r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("from_r")
    if RSCRIPT is None or run_r(folder, "-e", RETICULATE_WORKS).returncode:
        pytest.skip("needs R, and a reticulate that works with this Python and its NumPy")
    script = [*examples("docs/from-r.md", "r"), (ROOT / "tests" / "from_r.R").read_text()]
    (folder / "script.R").write_text("\n".join(script))
    run = run_r(folder, "script.R")
    assert run.returncode == 0, run.stderr
    found = json.loads((folder / "found.json").read_text())
    return SimpleNamespace(folder=folder, stdout=run.stdout, stderr=run.stderr, **found)


def ratio(model, *method):
    return pytest.approx(model.fit(*method, n_boot=0, rng=1).params.iloc[0], rel=1e-9)


def assert_same_numbers(columns, table):
    for name in ("estimate", "std_err", "ci_lower", "ci_upper"):
        np.testing.assert_allclose(np.array(columns[name], dtype=float), table[name], rtol=1e-9)


def test_the_readme_gives_the_same_numbers_tables_and_report(r):
    readme = {}
    exec(examples("README.md", "python")[0], readme)
    results = readme["results"]
    assert "\n".join(r.summary) == str(results.summary())
    assert str(results.summary()) in r.stdout
    expected = results.summary_frame(times=[365, 730])
    assert_same_numbers(r.estimates, expected)
    assert r.estimates["quantity"] == list(expected["quantity"])
    assert r.balance == list(results.balance().index)
    assert r.periods == list(map(str, results.hazard_ratio_by_period(365, n_boot=0).index))
    assert r.study == {"scenario": ["small"] * 2, "analysis": ["naive", "idi_riskset"]}

    results.report(r.folder / "python.docx")
    ours, theirs = (docx.Document(r.folder / name) for name in ("python.docx", "report.docx"))
    assert [line.text for line in theirs.paragraphs] == [line.text for line in ours.paragraphs]
    assert len(theirs.inline_shapes) == len(ours.inline_shapes) > 0
    assert all(imread(r.folder / name).std() > 0 for name in ("survival.png", "sensitivity.png"))


def test_factors_dates_and_gaps_arrive_as_they_are(r):
    def gaps(column, *rows_in_r):
        return column.mask(np.isin(COLON.index + 1, rows_in_r))

    data = COLON.assign(nodes=gaps(COLON["node4"], 1, 2, 3, 4, 5))
    formula = "Surv(time, event) ~ cohort | age + nodes + extent + index(R)"
    older = idimodel.idi(formula, data, data["age"] >= 60, missing=idimodel.Impute(m=5))
    assert_same_numbers(r.older, older.fit(n_boot=50, rng=1).hazard_ratio())

    data = data.assign(
        age=gaps(data["age"], 7, 300), extent=gaps(data["extent"], 9), sex=gaps(data["sex"], 11)
    )
    assert r.awkward == [ratio(idimodel.idi(formula + " + sex", data[1:])), len(COLON) - 9]
    assert "Dropped 8 of 553 rows" in r.stderr
    assert "See rows 2, 3, 4, 5, 7" in r.stderr
    assert '"NaN"' not in r.stderr  # the recipe sends gaps as gaps, and not as text


def test_merged_rows_come_back_with_their_own_dates(r):
    assert r.merged == {"start": ["2020-01-01", "2020-03-01"], "died": ["FALSE", "TRUE"]}


def test_formulas_subsets_and_options(r, colon_model):
    assert r.no_recipe == ratio(colon_model)
    formula = "Surv(time, event) ~ cohort | ns(age, knots=c(55, 65)) + I(age > 70) + index(R)"
    assert r.variables == ratio(idimodel.idi(formula, COLON))
    men = idimodel.idi(SIMPLE, COLON[COLON["sex"] == 1])
    assert r.mask == ratio(men, idimodel.Matching(ratio=2))
    assert r.two_tables == ratio(men)
    assert "cannot be row numbers from R" in r.row_numbers
    assert "`formula` is an R object" in r.no_formula


def test_large_seeds_come_back_whole_and_repeat_the_fit_in_workers(r, colon_model):
    assert r.seeds == [2**31 + 5] * 4 + [2**40]
    assert_same_numbers(r.repeated, colon_model.fit(n_boot=20, rng=2**31 + 5).hazard_ratio())
    assert r.n_workers_left == 0
