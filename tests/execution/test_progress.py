import io
import operator
import sys
from types import SimpleNamespace

import pytest

from idimodel.execution import progress, run_numbered


def shown(monkeypatch, option, *, place, slow):
    stream = io.StringIO()
    stream.isatty = lambda: place == "terminal"
    shell = SimpleNamespace(kernel=None) if place == "notebook" else None
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(progress, "find_spec", lambda name: None)  # as without ipywidgets
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0 if slow else 1000)
    with run_numbered(operator.add, 0, range(3), 1, option, "Bootstrap", n_units=100) as outcomes:
        list(outcomes)
    return stream.getvalue()


@pytest.mark.parametrize("place", ["terminal", "notebook"])
def test_a_person_sees_the_bar_once_the_run_proves_slow(monkeypatch, place):
    assert "Bootstrap" in shown(monkeypatch, None, place=place, slow=True)
    assert shown(monkeypatch, None, place=place, slow=False) == ""
    assert shown(monkeypatch, False, place=place, slow=True) == ""


def test_a_log_gets_the_bar_only_on_request(monkeypatch):
    assert shown(monkeypatch, None, place="log", slow=True) == ""
    assert "100/100" in shown(monkeypatch, True, place="log", slow=False)
