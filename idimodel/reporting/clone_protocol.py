"""The components of the target trial in which cloning differs from an analysis of index dates."""

from collections.abc import Sequence

from idimodel.analysis.findings import Findings
from idimodel.estimation.methods import Cloning
from idimodel.records.study import ARMS
from idimodel.reporting.clone_words import adjustment, timing

Cells = tuple[Sequence[str], Sequence[str]]  # the sentences of the target trial, and the emulation


def with_clones(usual: dict[str, Cells], findings: Findings, method: Cloning) -> dict[str, Cells]:
    """Replace those of the `usual` sentences that speak of index dates."""
    labels, features = findings.labels, findings.features
    trial, control = map(labels.name_of, ARMS)
    given = ", given the terms of the model of dropout" * features.censoring
    imputes = features.completion is not None and bool(features.completion.covariates)
    own = {
        "Treatment strategies": (
            [
                f"{trial}: start the treatment {timing(findings, method)}.",
                f"{control}: do not start it within that time.",
                "Later treatment, or treatment while not eligible, is usual care under both.",
            ],
            ["Each patient follows a strategy for as long as their record agrees with it."],
        )
    }
    emulations = {
        "Assignment": ["Each patient was copied into both strategies at pathway entry."],
        "Follow-up": [
            "Follow-up runs from pathway entry, and ends in the same ways.",
            "A copy is also censored when it departs from its strategy.",
        ],
        "Assumptions": [
            "Among those still waiting, starting treatment says nothing about prognosis, given the "
            "terms of the model of starting. That model is right, and each kind of patient could "
            "follow either strategy.",
            f"Loss to follow-up says nothing about prognosis{given}.",
            "Imputed values are missing at random." * imputes,
        ],
        "Analysis": [
            f"The same, with the copies weighted by {adjustment(findings)}.",
            "Further weights allow for dropout." * features.censoring,
            "The results are pooled over multiple imputations." * (features.completion is not None),
        ],
    }
    return usual | own | {name: (usual[name][0], words) for name, words in emulations.items()}
