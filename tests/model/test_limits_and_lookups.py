"""Tools that look through an object, and requests that are too large or have no answer."""

import inspect
import time

import numpy as np
import pytest

from idimodel import IDIError, IDIResults, IDIWarning


@pytest.fixture(params=["as fitted", "data removed", "loaded", "loaded without data"])
def results(request, colon_model, tmp_path):
    results = colon_model.fit(n_boot=0, n_imputations=1, rng=1)
    if request.param == "data removed":
        results.remove_data()
    elif request.param != "as fitted":
        results.save(tmp_path / "fit.idi", remove_data=request.param != "loaded")
        return IDIResults.load(tmp_path / "fit.idi")
    return results


def test_every_object_can_be_inspected(results):
    for item in (results, results.model, results.truncation, results.propensity):
        members = dict(inspect.getmembers(item))
        assert {"fit", "summary"} & set(members)
    assert not hasattr(results, "llf")
    assert hasattr(results, "weights") == (results.model.endog is not None)
    with pytest.raises(IDIError, match="no log-likelihood"):
        _ = results.llf


@pytest.mark.parametrize("n_cuts", [101, 400, 10**6])
def test_too_many_periods_are_refused_at_once(colon_results, n_cuts):
    started = time.process_time()
    with pytest.raises(IDIError, match=f"at most 100 times, not {n_cuts:,}"):
        colon_results.hazard_ratio_by_period(np.linspace(1, 2000, n_cuts))
    assert time.process_time() - started < 1


@pytest.mark.parametrize("options", [{"n_boot": 4}, {"inference": "influence"}])
@pytest.mark.parametrize(
    ("cuts", "words"),
    [([0.001, 500], "The period from 0 to 0.001 has"), (np.arange(1, 101) / 1e4, "100 periods")],
)
def test_periods_with_no_events_get_one_warning(colon_results, options, cuts, words):
    with pytest.warns(IDIWarning, match=f"{words}.* no hazard ratio") as heard:
        table = colon_results.hazard_ratio_by_period(cuts, **options)
    assert len(heard) == 1
    assert table.iloc[0, :5].isna().all()
    assert table.iloc[-1].notna().all()
