"""Execute the course, and check that its stored outputs are still true."""

import os
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
NUMBER = re.compile(r"-?\d+\.\d+(?:e[-+]\d+)?")


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed_numbers(notebook):
    texts = (output.get("text") or output["data"]["text/plain"] for output in outputs(notebook))
    return [float(number) for text in texts for number in NUMBER.findall(text)]


def n_figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def test_the_course_is_whole():
    assert len(NOTEBOOKS) == 6


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_prints_what_is_stored(path, tmp_path):
    stored, fresh = nbformat.read(path, 4), nbformat.read(path, 4)
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    NotebookClient(fresh, timeout=120).execute(cwd=str(tmp_path), env=environment)
    assert [output for output in outputs(fresh) if output.get("name") == "stderr"] == []
    assert printed_numbers(fresh) == pytest.approx(printed_numbers(stored), rel=1e-4)
    assert n_figures(fresh) == n_figures(stored) > 0
