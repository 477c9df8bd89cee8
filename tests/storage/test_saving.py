import datetime
import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from math import exp
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError, IDIResults, IDIWarning
from idimodel.analysis.driver import analyse
from idimodel.estimation.pipeline import Prepared
from idimodel.estimation.settings import Run
from idimodel.storage import archive

SAVED = Path(__file__).parent / "saved"
AGGREGATES = ["summary_frame", "survival_function", "attrition", "balance", "diagnose", "evalue"]
PLOTS = ["plot_survival", "plot_balance", "plot_overlap", "plot_index", "plot_timeline"]


def picture(results, plot):
    ax, pixels = Figure(dpi=30).add_subplot(), io.BytesIO()
    getattr(results, plot)(ax=ax).figure.savefig(pixels, format="raw")
    return pixels.getvalue()


def members(path):
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name) for name in file.namelist()}


def rewrite(path, changes):
    content = members(path) | changes
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, data in content.items():
            file.writestr(name, data)


@pytest.fixture
def path(fit_ten, tmp_path):
    fit_ten().save(tmp_path / "fit.idi")
    return tmp_path / "fit.idi"


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize(
    "method",
    [idimodel.Weighting(estimand="ATO", trim=0.9), idimodel.Matching(ratio=2), "none", "riskset"],
)
def test_everything_survives(colon_model, method, path):
    results = colon_model.fit(method, n_boot=5, rng=2**70)
    results.save(path)
    loaded = IDIResults.load(path)
    assert (loaded.method, loaded.seed) == (results.method, 2**70)
    assert loaded.summary().as_text() == results.summary().as_text()
    assert loaded.propensity.summary() == results.propensity.summary()
    for table in [*AGGREGATES, "aligned_data", "weight_summary"]:
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(results, table)())
    assert_allclose(loaded.model.fit(method, n_boot=0, rng=2**70).params, results.params)


def test_plots_survive(colon_results, path):
    colon_results.save(path)
    for plot in PLOTS:
        assert picture(IDIResults.load(path), plot) == picture(colon_results, plot), plot


def test_a_new_process_needs_no_function_of_the_callers(paper_data, path):
    def halved(values):
        return values / 2

    results = idimodel.idi("Surv(time, event) ~ cohort | halved(x2) + index(R)", paper_data).fit(
        n_boot=5
    )
    results.save(path)
    code = "import sys, idimodel; print(idimodel.IDIResults.load(sys.argv[1]).summary())"
    output = subprocess.check_output([sys.executable, "-c", code, path], text=True)
    assert output.rstrip("\n") == results.summary().as_text()


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(10, 30, 2, name="row"),
        pd.Index([3, 3, 1, 2, 9, 8, 7, 6, 5, 4]),
        pd.Index(list("ÅBCDEFGHIJ"), name="id"),
        pd.Index(list("ABCDEFGHIJ"), dtype="string"),
        pd.Index([*range(9), None], dtype="Int64"),
        pd.Index([1, "b", 2.5, (1, "x"), datetime.date(2020, 1, 1)] * 2, dtype=object),
        pd.CategoricalIndex(list("ababababab"), ordered=True),
        pd.MultiIndex.from_product([["a", "b"], range(5)], names=["site", None]),
        pd.DatetimeIndex(pd.date_range("2020-03-25", periods=10), freq=None),
        pd.DatetimeIndex(pd.date_range("2020-03-25", periods=10, tz="Europe/Paris"), freq=None),
    ],
)
def test_row_labels_survive(fit_ten, ten_patients, path, index):
    fit_ten(data=ten_patients.set_axis(index)).save(path)
    pd.testing.assert_index_equal(IDIResults.load(path).weights.index, index)


def test_exotic_row_labels_become_text_with_a_warning(fit_ten, ten_patients, path):
    results = fit_ten(data=ten_patients.set_axis(pd.period_range("2020", periods=10, freq="M")))
    with pytest.warns(IDIWarning, match="Period are saved as text"):
        results.save(path)
    assert IDIResults.load(path).weights.index[0] == "2020-01"


class TestWithoutData:
    @pytest.fixture
    def results(self, paper_data):
        data = paper_data.set_axis([f"PATIENT-{number}" for number in paper_data.index])
        data.loc["PATIENT-3", "x2"] = np.nan
        with pytest.warns(IDIWarning, match="PATIENT-3"):
            model = idimodel.idi("Surv(time, event) ~ cohort | x1 + x2 + index(R)", data)
        return model.fit(n_boot=5, rng=1)

    def test_the_file_holds_no_rows_or_labels(self, results, paper_data, path):
        results.save(path, remove_data=True)
        content = members(path)
        assert json.loads(content["manifest.json"])["patients"] is None
        everything = b"".join(content.values())
        assert b"PATIENT" not in everything
        assert not any(np.float64(value).tobytes() in everything for value in paper_data["x2"][:50])
        assert len(results.weights) == 999

    def test_estimates_still_work_and_rows_do_not(self, results, path, tmp_path):
        results.save(path, remove_data=True)
        loaded = IDIResults.load(path)
        assert loaded.summary().as_text() == results.summary().as_text()
        assert loaded.t_test("cohort = 0").pvalue == results.t_test("cohort = 0").pvalue
        for table in AGGREGATES:
            pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(results, table)())
        loaded.report(tmp_path / "report.html")
        assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 4
        for ask in (loaded.aligned_data, loaded.plot_timeline, loaded.model.fit):
            with pytest.raises(IDIError, match="removed"):
                ask()

    def test_removing_in_memory_spares_the_model(self, results):
        model = results.model
        results.remove_data()
        assert b"PATIENT" not in pickle.dumps(results)
        assert model.fit(n_boot=0, rng=1).params.equals(results.params)


def test_a_failed_save_leaves_the_old_file(colon_results, path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(IDIError, match="No space left"):
        colon_results.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_bad_paths(colon_results, tmp_path):
    for target in (tmp_path, tmp_path / "absent" / "fit.idi"):
        with pytest.raises(IDIError, match="Cannot write"):
            colon_results.save(target)
        with pytest.raises(IDIError, match="Cannot read"):
            IDIResults.load(target)


def test_truncated_and_damaged_files(path):
    whole = path.read_bytes()
    cuts = [whole[:size] for size in (0, 10, len(whole) // 2, len(whole) - 1)]
    for content in [*cuts, whole[:200] + bytes(20) + whole[220:], b"time,event\n1,1\n"]:
        path.write_bytes(content)
        with pytest.raises(IDIError, match="truncated or damaged"):
            IDIResults.load(path)


def test_a_newer_format(path):
    rewrite(path, {"manifest.json": '{"format": "idimodel-results", "version": 99}'})
    with pytest.raises(IDIError, match=r"format 99 by a newer idimodel.*Upgrade"):
        IDIResults.load(path)


def test_arrays_of_objects_or_of_false_size_are_refused(path):
    pickled, oversized = io.BytesIO(), io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(oversized, header)
    for array in (pickled, oversized):
        rewrite(path, {"arrays/0.npy": array.getvalue()})
        with pytest.raises(IDIError, match="not what its header says"):
            IDIResults.load(path)


def test_what_would_unpack_too_far_is_refused_but_never_written(path, monkeypatch):
    monkeypatch.setattr(archive, "FREE_BYTES", 1000)
    archive.write_archive(path, {"zeros": np.zeros(10**6)})
    assert archive.read_archive(path)["zeros"].shape == (10**6,)
    rewrite(path, {})
    with pytest.raises(IDIError, match="would unpack to"):
        IDIResults.load(path)


@pytest.mark.parametrize("name", ["format-1.idi", "format-1-no-data.idi"])
def test_files_of_format_1_open(name):
    """These hold the ten patients of the worked example. They must never be made again."""
    results = IDIResults.load(SAVED / name)
    as_saved = pd.read_csv(SAVED / "format-1.csv")
    pd.testing.assert_frame_equal(results.summary_frame([2, 4], 6), as_saved, check_dtype=False)
    assert results.rmst(6).loc["trial", "estimate"] == pytest.approx(17 / 4)
    assert results.truncation.params["x"] == pytest.approx(np.log(2))
    assert results.attrition().loc["analysed", "control"] == pytest.approx(13 / 3)
    assert "x + index(R)" in results.summary().as_text()
    assert all(len(getattr(results, table)()) for table in AGGREGATES)
    if "no-data" not in name:
        assert results.weights["J"] == pytest.approx(3 / (2 + exp(-1 / 2)))
        assert len(results.aligned_data()) == 17
        assert_allclose(results.model.fit(n_imputations=3, n_boot=0).params, results.params)


@pytest.mark.parametrize("name", ["format-2.idi", "format-2-no-data.idi"])
def test_files_of_format_2_open(name):
    """These hold part of the PBC visits, fitted with every extension. Never make them again."""
    results = IDIResults.load(SAVED / name)
    as_saved = pd.read_csv(SAVED / "format-2.csv")
    pd.testing.assert_frame_equal(results.summary_frame([1000], 1000), as_saved, check_dtype=False)
    text = results.summary().as_text()
    assert all(f"{x}:" in text for x in ("Competing", "Rows", "Copies", "Censoring", "Clusters"))
    assert all(len(getattr(results, table)()) for table in [*AGGREGATES, "missingness"])
    if "no-data" not in name:
        assert {"start", "censoring_weight", "copy"} <= set(results.aligned_data())
        # A refit of the results keeps to the censoring weights that they were made with.
        studies = [Prepared.of(copy.study) for copy in results._record.patients.copies]
        fits = analyse(studies, results._findings.settings, Run(0, results.seed))
        assert_allclose(np.mean([x.point.estimates.values["params"] for x in fits]), results.params)


@pytest.mark.usefixtures("allow_idi_warnings")
def test_a_file_of_format_3_opens():
    """It holds a simulated cohort with scans, rescue, lost= and a limit. Never make it again."""
    results = IDIResults.load(SAVED / "format-3.idi")
    as_saved = pd.read_csv(SAVED / "format-3.csv")
    pd.testing.assert_frame_equal(results.summary_frame([2, 12], 12), as_saved, check_dtype=False)
    claims = ("usual care", "ended at 30", "drawn within their intervals", "apart from dropout")
    assert all(claim in results.methods() for claim in claims)
    assert "Excluded 1 of 61 trial patients who start when" in " ".join(results.summary().notes)
    assert all(len(getattr(results, table)()) for table in [*AGGREGATES, "missingness"])
    assert_allclose(results.model.fit(n_imputations=2, n_boot=0, rng=1).params, results.params)


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize(
    ("name", "claim"), [("cloning", "copied into both"), ("lines", "Aged 85 or under")]
)
def test_the_further_designs_of_format_3_open(name, claim):
    """One has a deadline and dropout; one has strata, criteria and a second endpoint."""
    results = IDIResults.load(SAVED / f"format-3-{name}.idi")
    as_saved = pd.read_csv(SAVED / f"format-3-{name}.csv")
    pd.testing.assert_frame_equal(results.summary_frame([2, 9], 9), as_saved, check_dtype=False)
    assert claim in results.methods()
    assert len(results.follow_up()) == 2
    assert len(results.aligned_data(covariates=True)) > results.nobs


def test_awkward_paths(colon_results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    colon_results.save("~results.idi")
    assert IDIResults.load("~results.idi").params.equals(colon_results.params)
    with pytest.raises(IDIError, match="Cannot write"):
        colon_results.save("x" * 5000)
