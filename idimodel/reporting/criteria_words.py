"""How the criteria of eligibility, and the patients whom they leave out, are put in words."""

from collections.abc import Iterator, Mapping, Sequence

from idimodel._typing import ByColumn
from idimodel.records.criteria import Criterion
from idimodel.records.study import CheckedStudy, Labels
from idimodel.text.wording import count, mean_count

Counts = Mapping[str, Sequence[float]]  # by key: in the trial arm, among the controls, and in all


def attrition_counts(table: ByColumn) -> Counts:
    """Read the attrition table by its keys."""
    columns = (table[name] for name in ("reason", "trial", "control", "total"))
    return {key: counts for key, *counts in zip(*columns, strict=True)}


def settled_counts(study: CheckedStudy) -> Counts:
    """Return those counts of a model that no fit will change."""
    unsettled = {x.name for x in study.labels.criteria if x.at_many_dates or x.by_copy}
    settled = (x for x in study.exclusions if x.reason not in unsettled)
    return {x.reason: (x.trial, x.control, x.trial + x.control + x.unknown) for x in settled}


def criteria_facts(
    labels: Labels, counts: Counts, by_arm: bool = True
) -> Iterator[tuple[str, str]]:
    """Give each criterion a line of a summary."""
    words = _by_arm if by_arm else lambda counts: mean_count(counts[2])
    for number, criterion in enumerate(labels.criteria, start=1):
        text = f"{criterion.name} ({labels.words(criterion.condition)})"
        text += ", at the index date" * criterion.at_index
        text += ", in each completed copy" * criterion.by_copy
        if criterion.name in counts:
            fail, unknown = _numbers(criterion, counts)
            text += f"; not met: {words(fail)}"
            text += f"; not measured: {words(unknown)}" if unknown[2] else ""
            text += "" if labels.episode is None else f" ({labels.noun}s)"
        yield f"Criterion {number}", text


def criteria_sentences(labels: Labels, counts: Counts) -> Iterator[str]:
    """Describe the criteria for a paper."""
    parts, by = [], "by" if labels.episode is None else "in"
    for criterion in labels.criteria:
        fail, unknown = _numbers(criterion, counts)
        lacking = f", and not measured in {mean_count(unknown[2])}" if unknown[2] else ""
        parts.append(
            f"{criterion.name}{', at the index date' * criterion.at_index} (not met {by} "
            f"{count(fail[2], labels.noun)}{lacking})"
        )
    if parts:
        yield f"Eligibility criteria were applied to both arms, in this order: {'; '.join(parts)}."
    if any(criterion.at_many_dates for criterion in labels.criteria):
        yield "A control counts among these if the criteria ruled out all its index dates."
    if any(criterion.by_copy for criterion in labels.criteria):
        yield "Where their values were imputed, criteria were judged in each completed copy."


def criteria_meanings(labels: Labels) -> dict[str, str]:
    """Explain the criteria's rows of the attrition table."""
    rest = ": a trial patient at treatment start, and a control at each index date open to it"
    return {
        x.name: f'"{x.name}" counts those who fail {x.condition}{rest * x.at_many_dates}.'
        for x in labels.criteria
    }


def _numbers(criterion: Criterion, counts: Counts) -> tuple[Sequence[float], Sequence[float]]:
    fail, *unknown = (counts.get(key, (0, 0, 0)) for key in criterion.keys)
    return fail, [sum(pair) for pair in zip(*unknown, strict=True)]


def _by_arm(counts: Sequence[float]) -> str:
    trial, control, total = counts
    rest = total - trial - control
    neither = f", {mean_count(rest)} of neither arm" if rest > 1e-9 else ""
    return f"{mean_count(trial)} trial, {mean_count(control)} control{neither}"
