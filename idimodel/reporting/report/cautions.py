"""Every failed check and warning of a report's analyses, for a clinician and for the analyst."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from idimodel.analysis.effect import Effect
from idimodel.analysis.findings import Findings
from idimodel.records.study import Labels
from idimodel.reporting.fit_summary import disagreement_notes
from idimodel.reporting.plain_words import plain_message
from idimodel.reporting.report.sections import Block, Bullets
from idimodel.text.wording import joined_with_and

# For the checks whose own words are too technical. The others say what their advice found.
_CONCERNS = {
    "alignment": "A method with fewer assumptions gives a different hazard ratio, or none. The "
    "controls' index dates may not match those of the treated patients, which biases the result.",
    "dominant_index_time": "The controls' index dates rest heavily on one patient who started "
    "treatment late, which makes the result unstable.",
    "exhausted_risk_sets": "At some times, every treated patient then under observation lost "
    "eligibility. The index dates given to the controls are therefore unreliable.",
    "exhausted_resamples": "The index dates given to the controls rest on very few treated "
    "patients, so the result is unstable.",
    "influence": "A single patient has a large effect on the hazard ratio, so the result and its "
    "confidence interval may be unreliable.",
    "leverage": "The weights rest on few patients, so the confidence intervals may be too narrow.",
    "failed_replicates": "The analysis failed in some of the resamples from which the confidence "
    "intervals come, so those may be too narrow.",
    "scan_times": "Events seem to be dated by the scan that showed them. They happened earlier, "
    "and a control may have had one unseen before the index date, which biases the result.",
    "unmarked_dropout": "Some patients who are taken to have reached the end of the study differ "
    "from those still followed, and may have dropped out. That could bias the result.",
}
_TECHNICAL = "The software raised a technical point about the data or the analysis."


class Caution(NamedTuple):
    """One message, in both its wordings."""

    technical: str
    plain: str


def cautions_of(findings: Findings, estimates: pd.DataFrame, alpha: float) -> Iterator[Caution]:
    """List what a fit's summary has in its notes."""
    yield from cautions_of_checks(findings)
    for note in disagreement_notes(findings, estimates, alpha):
        yield Caution(
            note,
            "The hazard ratio's confidence interval and its p-value disagree on whether it could "
            "be 1, so the result is borderline.",
        )
    if not findings.uncertainty.has_errors:
        words = "No confidence intervals were computed, so the estimates' precision is unknown."
        yield Caution("", words)


def cautions_of_checks(findings: Findings) -> list[Caution]:
    """List the failed checks and the notes, which a design stage has too."""
    failed = findings.failed_checks
    return _worded([*(advice for _, advice in failed), *findings.notes], failed, findings.labels)


def cautions_of_effect(effect: Effect, labels: Labels) -> list[Caution]:
    """List the messages of a subgroup, or of a row of a comparison."""
    return _worded([*effect.warnings, *effect.notes], effect.failed, labels)


def cautions_of_notes(notes: Iterable[str], labels: Labels) -> list[Caution]:
    """List some warnings about the data."""
    return _worded(notes, (), labels)


def _worded(
    messages: Iterable[str], failed: Iterable[tuple[str, str]], labels: Labels
) -> list[Caution]:
    concerns = {advice: _CONCERNS.get(name) for name, advice in failed}
    return [Caution(x, concerns.get(x) or plain_message(x, labels) or _TECHNICAL) for x in messages]


class Cautions:
    """Tells each caution once, where it first arises, and numbers the analyst's notes."""

    def __init__(self) -> None:
        self._concerned: dict[Caution, list[str]] = {}
        self._first_told: dict[Caution, str] = {}

    def add(self, place: str, analysis: str, cautions: Iterable[Caution]) -> None:
        """Note the cautions of an analysis that is reported in some `place`."""
        for caution in cautions:
            self._concerned.setdefault(caution, []).append(analysis)
            self._first_told.setdefault(caution, place)

    def places(self) -> list[str]:
        """List the places that have cautions to tell."""
        return list(dict.fromkeys(self._first_told.values()))

    def told_in(self, place: str, own: str = "") -> list[str]:
        """Word a place's cautions. Each names its analyses, other than the place's `own`."""
        numbers = {text: number for number, text in enumerate(self._notes(), start=1)}
        alike: dict[str, list[Caution]] = {}
        for caution in (x for x, first in self._first_told.items() if first == place):
            alike.setdefault(caution.plain, []).append(caution)
        items = []
        for plain, group in alike.items():
            names = [*dict.fromkeys(name for x in group for name in self._concerned[x])]
            others = "; ".join(name for name in names if name != own)
            if own in names:
                plain += f" This also applies to: {others}." * bool(others)
            else:
                plain = f"{others}: {plain}"
            notes = [str(numbers[x.technical]) for x in group if x.technical in numbers]
            cited = f" (Technical note{'s' * (len(notes) > 1)} {joined_with_and(notes)}.)"
            items.append(plain + cited * bool(notes))
        return items

    def blocks(self, place: str, own: str = "") -> list[Block]:
        """Return a place's cautions as a list under a line, or nothing."""
        items = self.told_in(place, own)
        return ["Read these results with the following in mind.", Bullets(items)] if items else []

    def technical_notes(self) -> Sequence[str]:
        """Give the messages as the software wrote them, unless the plain words are the same."""
        return [
            f"Note {number} ({'; '.join(dict.fromkeys(names))}). {text}"
            for number, (text, names) in enumerate(self._notes().items(), start=1)
        ]

    def _notes(self) -> dict[str, list[str]]:
        notes: dict[str, list[str]] = {}
        for (technical, plain), names in self._concerned.items():
            if technical and technical != plain:
                notes.setdefault(technical, []).extend(names)
        return notes
