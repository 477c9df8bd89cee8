"""The words and table of a model that has not been fitted yet."""

from idimodel.records.study import CheckedStudy
from idimodel.reporting.criteria_words import criteria_facts, settled_counts
from idimodel.reporting.document import Summary, Table
from idimodel.text.wording import listing, quoted, without_rows


def model_summary(study: CheckedStudy) -> Summary:
    """Show how the formula and the data were read."""
    labels, matrices = study.labels, study.matrices
    facts = {
        "Formula": labels.formula,
        "Endpoint": labels.endpoint,
        "Design": study.design.description,
        "Later starts": "Followed on (intention to treat)" * study.features.follows_later_starts,
        "Covariates": listing([*map(labels.words, matrices.propensity.columns[1:])], 30) or "None",
        "Outcome terms": listing([*map(labels.words, matrices.outcome.columns[1:])], 30),
        "Strata": study.strata and f"{labels.strata}: {quoted(study.strata.names)}",
        **dict(criteria_facts(labels, settled_counts(study))),
        "Copies": labels.copies,
    }
    rows = [
        [
            f"{labels.name_of(arm)} ({labels.cohort} = {level})",
            f"{study.n_patients(own):,}",
            *[f"{own.sum():,}"] * study.features.episodes,
            "not yet known"
            if study.features.blinded and arm == "trial"
            else f"{study.n_events(own):,}",
        ]
        for arm, level, own in (
            ("trial", labels.trial, study.in_trial_arm),
            ("control", labels.control, ~study.treated),
        )
    ]
    return Summary(
        f"{study.design.analysis} model",
        [(name, text) for name, text in facts.items() if text],
        [
            Table(
                [
                    "Arm",
                    "Patients",
                    *[f"{labels.noun.title()}s"] * study.features.episodes,
                    "Events",
                ],
                rows,
            )
        ],
        [*map(without_rows, study.notes)],
    )
