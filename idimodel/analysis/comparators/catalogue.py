"""The analyses: what each estimates, when it is valid, and which suit a design."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from idimodel._options import check_choice
from idimodel.estimation.methods import Matching, Method, RiskSet, Unadjusted, Weighting
from idimodel.estimation.settings import Inference, Settings
from idimodel.estimation.support import Feature, obstacles
from idimodel.exceptions import IDIError
from idimodel.records.design import ACTIVE_COMPARATOR, EXTERNAL, SINGLE_COHORT
from idimodel.records.study import CheckedStudy
from idimodel.text.wording import quoted

ComparatorNames = Sequence[str | Method] | str | Method


@dataclass(frozen=True)
class Comparator:
    """One analysis. Those that go through the driver have `settings`."""

    name: str
    label: str
    estimates: str
    valid_when: str
    settings: Settings | None = None

    @property
    def adjusts(self) -> bool:
        """Whether it uses the covariates after the bar."""
        return self.settings is not None and self.settings.method.balances_covariates


_AFTER_START = "The hazard ratio from treatment start"
_CONFOUNDERS = "the covariates hold all confounders"
_ALIKE = "the arms are alike in prognosis"
_PAPER = "The controls are external, index times are unrelated to the covariates, and"
_FRAGILE = "A changing hazard or heavy censoring can bias it."

_CATALOGUE = (
    Comparator(
        "naive",
        "Naive",
        "The hazard ratio from pathway entry, with the wait counted as treated.",
        f"Nobody waits for treatment, and {_ALIKE}.",
    ),
    Comparator(
        "excluded_time",
        "Wait excluded",
        "The hazard ratio of the treated from treatment start, against the others from pathway "
        "entry. Only the treated lose their wait, so the clocks differ.",
        f"The hazard is constant over time, the controls are external, and {_ALIKE}.",
    ),
    Comparator(
        "ps_only",
        "Propensity weights only",
        "The naive hazard ratio, against controls weighted to the trial's population.",
        f"Nobody waits for treatment, and {_CONFOUNDERS}.",
        Settings(Weighting(), imputes_dates=False),
    ),
    Comparator(
        "landmark",
        "Landmark",
        "The hazard ratio after the landmark, among those still eligible then, of having "
        "started treatment by then.",
        f"The landmark was chosen in advance, and at that time {_ALIKE}.",
    ),
    Comparator(
        "delayed_entry",
        "Delayed entry",
        "The hazard ratio at equal times from pathway entry, with trial patients at risk from "
        "treatment start.",
        f"The controls are external, only the outcome ends eligibility, and {_ALIKE}.",
    ),
    Comparator(
        "time_dependent",
        "Time-dependent (Mantel-Byar)",
        "The hazard ratio at equal times from pathway entry, with the wait counted as untreated.",
        "There is a single cohort, and starting treatment says nothing about prognosis.",
    ),
    Comparator(
        "ptdm",
        "PTDM",
        f"{_AFTER_START}, with propensity weights and controls' dates drawn from the observed "
        "ones (prescription time-distribution matching).",
        f"The controls are external, few lose eligibility while they wait, and {_CONFOUNDERS}.",
        Settings(Weighting(), "ptdm"),
    ),
    Comparator(
        "idi_none",
        "IDI",
        f"{_AFTER_START}, with no covariate adjustment.",
        f"{_PAPER} {_ALIKE}. {_FRAGILE}",
        Settings(Unadjusted()),
    ),
    Comparator(
        "idi_matching",
        "IDI, matching",
        f"{_AFTER_START} in the trial's patients, against matched controls.",
        f"{_PAPER} {_CONFOUNDERS}. {_FRAGILE}",
        Settings(Matching()),
    ),
    Comparator(
        "idi_weighting",
        "IDI, weighting",
        f"{_AFTER_START} in the trial's patients, against weighted controls.",
        f"{_PAPER} {_CONFOUNDERS}. {_FRAGILE}",
        Settings(Weighting()),
    ),
    Comparator(
        "idi_riskset",
        "IDI, risk sets",
        f"{_AFTER_START} in the treated, against balanced controls who were eligible then (an "
        "extension of the paper).",
        f"Censoring is independent of the outcome, and {_CONFOUNDERS}. In a single cohort, "
        'starting treatment counts as censoring, unless later_starts="follow".',
        Settings(RiskSet()),
    ),
)
COMPARATORS = {analysis.name: analysis for analysis in _CATALOGUE}

_DEFAULTS = {
    EXTERNAL: (
        "naive",
        "ps_only",
        "landmark",
        "delayed_entry",
        "ptdm",
        "idi_none",
        "idi_matching",
        "idi_weighting",
        "idi_riskset",
    ),
    SINGLE_COHORT: ("naive", "landmark", "time_dependent", "idi_riskset"),
    ACTIVE_COMPARATOR: ("idi_none", "idi_matching", "idi_weighting", "idi_riskset"),
}
_NEVER_TREATED = (
    "Biased in a single cohort: only the never treated serve as controls, and they were "
    'selected by dying first. Use "time_dependent" or "idi_riskset".'
)
_MISFITS = {
    (EXTERNAL, "time_dependent"): "Biased with external controls: the trial arm's wait adds "
    'untreated time in which nobody had the outcome. Use "delayed_entry".',
    (SINGLE_COHORT, "delayed_entry"): _NEVER_TREATED,
}


def default_comparators(study: CheckedStudy, inference: Inference) -> list[str]:
    """Name the analyses that suit a study, and the kind of inference."""
    names = [name for name in _DEFAULTS[study.design] if not refusals(COMPARATORS[name], study)]
    return [name for name in names if name != "idi_matching" or inference == "bootstrap"]


def refusals(analysis: Comparator, study: CheckedStudy) -> list[Feature]:
    """List the features that rule an analysis out. A wrong design does not, to show its bias."""
    as_external = replace(study, design=EXTERNAL)
    settings = analysis.settings
    if settings is None or not any(obstacles(study, settings)):
        return []
    return list(obstacles(as_external, settings))


def choose_comparators(analyses: ComparatorNames) -> list[Comparator]:
    """Look up names and method objects."""
    listed = analyses if isinstance(analyses, Iterable) else [analyses]
    chosen = [_look_up(item) for item in ([listed] if isinstance(listed, str) else listed)]
    if not chosen:
        raise IDIError("`analyses` is empty. Name at least one, or leave it out for the defaults.")
    name, n_times = Counter(analysis.name for analysis in chosen).most_common(1)[0]
    if n_times > 1:
        raise IDIError(f"`analyses` lists {name!r} {n_times} times. List each once.")
    return chosen


def for_own_starts(analysis: Comparator) -> Comparator:
    """Word an analysis for an active comparator, or refuse one that needs untreated controls."""
    settings = analysis.settings
    if settings is None or not settings.imputes_dates or settings.imputation != "idi":
        raise IDIError(
            f'"{analysis.name}" is for untreated controls, and an active comparator has none. '
            f"Leave it out of `analyses`, which may hold {quoted(_DEFAULTS[ACTIVE_COMPARATOR])}."
        )
    how = replace(settings, own_starts=True).describe() if analysis.adjusts else "no adjustment"
    assumes = _CONFOUNDERS if analysis.adjusts else _ALIKE
    return replace(
        analysis,
        label=how[0].upper() + how[1:],
        estimates=f"The hazard ratio from each patient's own start, with {how}.",
        valid_when=f"Censoring is independent of the outcome, and {assumes}.",
    )


def design_bias(analysis: Comparator, study: CheckedStudy) -> str:
    """Say why an attempted cure fails for this study, or return "" if it need not."""
    if misfit := _MISFITS.get((study.design, analysis.name)):
        return misfit
    settings = analysis.settings
    if settings and settings.imputes_dates and any(obstacles(study, settings)):
        return _NEVER_TREATED
    controls_progress = (study.progression < study.time)[~study.treated].any()
    controls_progress |= not study.rows.eligible[~study.treated[study.rows.patient]].all()
    if controls_progress and analysis.name in ("delayed_entry", "time_dependent"):
        return (
            "Biased by eligibility: treatment starts only before the events in eligible(), but "
            'those who have had one stay among the controls. Use "landmark" or "idi_riskset".'
        )
    return ""


def _look_up(item: object) -> Comparator:
    if isinstance(item, type) and issubclass(item, Method):
        raise IDIError(f"A method in `analyses` needs its brackets: write {item.__name__}().")
    if not isinstance(item, Method):
        check_choice("analyses", item, COMPARATORS)
        return COMPARATORS[str(item)]
    nearest = COMPARATORS.get(f"idi_{item.name}", COMPARATORS["idi_weighting"])
    estimates = f"{_AFTER_START}, with {item.describe()}."
    return Comparator(repr(item), repr(item), estimates, nearest.valid_when, Settings(item))
