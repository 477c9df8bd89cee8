"""The target trial that a fit emulates, beside how it does so."""

from collections.abc import Iterable, Sequence

from idimodel.analysis.findings import Findings
from idimodel.estimation.methods import Cloning
from idimodel.records.study import Labels
from idimodel.reporting import clone_words
from idimodel.reporting.document import Table
from idimodel.reporting.endpoint_words import primary_events
from idimodel.reporting.episode_words import how_followed
from idimodel.reporting.plain_words import in_plain_words
from idimodel.text.wording import joined_with_and, without_controls

POPULATIONS = {
    "ATT": "patients like those who started treatment",
    "ATE": "the eligible patients of both cohorts",
    "ATC": "patients like the eligible controls",
    "ATO": "eligible patients of the kind found in both cohorts",
}
_Cells = tuple[Sequence[str], Sequence[str]]  # the sentences of the target trial, and the emulation


def protocol_table(findings: Findings, other_outcomes: Sequence[str] = ()) -> Table:
    """Give a row to each component. It states choices, and no result."""
    findings = in_plain_words(findings)
    components = {
        "Eligibility": _eligibility(findings),
        "Treatment strategies": _strategies(findings),
        "Assignment": _assignment(findings),
        "Follow-up": _follow_up(findings),
        "Outcome": _outcome(findings, other_outcomes),
        "Causal contrast": _contrast(findings),
        "Assumptions": _assumptions(findings),
        "Analysis": _analysis(findings),
    }
    if findings.cloning:
        components |= _of_clones(findings, findings.cloning)
    rows = [
        [name, *(without_controls(" ".join(filter(None, cell))) for cell in cells)]
        for name, cells in components.items()
    ]
    return Table(["Component", "Target trial", "Emulation"], rows, text_columns=3)


def outcome_words(labels: Labels) -> str:
    """Name the event that is counted. A column that is called just that adds nothing."""
    name = labels.words(labels.outcome)
    return "the event" if name.lower() in ("event", "status") else f"the event ({name})"


def in_arm(findings: Findings, arm: str) -> str:
    """Place something in an arm. A strategy's name is a phrase, so it is quoted."""
    name = findings.labels.name_of(arm)
    return f'under "{name}"' if findings.cloning else f"in the {name} arm"


def contrast_words(findings: Findings) -> str:
    """Say what is compared with what, in a phrase."""
    if findings.cloning:
        grace = findings.labels.with_unit(findings.cloning.grace)
        within = f"within {grace}{' (with a deadline)' * (findings.cloning.window is not None)}"
        return f"starting the treatment {within} with not starting it within that time"
    if findings.design.has_own_starts:
        return "starting one treatment with starting the other"
    if findings.features.follows_later_starts:
        return "starting the treatment now with not starting it now"
    if findings.design.uses_waiting_time:
        return "starting the treatment now with never starting it while eligible"
    return "starting the treatment with not starting it"


def index_date_words(findings: Findings) -> str:
    """Say from when the patients are followed."""
    if findings.cloning:
        return "Follow-up runs from pathway entry, under both strategies."
    if findings.design.has_own_starts:
        return "Follow-up runs from the index date, which is each patient's own start of treatment."
    return (
        "Follow-up runs from the index date: the start of treatment for a treated patient, and for "
        "a control a date drawn from the treated patients' times to treatment."
    )


def population_words(findings: Findings) -> str:
    """Say in whom the effect is estimated."""
    if findings.cloning:
        return "everyone who was eligible at pathway entry"
    if is_adjusted(findings) or findings.features.strata:
        target = findings.settings.method.target
        if findings.design.has_own_starts and target == "ATT":
            return f"patients like those of the {findings.labels.name_of('trial')} arm"
        return POPULATIONS[target]
    return "each cohort as it is, with no adjustment for differences between them"


def is_adjusted(findings: Findings) -> bool:
    """Whether the arms were balanced on any covariate."""
    return bool(findings.terms.covariates) and findings.settings.method.balances_covariates


def _named(terms: Iterable[str], labels: Labels) -> str:
    return joined_with_and([*dict.fromkeys(map(labels.words, terms))])


def _eligibility(findings: Findings) -> _Cells:
    labels, features, reasons = findings.labels, findings.features, findings.tables["attrition"]
    events = ["the outcome", *["the competing event"] * features.competing]
    events = primary_events(labels) if labels.primary else events
    events += map(labels.words, labels.eligibility)
    own_starts = findings.design.has_own_starts
    untreated = "either treatment" if own_starts else "the treatment"
    if features.episodes and (own_starts or findings.design.uses_waiting_time):
        untreated += f" in the current {labels.noun}"
    target = [
        f"Patients who have not started {untreated}, and are free of {joined_with_and(events)}."
    ]
    if labels.criteria:
        target.append(f"Criteria: {'; '.join(criterion.name for criterion in labels.criteria)}.")
    if features.condition and not _is_only_criteria(labels):
        target.append(f"On the day of assignment: {labels.words(str(labels.when))}.")
    if "subset" in reasons["reason"]:
        target.append(f"Only the chosen subgroup{_subset(findings)}.")
    if findings.cloning:
        target.append("Assignment is at pathway entry.")
    elif features.min_index:
        unit = f" {labels.unit}" if labels.unit else ""
        target.append(f"Assignment is {labels.index_window}{unit} after pathway entry.")
    elif "late_index" in reasons["reason"]:
        target.append("Assignment is no later than a set time after pathway entry.")
    emulation = ["The same, judged at each patient's index date."]
    emulation.append("A control must be under observation then." * (not own_starts))
    if findings.cloning:
        emulation = ["The same, judged at pathway entry."]
    if features.episodes:
        target.append(f"A patient may enter at each {labels.noun}.")
        emulation.append(f"Every eligible {labels.noun} of a patient was used.")
    gaps = ["missing", *(key for criterion in labels.criteria for key in criterion.keys[1:])]
    if findings.table("attrition")["total"].filter(gaps).sum():
        emulation.append("Patients who lacked a value that the analysis needs were left out.")
    return target, emulation


def _is_only_criteria(labels: Labels) -> bool:
    """Whether the condition of eligibility is no more than the criteria, which have names."""
    rest = str(labels.when or "")
    for criterion in labels.criteria:
        rest = rest.replace(criterion.condition, "", 1)
    return not rest.strip("()& ")


def _subset(findings: Findings) -> str:
    conditions = [step.subset for step in findings.recipe if step.subset is not None]
    return f" ({findings.labels.words(conditions[-1])})" if conditions and conditions[-1] else ""


def _strategies(findings: Findings) -> _Cells:
    labels, follows = findings.labels, findings.features.follows_later_starts
    trial, control = map(labels.name_of, ("trial", "control"))
    if findings.design.has_own_starts:
        return (
            [f"{trial}: start that treatment at assignment.", f"{control}: start the other one."],
            ["Each arm has the patients with a recorded start of its treatment."],
        )
    other = "do not start it then, though it may be started later" if follows else "do not start it"
    by_episode = findings.features.episodes and findings.design.uses_waiting_time
    if by_episode and not follows:
        other += f" in that {labels.noun}, though it may be started in a later one"
    target = [f"{trial}: start the treatment at assignment.", f"{control}: {other}."]
    if not findings.design.uses_waiting_time:
        controls = "patients of a separate cohort, with no recorded start of the treatment"
    else:
        controls = "patients of the same cohort who had not started by their index date"
        controls += f" in that {labels.noun}" * by_episode
    if findings.design.uses_waiting_time and (labels.eligibility or findings.features.condition):
        target.append("Treatment after the loss of eligibility is usual care.")
    return target, [
        f"{trial}: patients with a recorded start of treatment.",
        f"{control}: {controls}.",
    ]


def _assignment(findings: Findings) -> _Cells:
    labels, method = findings.labels, findings.settings.method
    strata = f", within each level of {labels.words(str(labels.strata))}" * findings.features.strata
    emulation = "The arms were not balanced on any covariate"
    if is_adjusted(findings):
        verb = "matched on a propensity score of" if method.matches else "weighted to be alike in"
        emulation = f"The arms were {verb} {_named(findings.terms.covariates, labels)}"
    compared = f"Patients were compared only{strata[1:]}." if strata else ""
    return (
        [f"At random{strata}. Patients know which strategy they have."],
        ["By the treatment that was received, and not at random.", f"{emulation}.", compared],
    )


def _follow_up(findings: Findings) -> _Cells:
    labels = findings.labels
    ends = ["the outcome", *["the competing event"] * findings.features.competing]
    end = "the end of the study"
    if labels.max_time is not None:
        end = f"{labels.with_unit(labels.max_time)} from pathway entry"
    emulation = [
        index_date_words(findings),
        "It ends in the same ways.",
    ]
    if findings.features.episodes:
        emulation.append(f"Each {labels.noun} is {how_followed(labels, findings.features)}.")
    if findings.cloning:
        emulation.append("A copy of a patient is censored when it departs from its strategy.")
    elif findings.censors_at_starts:
        when = f"while eligible{f' in the same {labels.noun}' * findings.features.episodes}"
        emulation.append(f"A control who starts the treatment {when} is censored then.")
    elif findings.features.follows_later_starts:
        emulation.append("A control who starts the treatment later is followed on.")
    return [f"From assignment until {', '.join(ends)}, loss to follow-up or {end}."], emulation


def _outcome(findings: Findings, others: Sequence[str]) -> _Cells:
    labels, completion = findings.labels, findings.features.completion
    target = [f"The time to {outcome_words(labels)}."]
    if findings.features.competing:
        target.append(f"Another event ({labels.words(str(labels.competing))}) competes with it.")
    if others:
        target.append(f"Secondary: {joined_with_and(others)}.")
    emulation = ["The same, as the data record it."]
    if completion is not None and completion.intervals:
        emulation.append("Events that were seen only at assessments were dated by imputation.")
    return target, emulation


def _contrast(findings: Findings) -> _Cells:
    measures = "survival, restricted mean survival and the hazard ratio"
    if findings.has_competing:
        measures = "cumulative incidence, time lost to the event and the hazard ratios"
    keeps_to_it = findings.censors_at_starts or findings.cloning
    kind = "per-protocol" if keeps_to_it else "intention-to-treat"
    emulation = [f"Its observational analogue, in {population_words(findings)}."]
    emulation.append("Stopping or changing the treatment after its start is ignored.")
    if terms := findings.terms.outcome[1:]:
        emulation.append(f"The hazard ratio is conditional on {_named(terms, findings.labels)}.")
    return [f"The {kind} effect, comparing {contrast_words(findings)}, on {measures}."], emulation


def _assumptions(findings: Findings) -> _Cells:
    features, completion = findings.features, findings.features.completion
    alike = "The arms have the same prognosis at the index date"
    if is_adjusted(findings) or features.strata:
        alike += ", given what was adjusted for, and each kind of patient could be in either arm"
    ends = "Loss to follow-up"
    if findings.censors_at_starts:
        ends = "Censoring, whether by loss to follow-up or by starting treatment,"
    given = ", given the terms of the censoring models" * features.censoring
    emulation = [f"{alike}.", f"{ends} says nothing about prognosis{given}."]
    if not findings.design.uses_waiting_time:
        emulation.append("Both cohorts define pathway entry, eligibility and the outcome alike.")
    if not (findings.settings.method.draws_from_risk_sets or findings.design.has_own_starts):
        emulation.append("The time to treatment is unrelated to the covariates and to prognosis.")
    if completion is not None and completion.covariates:
        emulation.append("Imputed values are missing at random.")
    return [
        "Randomisation makes the arms alike. Loss to follow-up says nothing about prognosis."
    ], emulation


def _analysis(findings: Findings) -> _Cells:
    features = findings.features
    curves = "Aalen-Johansen" if findings.has_competing else "Kaplan-Meier"
    weights = ["weights for the covariates"] * is_adjusted(findings)
    if findings.settings.method.matches:
        weights = ["matching"]
    weights += ["weights for censoring"] * features.censoring
    weights += ["multiple imputation"] * (features.completion is not None)
    emulation = [
        f"The same, from the index date{', with ' * bool(weights)}{joined_with_and(weights)}."
    ]
    return [f"{curves} curves and a Cox model, from assignment."], emulation


def _of_clones(findings: Findings, method: Cloning) -> dict[str, _Cells]:
    """Word the components in which cloning has nothing in common with index dates."""
    labels, features = findings.labels, findings.features
    given = f", given {_named(findings.terms.covariates, labels)}" * bool(findings.terms.covariates)
    imputes = features.completion is not None and bool(features.completion.covariates)
    strategies = [
        f"Either start within {labels.with_unit(method.grace)}, "
        f"{clone_words.timing(findings, method)}.",
        "Or do not start within that time.",
        "Later treatment, or treatment while not eligible, is usual care under both.",
    ]
    assumptions = [
        f"Whether and when a waiting patient starts says nothing about prognosis{given}.",
        "Each kind of patient could follow either strategy.",
        "Loss to follow-up says nothing about prognosis"
        f"{', given the terms of its model' * features.censoring}.",
        "Imputed values are missing at random." * imputes,
    ]
    weights = ["weights for keeping to the strategy", *["for dropout"] * features.censoring]
    weights += ["multiple imputation"] * (features.completion is not None)
    return {
        "Treatment strategies": (strategies, ["The same, by the recorded start of treatment."]),
        "Assignment": (
            _assignment(findings)[0],
            ["Each patient was copied into both strategies, so the arms were identical at entry."],
        ),
        "Assumptions": (_assumptions(findings)[0], assumptions),
        "Analysis": (
            _analysis(findings)[0],
            [f"The same, from pathway entry, with {joined_with_and(weights)}."],
        ),
    }
