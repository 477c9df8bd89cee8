"""How a study of episodes is told: in patients, and in lines or episodes."""

from collections.abc import Iterator

from idimodel._typing import Bools
from idimodel.analysis.findings import Findings
from idimodel.records.study import CheckedStudy, Features, Labels
from idimodel.reporting.document import Table
from idimodel.text.wording import episodes_of, mean_count


def size_words(study: CheckedStudy, chosen: Bools) -> str:
    """Count some patients, with their episodes if they have any."""
    if study.episodes is None:
        return f"{int(chosen.sum()):,} patients"
    return episodes_of(int(chosen.sum()), study.labels.noun, study.n_patients(chosen))


def how_followed(labels: Labels, features: Features) -> str:
    """Finish a sentence that begins with "each line is" or "each line was"."""
    if features.outcome_recurs:
        return "followed to an outcome of its own"
    return f"followed to the outcome through any later {labels.noun}s"


def episode_fact(findings: Findings) -> tuple[str, str]:
    """Say in the summary what the episodes are, and what is counted by patient."""
    labels, features = findings.labels, findings.features
    once = "" if features.outcome_recurs else ", and their one event counts once in an arm's total"
    return (
        f"{labels.noun.title()}s",
        f"{episodes_of(findings.n_episodes or 0, labels.noun, findings.nobs)}{_column(labels)} "
        f"(an extension). Each has its own clock, and is {how_followed(labels, features)}. A "
        f"patient's {labels.noun}s stay together in the intervals{once}",
    )


def episode_table(findings: Findings, names: list[str]) -> Table:
    """Give the sizes of the arms with these `names`, in a row for patients and one for episodes."""
    table, rows = findings.tables["cohorts"], []
    for at, name in enumerate(names):
        patients, episodes = (
            [mean_count(table[key][at]) if key in table else "" for key in keys]
            for keys in (
                ("patients", "patients_analysed", "events", "ess"),
                ("episodes", "analysed", "", "ess_episodes"),
            )
        )
        if findings.features.outcome_recurs:
            patients[2], episodes[2] = episodes[2], patients[2]
        rows += [[name, *[""] * 4], ["  Patients", *patients]]
        rows.append([f"  {findings.labels.noun.title()}s", *episodes])
    rows.insert(0, ["Arm", "Number", "Analysed", "Events", "Effective size"])
    if "events" not in table:  # at the design stage
        rows = [[*row[:3], row[4]] for row in rows]
    return Table(rows[0], rows[1:])


def episode_sentences(findings: Findings, names: list[str]) -> Iterator[str]:
    """Begin the methods paragraph. The `names` follow the trial arm and the controls."""
    labels, table = findings.labels, findings.tables["cohorts"]
    noun, waits = labels.noun, findings.design.uses_waiting_time
    trial, controls = (
        episodes_of(n, noun, n_patients)
        for n, n_patients in zip(table["episodes"], table["patients"], strict=True)
    )
    if later := findings.later_starts:
        yield (
            "Within one cohort, we emulated a sequence of trials, one at each start of treatment, "
            f"and analysed them by intention to treat. We compared {trial} in which treatment was "
            f"started{names[0]} with the {noun}s in which it had not yet been{names[1]}. In "
            f"{mean_count(later.n_controls)} of these ({later.share:.0%} of their weight) it was "
            "started later, and follow-up went on."
        )
    elif findings.design.has_own_starts:
        yield (
            f"In an active-comparator, new-user design, we compared {trial} who started the "
            f"treatment under study{names[0]} with {controls} who started another{names[1]}."
        )
    elif waits:
        yield (
            f"Within one cohort, we compared {trial} in which treatment was started{names[0]} with "
            f"the untreated follow-up{names[1]} in {controls}, censored if treatment started in "
            f"the same {noun}{' while the patient was eligible' * bool(findings.n_rescued)}."
        )
    else:
        yield (
            f"We compared {trial} who were treated{names[0]} with {controls} who were external "
            f"controls{names[1]}."
        )
    yield (
        f"A patient could enter once at each {noun}{_column(labels)}. Each {noun} had its own "
        f"time origin and covariates, and was {how_followed(labels, findings.features)}."
    )
    yield (
        f"{noun.title()}s were aligned and weighted as patients otherwise are, and all of a "
        f"patient's {noun}s were kept together in estimating the uncertainty."
    )


def _column(labels: Labels) -> str:
    return (
        ""
        if labels.episode == labels.noun
        else f", as given by {labels.words(str(labels.episode))}"
    )
