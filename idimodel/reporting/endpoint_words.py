"""How a further endpoint, and the outcome that its design reads, are put in words."""

from collections.abc import Iterator

from idimodel.analysis.findings import Findings
from idimodel.records.study import Labels
from idimodel.text.wording import count


def primary_events(labels: Labels) -> list[str]:
    """Name the events of the formula's own outcome, which end eligibility for every endpoint."""
    first, *others = map(labels.words, labels.primary)
    return [f"the primary outcome ({first})", *(f"its competing event ({x})" for x in others)]


def endpoint_sentences(findings: Findings) -> Iterator[str]:
    """Say what an endpoint shares with the primary outcome, and whom it cannot follow."""
    labels = findings.labels
    if labels.endpoint is None:
        return
    yield (
        f"This analysis was of a further endpoint ({labels.words(labels.outcome)}), with the "
        "patients, weights and index dates of the primary outcome."
    )
    if n := findings.n_unfollowed:
        yield (
            f"It was missing, or censored by an index date, for {count(n, labels.noun)}, who "
            "added no follow-up from such a date."
        )
