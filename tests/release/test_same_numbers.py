"""A seed gives the numbers that it gave in each release. Rows and columns may be added."""

import json
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

from tests.release import first_cases, second_cases
from tests.release.corrected_intervals import CORRECTED_INTERVALS
from tests.release.tables import assert_as_recorded

CASES = {"0.1.0": first_cases.CASES, "0.2.0": second_cases.CASES}
RELEASED = {
    release: json.loads(Path(__file__).with_name(f"numbers-{release}.json").read_text())
    for release in CASES
}
# Results that were corrected after a release, which the changelog names. Each is given by its case,
# table, row and column as the record spells them, where * stands for any text.
_LOOSER_CHECKS = [
    ("*", "diagnose", check, column)
    for check in ("balance", "trial_left_out")
    for column in ("threshold", "passed")
] + [("*", "eligibility_sensitivity", "*", "n_failed_checks")]
CORRECTED = {
    "0.1.0": [
        *_LOOSER_CHECKS,
        ("*", "diagnose", "treatment_censoring", "*"),
        ("compare", "table", "idi_matching", "*"),  # the colon data have tied scores
        ("compare_efron_terms", "table", "idi_matching", "*"),
    ],
    "0.2.0": [
        *_LOOSER_CHECKS,
        *CORRECTED_INTERVALS,
        *(("*", "diagnose", f"{who}_censoring", "*") for who in ("dropout", "treatment")),
        # These have censoring weights with tied times or an event that ends eligibility.
        *(
            (case, "*", "*", "*")
            for case in (
                "censoring*",
                "arrays",
                "imputed_censoring_clusters",
                "few_events_censoring",
                "compare_censoring_competing",
            )
        ),
    ],
}
# Which of a control's twins in a resample takes which weight was left to NumPy's sort, and that
# differs between processors. So these cases' replicates are the same only on alike machines.
BY_PROCESSOR = {
    "0.1.0": [
        (case, *cells)
        for case in ("matching_caliper", "matching_replace")
        for cells in [
            *(("summary_frame", "*", column) for column in ("std_err", "ci_*", "pvalue")),
            ("diagnose", "alignment", "threshold"),
        ]
    ],
    "0.2.0": [],
}


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize(
    ("release", "case"), [(release, case) for release in CASES for case in CASES[release]]
)
def test_a_seed_gives_the_released_numbers(release, case):
    excused = CORRECTED[release] + BY_PROCESSOR[release]
    assert_as_recorded(
        CASES[release][case](),
        RELEASED[release]["cases"][case],
        lambda *cell: any(all(map(fnmatchcase, (case, *cell), names)) for names in excused),
    )


@pytest.mark.parametrize("release", CASES)
def test_every_recorded_case_is_run(release):
    assert set(CASES[release]) == set(RELEASED[release]["cases"])


def test_the_demo_prints_the_released_tables():
    assert first_cases.demo_tables() == RELEASED["0.1.0"]["demo"]
