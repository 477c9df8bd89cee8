"""What each reason of the attrition table means, in words that hold for any outcome."""

from idimodel._typing import ByColumn
from idimodel.diagnostics.strata import one_sided_levels
from idimodel.exceptions import IDIError
from idimodel.records.study import Labels
from idimodel.reporting.criteria_words import criteria_meanings

# The reasons that apply before anything is fitted, and then those of alignment.
SELECTION = {
    "subset": "outside the subset",
    "missing": "with missing values",
    "early_index": "started treatment too early",
    "late_index": "started treatment too late",
    "ineligible": "not eligible at treatment start",
}
REASONS = SELECTION | {
    "waiting_time_added": "treated patients, while they wait",
    "unmatched": "not matched",
    "one_sided_stratum": "in a stratum that the other arm lacks",
    "no_eligible_control": "with no eligible control",
    "entered_too_late": "not yet under observation",
    "not_eligible_or_measured": "not eligible or not measured",
    "died": "had the outcome first",
    "competing_event": "had the competing event first",
    "progressed": "lost eligibility first",
    "started_treatment": "started treatment first",
    "follow_up_ended": "no longer followed",
}


def reason_words(reason: str, labels: Labels) -> str:
    """Give the words that follow a count, which may be one of episodes."""
    if reason == "waiting_time_added":
        return f"treated {labels.noun}s, while they wait"
    return REASONS.get(reason, reason)


def row_heading(reason: str, labels: Labels) -> str:
    """Name a row of the attrition table for the reader of a report."""
    words = reason_words(reason, labels)  # a criterion's name keeps its capitals
    return words[0].upper() + words[1:]


def check_criterion_names(labels: Labels) -> None:
    """Refuse a name that another row of the attrition table has."""
    taken = {"input", "analysed", *REASONS, *(key for x in labels.criteria for key in x.keys[1:])}
    for name in (criterion.name for criterion in labels.criteria if criterion.name in taken):
        raise IDIError(
            f'attrition() has a row "{name}" of its own. Give that criterion another name.'
        )


def meanings_of_keys(labels: Labels) -> dict[str, str]:
    """Explain the two keys that are named after death and progression, whatever the events are."""
    events = ", ".join(labels.eligibility) or "none is named"
    outcome = labels.primary[0] if labels.primary else labels.outcome
    return criteria_meanings(labels) | {
        "trial_patients": f"trial, control and total count {labels.noun}s. The patients behind "
        "them are counted in the first and last rows.",
        "died": f'"died" means had the outcome ({outcome}) before the index date.',
        "progressed": f'"progressed" means had another event that ends eligibility ({events}).',
    }


def strata_left_out(table: ByColumn | None, labels: Labels) -> dict[str, str]:
    """Name the levels behind the row for strata that only one arm has."""
    if table is None or not (levels := ", ".join(filter(None, one_sided_levels(table, labels)))):
        return {}
    return {
        "one_sided_stratum": f'"one_sided_stratum" means in a level of one arm alone: {levels}.'
    }
