"""A report is right whatever the caller's style, letters and disk."""

import errno
import gc
import io
import os
import re
import tempfile
import warnings
from functools import partial

import matplotlib
import numpy as np
import pytest
from matplotlib import colors, image, style

import idimodel
from idimodel import IDIError, IDIWarning
from idimodel.model import results as results_module
from idimodel.reporting.report.sections import Section, picture

DATA = idimodel.datasets.load_colon_delay().iloc[::4]
pytestmark = pytest.mark.usefixtures("allow_idi_warnings", "close_figures")


def fit(labels=None, **options):
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", DATA, labels=labels, **options)
    return model.fit(n_boot=0, n_imputations=1, rng=1)


@pytest.fixture
def short_reports(monkeypatch):
    """Keep the summary and two small figures, which is enough to test the writing."""

    def sections(study, *_):
        record = study.primary

        def draw(ax, arm):
            ax.text(0, 0, record.findings.labels.name_of(arm).replace("\0", ""))
            ax.set_axis_off()

        figures = [picture(partial(draw, arm=arm), arm, 0.5) for arm in ("trial", "control")]
        return [Section("Arms", [*record.findings.labels.arms, *figures])]

    monkeypatch.setattr(results_module, "report_sections", sections)


@pytest.mark.parametrize(
    "own", ["dark_background", {"savefig.transparent": True, "font.size": 30, "text.usetex": True}]
)
def test_a_reports_figures_ignore_the_callers_style(own):
    draw = fit()._figures.flow
    usual = picture(draw, "Flow", 2).image
    with style.context(own):
        before = dict(matplotlib.rcParams)
        assert picture(draw, "Flow", 2).image == usual
        assert dict(matplotlib.rcParams) == before
    pixels = image.imread(io.BytesIO(usual))
    assert (pixels[0, 0] == 1).all()
    assert (pixels[..., :3].max(axis=2) < 0.2).sum() > 1000  # the letters


def test_plots_on_a_dark_style_are_drawn_in_its_light_ink():
    results = fit()
    with style.context("dark_background"):
        boxes = [text for text in results.plot_flow().texts if text.get_bbox_patch()]
        marks = [line.get_color() for line in results.plot_timeline().lines]
    for text in boxes:
        ink, paper = colors.to_rgb(text.get_color()), text.get_bbox_patch().get_facecolor()[:3]
        assert np.mean(ink) - np.mean(paper) > 0.9
    assert boxes
    assert "#ffffff" in marks
    assert "#000000" not in marks


@pytest.mark.usefixtures("short_reports")
@pytest.mark.parametrize("labels", [("试验组", "对照组"), ("परीक्षण", "Controls")])
def test_letters_that_the_font_lacks_get_one_note(labels, tmp_path):
    results = fit(labels)
    with pytest.warns(IDIWarning, match=f"figures show .*{labels[0][0]}.* as boxes") as heard:
        results.report(tmp_path / "report.html")
    assert len(heard) == 1
    assert labels[0] in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("short_reports")
def test_the_advice_on_fonts_works(tmp_path):
    results = fit(("\N{SCRIPT SMALL G}", "Łódź"))  # STIX, which matplotlib ships, has the first
    with pytest.warns(IDIWarning, match="show \N{SCRIPT SMALL G} as boxes") as heard:
        results.report(tmp_path / "boxes.html")
    code = str(heard[0].message).partition("again: ")[2].replace("<its name>", "STIXGeneral")
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("error")
        exec(code, {"matplotlib": matplotlib})
        results.report(tmp_path / "letters.html")
    assert (tmp_path / "boxes.html").read_bytes() != (tmp_path / "letters.html").read_bytes()


@pytest.mark.parametrize("code", ["\x00", "\x07", "\x1b", "\x7f", "\x9b", "\ud800"], ids=ascii)
def test_control_characters_reach_no_text(code):
    results = fit((f"New{code}drug", "Usual"), unit=f"d{code}ays")
    summary = results.summary()
    drawn = " ".join(text.get_text() for text in results.plot_flow().texts)
    for text in (
        summary.as_latex(),
        summary.as_html(),
        summary.as_text(),
        results.methods(),
        drawn,
    ):
        assert "New drug" in text
        assert code not in text


class FullDisk(io.FileIO):
    """A file on a disk that has room for 200 more bytes."""

    def write(self, data):
        if self.tell() + len(data) > 200:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return super().write(data)


@pytest.mark.usefixtures("short_reports")
@pytest.mark.parametrize("suffix", [".docx", ".xlsx", ".html", ".idi"])
def test_a_full_disk_gives_one_clear_error(tmp_path, monkeypatch, suffix):
    pytest.importorskip({".docx": "docx", ".xlsx": "openpyxl"}.get(suffix, "html"))
    results, path = fit(), tmp_path / f"old{suffix}"
    path.write_text("the old file")
    with monkeypatch.context() as patch:
        patch.setattr(type(path), "open", lambda own, mode: FullDisk(own, mode))
        with pytest.raises(IDIError, match=f"Cannot write {re.escape(str(path))}: No space left"):
            (results.save if suffix == ".idi" else results.report)(path)
    gc.collect(1)  # pytest fails a test in which a library's own clean-up raises
    assert [*tmp_path.iterdir()] == [path]
    assert path.read_text() == "the old file"


@pytest.mark.usefixtures("short_reports")
def test_a_full_temporary_folder_is_named(tmp_path, monkeypatch):
    pytest.importorskip("openpyxl")
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: FullDisk(tmp_path / "scratch", "w"))
    with pytest.raises(IDIError, match="No space left on device in the temporary folder"):
        fit().report(tmp_path / "report.xlsx")
