"""The analyses: what each estimates, when it is valid, and which suit a design."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from idimodel._options import check_choice
from idimodel.estimation.index_distribution import Imputation
from idimodel.estimation.methods import Matching, Method, RiskSet, Unadjusted, Weighting
from idimodel.exceptions import IDIError

Analyses = Sequence[str | Method] | str | Method | None


@dataclass(frozen=True)
class Analysis:
    """One analysis. Those that impute index dates have a `method`."""

    name: str
    label: str
    estimates: str
    valid_when: str
    method: Method | None = None
    imputation: Imputation = "idi"


_AFTER_START = "The hazard ratio from treatment start"
_CONFOUNDERS = "the covariates hold all confounders"
_ALIKE = "the arms are alike in prognosis"
_PAPER = "The controls are external, index times are unrelated to the covariates, and"
_FRAGILE = "A changing hazard or heavy censoring can bias it."

_CATALOGUE = (
    Analysis(
        "naive",
        "Naive",
        "The hazard ratio from pathway entry, with the wait counted as treated.",
        f"Nobody waits for treatment, and {_ALIKE}.",
    ),
    Analysis(
        "ps_only",
        "Propensity weights only",
        "The naive hazard ratio, against controls weighted to the trial's population.",
        f"Nobody waits for treatment, and {_CONFOUNDERS}.",
    ),
    Analysis(
        "landmark",
        "Landmark",
        "The hazard ratio after the landmark, among those still eligible then, of having "
        "started treatment by then.",
        f"The landmark was chosen in advance, and at that time {_ALIKE}.",
    ),
    Analysis(
        "delayed_entry",
        "Delayed entry",
        "The hazard ratio at equal times from pathway entry, with trial patients at risk from "
        "treatment start.",
        f"The controls are external, only death ends eligibility, and {_ALIKE}.",
    ),
    Analysis(
        "time_dependent",
        "Time-dependent (Mantel-Byar)",
        "The hazard ratio at equal times from pathway entry, with the wait counted as untreated.",
        "There is a single cohort, and starting treatment says nothing about prognosis.",
    ),
    Analysis(
        "ptdm",
        "PTDM",
        f"{_AFTER_START}, with propensity weights and controls' dates drawn from the observed "
        "ones (prescription time-distribution matching).",
        f"The controls are external, few lose eligibility while they wait, and {_CONFOUNDERS}.",
        Weighting(),
        "ptdm",
    ),
    Analysis(
        "idi_none",
        "IDI, unadjusted",
        f"{_AFTER_START}, with no covariate adjustment.",
        f"{_PAPER} {_ALIKE}. {_FRAGILE}",
        Unadjusted(),
    ),
    Analysis(
        "idi_matching",
        "IDI, matching",
        f"{_AFTER_START} in the trial's patients, against matched controls.",
        f"{_PAPER} {_CONFOUNDERS}. {_FRAGILE}",
        Matching(),
    ),
    Analysis(
        "idi_weighting",
        "IDI, weighting",
        f"{_AFTER_START} in the trial's patients, against weighted controls.",
        f"{_PAPER} {_CONFOUNDERS}. {_FRAGILE}",
        Weighting(),
    ),
    Analysis(
        "idi_riskset",
        "IDI, risk sets",
        f"{_AFTER_START} in the treated, against balanced controls who were eligible then (an "
        "extension of the paper).",
        f"Censoring is independent of the outcome, and {_CONFOUNDERS}. In a single cohort, "
        "starting treatment counts as censoring.",
        RiskSet(),
    ),
)
ANALYSES = {analysis.name: analysis for analysis in _CATALOGUE}

_SINGLE_COHORT_SET = ("naive", "landmark", "time_dependent", "idi_riskset")
_EXTERNAL_SET = tuple(name for name in ANALYSES if name != "time_dependent")


def choose_analyses(analyses: Analyses, single_cohort: bool) -> list[Analysis]:
    """Look up names and method objects. With None, return those that suit the design."""
    if analyses is None:
        analyses = _SINGLE_COHORT_SET if single_cohort else _EXTERNAL_SET
    listed = analyses if isinstance(analyses, Iterable) else [analyses]
    chosen = [_look_up(item) for item in ([listed] if isinstance(listed, str) else listed)]
    if not chosen:
        raise IDIError("`analyses` is empty. Name at least one, or leave it out for the defaults.")
    name, n_times = Counter(analysis.name for analysis in chosen).most_common(1)[0]
    if n_times > 1:
        raise IDIError(f"`analyses` lists {name!r} {n_times} times. List each once.")
    return chosen


def design_bias(analysis: Analysis, single_cohort: bool, controls_progress: bool) -> str:
    """Say why an attempted cure fails under this design, or return "" if it need not."""
    if not single_cohort and analysis.name == "time_dependent":
        return (
            "Biased with external controls: the trial arm's wait adds untreated time in which "
            'nobody could die. Use "delayed_entry".'
        )
    is_paper_method = analysis.method is not None and not isinstance(analysis.method, RiskSet)
    if single_cohort and (is_paper_method or analysis.name == "delayed_entry"):
        return (
            "Biased in a single cohort: only the never treated serve as controls, and they were "
            'selected by dying first. Use "time_dependent" or "idi_riskset".'
        )
    if controls_progress and analysis.name in ("delayed_entry", "time_dependent"):
        return (
            "Biased by eligibility: treatment starts only before the events in eligible(), but "
            'those who have had one stay among the controls. Use "landmark" or "idi_riskset".'
        )
    return ""


def _look_up(item: object) -> Analysis:
    if isinstance(item, type) and issubclass(item, Method):
        raise IDIError(f"A method in `analyses` needs its brackets: write {item.__name__}().")
    if not isinstance(item, Method):
        check_choice("analyses", item, ANALYSES)
        return ANALYSES[str(item)]
    nearest = ANALYSES.get(f"idi_{item.name}", ANALYSES["idi_weighting"])
    estimates = f"{_AFTER_START}, with {item._describe()}."
    return Analysis(repr(item), repr(item), estimates, nearest.valid_when, item)
