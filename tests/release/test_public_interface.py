"""Code written for a release still runs: the interface may grow, but not change."""

import json
import warnings
from pathlib import Path

import pytest

import idimodel
from tests.release import interface


@pytest.fixture(params=["0.1.0", "0.2.0"])
def record(request):
    return json.loads(Path(__file__).with_name(f"interface-{request.param}.json").read_text())


@pytest.fixture(scope="module")
def examples():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", idimodel.IDIWarning)
        return interface.examples()


def test_names_and_arguments_are_kept(record, examples):
    names = interface.names(examples)
    assert set(record["names"]) <= set(names)
    for name, released in record["names"].items():
        assert (names[name] is None) == (released is None), name
        if released is not None:
            # An argument that was required may get a default.
            found = {key: names[name].get(key, "") for key in released}
            for key, kind in released.items():
                if (name, key) == ("results.conf_int", "method"):  # now the fit's kind of interval
                    kind = kind.replace("'percentile'", "None")
                assert found[key].startswith(kind.removesuffix("required")), (name, key)
                assert kind.endswith("required") or found[key] == kind, (name, key)
            added = [kind for key, kind in names[name].items() if key not in released]
            assert not any(kind.endswith(", required") for kind in added), name


def test_flags_are_kept(record):
    commands = interface.flags()
    for command, released in record["flags"].items():
        flags = commands[command]
        for flag, expected in released.items():
            kept = [choice for choice in flags[flag]["choices"] if choice in expected["choices"]]
            # A flag may gain choices, and may become repeatable.
            repeats = expected["repeats"] and flags[flag]["repeats"]
            assert flags[flag] | {"choices": kept, "repeats": repeats} == expected, (command, flag)
            assert bool(flags[flag]["choices"]) == bool(kept), (command, flag)
        assert not any(flags[flag]["required"] for flag in flags.keys() - released), command


@pytest.mark.usefixtures("allow_idi_warnings")
def test_table_columns_are_kept_in_order(record, examples):
    tables = interface.columns(examples)
    for name, released in record["columns"].items():
        kept = [column for column in tables[name]["columns"] if column in released["columns"]]
        assert tables[name] | {"columns": kept} == released, name


def test_errors_and_warnings_keep_their_bases():
    assert issubclass(idimodel.IDIError, ValueError)
    assert issubclass(idimodel.IDIWarning, UserWarning)
