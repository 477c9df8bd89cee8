"""Run the examples of the README, the docs and the docstrings."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import idimodel
from tests import support_table

pytestmark = pytest.mark.usefixtures("allow_idi_warnings", "close_figures")

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def text_of(page):
    return page.read_text(encoding="utf-8")


def check(test):
    assert doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed == 0


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(text_of(page))], ids=lambda page: page.name
)
def test_page_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for kind, code in EXAMPLE.findall(text_of(page)):
        if kind == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            code = re.sub(r"\n\n(?!>>>)", "\n", code)  # blank lines inside printed output
            test = doctest.DocTestParser().get_doctest(code, namespace, page.name, page.name, 0)
            check(test)
            namespace = test.globs


def test_docstring_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [module.name for module in pkgutil.walk_packages(idimodel.__path__, "idimodel.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    tests = [test for module in modules for test in doctest.DocTestFinder().find(module)]
    assert sum(bool(test.examples) for test in tests) > 10
    for test in tests:
        check(test)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_has_help():
    classes = [
        x for x in (*idimodel.IDIResults.__mro__, idimodel.IDI) if "idimodel" in x.__module__
    ]
    members = [x for cls in classes for name, x in vars(cls).items() if not name.startswith("_")]
    public = [getattr(idimodel, name) for name in idimodel.__all__]
    assert [x for x in members + public if not inspect.getdoc(x)] == []


def test_the_table_of_supported_features_is_that_of_the_option_checks():
    text = text_of(support_table.PAGE)
    assert text == support_table.with_current_table(text), "Run python tests/support_table.py"


def test_the_site_has_a_page_for_every_public_name():
    listed = re.findall(r"~(idimodel\S+)", text_of(ROOT / "docs" / "api.rst"))
    modules = (idimodel, idimodel.datasets, idimodel.simulation)
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert public - set(listed) == {
        "idimodel.__version__",
        "idimodel.datasets",
        "idimodel.simulation",
    }


def test_the_citation_and_the_changelog_have_the_version():
    assert f"\nversion: {idimodel.__version__}\n" in text_of(ROOT / "CITATION.cff")
    assert re.findall(r"^## (.*)", text_of(ROOT / "CHANGELOG.md"), re.M)[0] == idimodel.__version__
