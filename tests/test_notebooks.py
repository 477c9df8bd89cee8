"""Execute the course, and check that its stored outputs are still true."""

import os
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_output

FOLDER = Path(__file__).parent.parent / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
NUMBER = re.compile(r"-?\d+\.\d+(?:e[-+]\d+)?")


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed_numbers(notebook):
    texts = (output.get("text") or output["data"]["text/plain"] for output in outputs(notebook))
    return [float(number) for text in texts for number in NUMBER.findall(text)]


def n_figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def answer_cells(path):
    """Make cells of the notebook's answers, each with the output that their page shows."""
    page = (FOLDER / "answers.md").read_text(encoding="utf-8")
    section = page.partition(f"## Notebook {path.name[0]}\n")[2].partition("\n## ")[0]
    pairs = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", section, re.DOTALL)
    assert len(pairs) == section.count("```python")
    return [new_code_cell(code, outputs=[new_output("stream", text=text)]) for code, text in pairs]


def test_the_course_is_whole():
    listed = re.findall(r"\]\((.*?\.ipynb)\)", (FOLDER / "README.md").read_text(encoding="utf-8"))
    assert listed == [path.name for path in NOTEBOOKS]
    assert len(listed) == 8


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_and_its_answers_print_what_is_stored(path, tmp_path):
    stored, fresh = nbformat.read(path, 4), nbformat.read(path, 4)
    for notebook in (stored, fresh):
        notebook.cells += answer_cells(path)
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    NotebookClient(fresh, timeout=120).execute(cwd=str(tmp_path), env=environment)
    assert [output for output in outputs(fresh) if output.get("name") == "stderr"] == []
    assert printed_numbers(fresh) == pytest.approx(printed_numbers(stored), rel=1e-4)
    assert n_figures(fresh) == n_figures(stored) > 0


@pytest.mark.parametrize("path", [*NOTEBOOKS[:4], *NOTEBOOKS[6:]], ids=lambda path: path.stem)
def test_a_notebook_ends_with_exercises_whose_answers_stand_apart(path):
    last = nbformat.read(path, 4).cells[-1].source
    assert "## Exercises" in last
    assert last.endswith(f"(answers.md#notebook-{path.name[0]}).")
    assert answer_cells(path)
