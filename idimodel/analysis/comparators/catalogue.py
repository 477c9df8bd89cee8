"""The analyses: what each estimates, when it is valid, and which suit a design."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from idimodel._options import check_choice
from idimodel.estimation.methods import Cloning, Matching, Method, RiskSet, Unadjusted, Weighting
from idimodel.estimation.settings import Inference, Settings
from idimodel.estimation.support import obstacles
from idimodel.exceptions import IDIError
from idimodel.numerics.cox import Ties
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
    follows_later_starts: bool = False  # whatever the model does

    @property
    def adjusts(self) -> bool:
        """Whether it uses the covariates after the bar."""
        return self.settings is not None and self.settings.method.balances_covariates

    @property
    def clones(self) -> bool:
        """Whether it compares two strategies from pathway entry."""
        return self.settings is not None and self.settings.method.clones


_AFTER_START = "The hazard ratio from treatment start"
_CONFOUNDERS = "the covariates hold all confounders"
_INDEPENDENT = "Censoring is independent of the outcome"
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
        f"{_INDEPENDENT}, and {_CONFOUNDERS}. In a single cohort, starting treatment counts as "
        "censoring.",
        Settings(RiskSet()),
    ),
    Comparator(
        "intention_to_treat",
        "Sequential trials, intention to treat",
        f"{_AFTER_START} in the treated, against balanced patients who were still waiting then "
        "and had usual care, in which they might start later.",
        f"There is a single cohort, dropout is independent of the outcome, and {_CONFOUNDERS}.",
        Settings(RiskSet()),
        follows_later_starts=True,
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
    names = [name for name in _DEFAULTS[study.design] if not refusal(COMPARATORS[name], study)]
    return [name for name in names if name != "idi_matching" or inference == "bootstrap"]


class Refusal(NamedTuple):
    """What rules an analysis out, and what to do about it."""

    feature: str
    advice: str


def refusal(analysis: Comparator, study: CheckedStudy, ties: Ties = "breslow") -> Refusal | None:
    """Find what rules an analysis out. A wrong design does not, where its bias can be shown."""
    if analysis.follows_later_starts and not study.design.uses_waiting_time:
        advice = 'Only the controls of a single cohort can start later. Use "idi_riskset".'
        return Refusal("An external control arm", advice)
    settings = analysis.settings
    if settings is None:
        return None
    if analysis.clones:
        found = obstacles(study.per_protocol, replace(settings, ties=ties))
        return next((Refusal(x.label, x.not_cloned) for x in found), None)
    if not any(obstacles(study, settings)):
        return None
    found = obstacles(replace(study.per_protocol, design=EXTERNAL), settings)
    advice = 'Leave it out of `analyses`, and use "idi_riskset".'
    return next((Refusal(x.label, f"{x.reason} {advice}") for x in found), None)


def fitted_to(study: CheckedStudy, analysis: Comparator, ties: Ties) -> Comparator:
    """Word an analysis for this study, or refuse it."""
    if study.design.has_own_starts:
        analysis = _for_own_starts(analysis)
    if refused := refusal(analysis, study, ties):
        raise IDIError(f'{refused.feature} does not go with "{analysis.name}". {refused.advice}')
    settings = analysis.settings
    if study.features.follows_later_starts and settings and isinstance(settings.method, RiskSet):
        followed = COMPARATORS["intention_to_treat"]
        return replace(analysis, estimates=followed.estimates, valid_when=followed.valid_when)
    return analysis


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


def _for_own_starts(analysis: Comparator) -> Comparator:
    """Word an analysis for an active comparator, or refuse one that needs untreated controls."""
    settings = analysis.settings
    is_usual = settings and settings.imputes_dates and settings.imputation == "idi"
    if settings is None or not is_usual or analysis.clones or analysis.follows_later_starts:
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
        valid_when=f"{_INDEPENDENT}, and {assumes}.",
    )


def design_bias(analysis: Comparator, study: CheckedStudy) -> str:
    """Say why an attempted cure fails for this study, or return "" if it need not."""
    if misfit := _MISFITS.get((study.design, analysis.name)):
        return misfit
    settings = analysis.settings
    if analysis.clones:
        return ""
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
    if item is Cloning or (isinstance(item, str) and item == Cloning.name):
        raise IDIError("Cloning needs a grace period: put idimodel.Cloning(30) in `analyses`.")
    if isinstance(item, type) and issubclass(item, Method):
        raise IDIError(f"A method in `analyses` needs its brackets: write {item.__name__}().")
    if isinstance(item, Cloning):
        return _cloning(item)
    if not isinstance(item, Method):
        check_choice("analyses", item, COMPARATORS)
        return COMPARATORS[str(item)]
    nearest = COMPARATORS.get(f"idi_{item.name}", COMPARATORS["idi_weighting"])
    estimates = f"{_AFTER_START}, with {item.describe()}."
    return Comparator(repr(item), repr(item), estimates, nearest.valid_when, Settings(item))


def _cloning(method: Cloning) -> Comparator:
    deadline = "" if method.window is None else f", deadline (window {method.window:g})"
    return Comparator(
        repr(method),
        f"Cloning, grace period {method.grace:g}{deadline}",
        f"The hazard ratio from pathway entry in everyone, of starting within {method.grace:g} "
        "against not doing so. The strategies agree at first, so it averages an effect that "
        "changes.",
        "There is a single cohort, and the covariates hold all that predicts both starting and "
        "the outcome.",
        Settings(method),
    )
