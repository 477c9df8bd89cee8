"""A file that a release saved opens with the same numbers and words, and can be saved again."""

import json
from fnmatch import fnmatchcase

import pytest
from numpy.testing import assert_allclose

from idimodel import IDIResults
from tests.release.corrected_intervals import CORRECTED_INTERVALS
from tests.release.second_cases import CORE, answers
from tests.release.tables import assert_as_recorded
from tests.storage.released_files import FITS, NAMES, NUMBERS, SAVED, load, numbers, printed

RELEASED = json.loads(NUMBERS.read_text())["cases"]
pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


@pytest.fixture(params=["as released", "saved again"])
def results(request, name, tmp_path):
    if request.param == "as released":
        return load(name)
    load(name).save(tmp_path / "again.idi")
    return IDIResults.load(tmp_path / "again.idi")


@pytest.mark.parametrize("name", NAMES)
def test_a_file_gives_the_released_numbers(name, results):
    assert_as_recorded(numbers(name, results), RELEASED[name])


@pytest.mark.parametrize("name", NAMES)
def test_a_file_prints_the_released_summary_and_methods(name, results):
    released = (SAVED / f"{name}.txt").read_text(encoding="utf-8")
    if "few-events" in name:  # the hazard ratio's never came from the replicates
        released = released.replace("errors came", "errors of the curves and restricted means came")
    assert printed(results) == released


@pytest.mark.parametrize("name", FITS)
def test_a_files_model_can_be_fitted_again(name, results):
    refitted = results.model.fit(**FITS[name].options)
    if name in ("format-2-resolution-censoring", "format-2-single-cohort"):
        # A new fit has the corrected censoring weights, as a fit of the original data has.
        assert_allclose(refitted.params, FITS[name].results().params)
        return
    assert_as_recorded(
        answers(refitted, CORE),
        {table: RELEASED[name][table] for table in CORE},
        lambda *cell: any(all(map(fnmatchcase, (name, *cell), x)) for x in CORRECTED_INTERVALS),
    )
