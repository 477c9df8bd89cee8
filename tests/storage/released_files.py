"""The saved files that must always open, and what the second release (96537c2) reads in them.

tests/release/record.py writes the records. It never writes a saved file that exists.
"""

from functools import partial
from pathlib import Path

from idimodel import IDIResults, RiskSet
from tests.release import second_cases as cases
from tests.release import second_models as models
from tests.release.second_cases import INFLUENCE, Fit, answers, late, rare, switching
from tests.release.second_models import CLUSTER, COMPETING, WHEN
from tests.release.tables import as_json

SAVED = Path(__file__).parent / "saved"
NUMBERS = SAVED / "numbers.json"
OLDER = ["format-1", "format-1-no-data", "format-2", "format-2-no-data"]
small = partial(Fit, n_imputations=2, n_boot=6)
FITS = {
    "format-2-influence-imputed": small(
        partial(models.imputed, COMPETING, CLUSTER, outcome="+ stage"), **INFLUENCE
    ),
    "format-2-completed-few-events": small(rare(models.completed, COMPETING)),
    "format-2-resolution-censoring": small(
        partial(models.whole_months, "censoring(x2 + stage, max=1.3)")
    ),
    "format-2-late-entry-when": small(
        partial(late, WHEN, outcome="+ stage"), method=RiskSet(periods=2), ties="efron"
    ),
    "format-2-single-cohort": small(partial(switching, "censoring(x + poor)", COMPETING, CLUSTER)),
}
NAMES = [*OLDER, *FITS]


def load(name):
    return IDIResults.load(SAVED / f"{name}.idi")


def numbers(name, results):
    """Return the estimates and checks and, where the file has the patients, what needs them."""
    questions = cases.CORE | cases.CHECKS
    if not name.startswith("format-1"):
        questions |= cases.COPIES
    if "no-data" not in name:
        questions |= cases.ALIGNMENT
    if name in FITS:
        questions |= cases.WALD | cases.PERIODS
    return answers(results, questions)


def printed(results):
    return f"{results.summary().as_text()}\n\n{results.methods()}\n"


def record():
    for name, fit in FITS.items():
        if not (SAVED / f"{name}.idi").exists():
            fit.results().save(SAVED / f"{name}.idi")
    NUMBERS.write_text(as_json({name: numbers(name, load(name)) for name in NAMES}))
    for name in NAMES:
        (SAVED / f"{name}.txt").write_text(printed(load(name)), encoding="utf-8")
