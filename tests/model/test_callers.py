"""Calls that no Python code made, as when the caller is R, and what a pickle gives away."""

import _thread
import pickle
import queue
from functools import partial

import pytest

import idimodel

FORMULA = "Surv(time, event) ~ cohort | age + index(R)"
DATA = idimodel.datasets.load_colon_delay()


def with_no_caller(function, argument):
    """Call from a bare thread, through built-in functions, which leave no frame on the stack."""
    results = queue.SimpleQueue()
    _thread.start_new_thread(list, (map(results.put, map(function, [argument])),))
    return results.get(timeout=60)


def test_a_model_is_built_and_updated_with_no_python_caller():
    model = with_no_caller(partial(idimodel.idi, data=DATA), FORMULA)
    assert "age + sex" in with_no_caller(model.update, ". ~ . + sex").formula


@pytest.mark.parametrize("two_tables", [False, True])
def test_a_pickle_holds_unused_columns_and_a_saved_file_does_not(tmp_path, two_tables):
    data = DATA.assign(name="Ada Lovelace")
    tables = {"data": data.query("cohort == 1"), "controls": data.query("cohort == 0")}
    results = idimodel.idi(FORMULA, **(tables if two_tables else {"data": data})).fit(n_boot=0)
    assert b"Ada Lovelace" in pickle.dumps(results)
    results.save(tmp_path / "fit.idi")
    assert b"Ada Lovelace" not in pickle.dumps(idimodel.IDIResults.load(tmp_path / "fit.idi"))
