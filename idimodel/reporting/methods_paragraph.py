"""A paragraph for the methods section of a paper, which says what this fit did."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from idimodel.analysis.findings import Findings
from idimodel.analysis.tables.estimates import unmeasured_dates
from idimodel.estimation.censoring.exposure import STARTED_TERM, STATE_TERMS
from idimodel.records.study import Completion, Labels
from idimodel.reporting import clone_words
from idimodel.reporting.criteria_words import attrition_counts, criteria_sentences
from idimodel.reporting.endpoint_words import endpoint_sentences, primary_events
from idimodel.reporting.episode_words import episode_sentences
from idimodel.text.wording import count, joined_with_and, mean_count, without_controls

PAPER = (
    "Le Coent, Rosner, Wang and Hu. Index Date Imputation for Survival Analysis in Externally "
    "Controlled Trials with Delayed Treatment Initiation. arXiv:2509.14183."
)
_Parts = Sequence[Callable[[Findings], Iterator[str]]]
_TARGETS = {
    "ATT": "the patients who started treatment",
    "ATE": "the patients of both cohorts",
    "ATC": "the controls",
    "ATO": "the patients in whom the cohorts overlap",
}


def software_citation(findings: Findings) -> str:
    """Cite the version that made the fit."""
    return (
        "The idimodel developers. idimodel: Index Date Imputation for externally controlled "
        f"survival analyses. Python package, version {findings.versions['idimodel']}."
    )


def methods_paragraph(findings: Findings) -> str:
    """Describe the design, the data, the estimator and the inference."""
    return " ".join(methods_paragraphs(findings))


def methods_paragraphs(findings: Findings) -> list[str]:
    """Give a paragraph each to the patients, the weights and the estimates."""
    groups: list[_Parts] = [(_design, _gaps), (_index_dates, _adjustment, endpoint_sentences)]
    if findings.cloning:
        groups = [(clone_words.design_sentences, _gaps), (clone_words.weight_sentences,)]
    intervals = [clone_words.interval_sentences] * bool(findings.cloning)
    groups.append((_contrasts, _inference, *intervals, _software))
    return [_joined(parts, findings) for parts in groups]


def design_paragraph(findings: Findings) -> str:
    """Describe how the design stage gave index dates and weights."""
    return _joined((_gaps, _index_dates, _adjustment), findings)


def _joined(parts: _Parts, findings: Findings) -> str:
    return without_controls(" ".join(sentence for part in parts for sentence in part(findings)))


def _software(findings: Findings) -> Iterator[str]:
    yield (
        f"Analyses used the Python package idimodel, version {findings.versions['idimodel']}, "
        f"with the random seed {findings.seed}."
    )


def _design(findings: Findings) -> Iterator[str]:
    labels = findings.labels
    trial, controls = map(mean_count, findings.tables["cohorts"]["patients"])
    attrition = findings.table("attrition")
    names = [f" ({name})" for name in labels.arms] or ["", ""]
    if findings.features.episodes:
        yield from episode_sentences(findings, names)
    elif later := findings.later_starts:
        yield (
            f"Within one cohort, we emulated a sequence of trials, one at each start of treatment, "
            f"and analysed them by intention to treat. We compared {trial} patients who started "
            f"treatment{names[0]} with the patients who had not yet started{names[1]}. Of these "
            f"controls, {mean_count(later.n_controls)} ({later.share:.0%} of their weight) started "
            "later, and were followed on."
        )
    elif findings.design.has_own_starts:
        yield (
            f"In an active-comparator, new-user design, we compared {trial} patients who started "
            f"the treatment under study{names[0]} with {controls} who started another{names[1]}."
        )
    elif findings.design.uses_waiting_time:
        waiting = attrition["control"].get("waiting_time_added", 0)
        never = findings.tables["cohorts"]["patients"][1] - waiting
        yield (
            f"Within one cohort, we compared {trial} patients who started treatment{names[0]} with "
            f"the untreated follow-up{names[1]} of {mean_count(never)} who never did and of "
            f"{mean_count(waiting)} who did so later, censored when their treatment started"
            f"{' if they were still eligible' * bool(findings.n_rescued)}."
        )
    else:
        yield (
            f"We compared {trial} treated patients{names[0]} with {controls} external "
            f"controls{names[1]}."
        )
    if findings.features.min_index:
        unit = f" {labels.unit}" if labels.unit else ""
        yield f"We studied treatment that began {labels.index_window}{unit} after pathway entry."
    yield from criteria_sentences(labels, attrition_counts(findings.tables["attrition"]))
    for reason, words in (
        ("subset", "who were outside the subgroup of interest"),
        ("early_index", "who started treatment too early"),
        ("late_index", "who started treatment after the latest time allowed"),
        ("ineligible", "who were not eligible when they started treatment"),
    ):
        if n := attrition["total"].get(reason, 0):
            left = (
                "the analysis"
                if reason == "subset" or findings.design.has_own_starts
                else "the treated arm"
            )
            yield f"We left out of {left} {_of_patients(findings, n)} {words}."
    if findings.exclusions_vary:
        yield "These numbers are means over completed copies of the data."
    if findings.n_rescued:
        yield (
            "Treatment after the loss of eligibility was regarded as usual care, so the follow-up "
            f"of {count(findings.n_rescued, findings.labels.control_noun)} continued through it."
        )
    if labels.max_time is not None:
        yield f"Follow-up ended at {labels.with_unit(labels.max_time)} from pathway entry."


def _of_patients(findings: Findings, n: float) -> str:
    """Count patients, or else episodes in words that "who" can follow."""
    return count(n, findings.labels.noun) + " of patients" * findings.features.episodes


def _gaps(findings: Findings) -> Iterator[str]:
    if n := findings.table("attrition").loc["missing", "total"]:
        yield f"We excluded {count(n, findings.labels.noun)} with missing values."
    labels = findings.labels
    if findings.cloning:
        yield from (f"{words}." for words in [clone_words.gap_words(findings)] if words)
    elif shares := unmeasured_dates(findings):
        lacking = [f"{labels.words(name)} at {share:.1%}" for name, share in shares.items()]
        yield (
            "A control was not used at an index date at which it lacked a value: "
            f"{joined_with_and(lacking)} of the controls' index dates."
        )
    if (completion := findings.features.completion) is None:
        return
    if completion.covariates:
        yield from _imputation(completion, labels)
        if findings.features.episodes:
            yield f"Each of a patient's {labels.noun}s was imputed apart from the others."
    if completion.starts:
        yield "Unknown start times were imputed from treated patients with similar follow-up."
    if completion.spreads:
        yield "Times that had been rounded down were placed at random within their interval."
    if completion.intervals:
        model = "an illness-death model" if completion.allows_for_deaths else "a hazard model"
        yield (
            f"Interval-censored times ({_terms(completion.intervals, labels)}) were drawn within "
            f"their intervals from {model} fitted to the treated and the untreated apart, given "
            "that treated patients were free of the event when treatment started."
        )
        if completion.allows_for_unseen:
            yield "The model allowed for an unseen event after a patient's last assessment."
        if completion.censors_deaths:
            yield (
                "As survivors were censored at their last assessment, a death was censored there "
                "too with the probability that follow-up would have ended before the next one, "
                "estimated from a Cox model of the end of follow-up in each arm."
            )
    if not findings.copies:
        yield "The design was repeated in each completed copy of the data, and its tables averaged."
        return
    yield (
        f"The analysis was repeated in each of {len(findings.copies)} completed copies of the "
        "data, and the results were pooled by Rubin's rules (Rubin, Multiple Imputation for "
        "Nonresponse in Surveys, 1987)."
    )


def _imputation(completion: Completion, labels: Labels) -> Iterator[str]:
    terms = " and their terms" if completion.terms else ""
    if plain := [name for name in completion.covariates if name not in completion.compatible]:
        yield (
            f"Missing values of {_terms(plain, labels)} were imputed by chained equations, from "
            f"the other covariates{terms}, the event indicator and "
            "the cumulative hazard (White and Royston, Stat Med 2009), assuming that they were "
            "missing at random."
        )
    if completion.compatible:
        yield (
            f"Missing values of {_terms(completion.compatible, labels)} were imputed by chained "
            "equations that were compatible with Cox models of each arm's events on the "
            f"covariates{terms} (after Bartlett et al., Stat Methods Med Res 2015), assuming "
            "that they were missing at random."
        )
    if completion.at_index:
        yield (
            f"Values of {_terms(completion.at_index, labels)} were imputed only for treated "
            "patients, at the start of treatment."
        )


def _index_dates(findings: Findings) -> Iterator[str]:
    labels, settings, features = findings.labels, findings.settings, findings.features
    events = ["the outcome", *["the competing event"] * features.competing]
    events = primary_events(labels) if labels.primary else events
    events += map(labels.words, labels.eligibility)
    events += ["treatment"] * features.follows_later_starts
    condition = f", and met the condition {labels.words(str(labels.when))}" * features.condition
    if settings.own_starts:
        yield (
            f"Each {labels.noun}'s index date was the treatment start, when covariates were read "
            "and follow-up began."
        )
        yield f"Each counted only if free of {joined_with_and(events)} until then{condition}."
        return
    method = "Index Date Imputation (Le Coent et al., arXiv:2509.14183)"
    source = "the treated patients' times to treatment, corrected for left truncation"
    if settings.method.draws_from_risk_sets:
        method = f"risk-set balancing, an extension of {method}"
        source = "the treated patients' times to treatment at which that control was eligible"
    elif settings.imputation == "ptdm":
        method = "prescription time-distribution matching (Zhou et al., Am J Epidemiol 2005)"
        source = "the treated patients' observed times to treatment"
    yield f"To address immortal time bias we used {method}."
    whose = "matched " * settings.method.matches + findings.labels.control_noun
    shared = ", which shared its weight equally" if settings.n_imputations > 1 else ""
    yield (
        f"Each {whose} was given {count(settings.n_imputations, 'index date')}{shared}, drawn from "
        f"{source}."
    )
    yield (
        f"A control counted at an index date only if still under observation and free of "
        f"{joined_with_and(events)} then{condition}."
    )
    yield "Follow-up ran from treatment start in the treated, and from the index date in controls."


def _adjustment(findings: Findings) -> Iterator[str]:
    method, labels = findings.settings.method, findings.labels
    terms = _terms(findings.terms.covariates, labels)
    balances_dates = method.draws_from_risk_sets and not findings.settings.own_starts
    if not (findings.terms.covariates and method.balances_covariates):
        other = " but the strata" * findings.features.strata
        yield f"The arms were not balanced on any covariate{other}."
        if method.matches:
            yield (
                f"Patients were chosen by {method.describe(with_target=False)}, but with no "
                "covariates all scores were equal, and the matches were arbitrary."
            )
        elif balances_dates:
            yield (
                "Controls were weighted so that their distribution of index dates equalled that "
                "of the treated patients."
            )
    elif balances_dates:
        periods = getattr(method, "periods", 1)
        yield (
            f"Controls were weighted so that their means of {terms} at the index date, and their "
            "distribution of index dates, equalled those of the treated patients"
            + (
                f", within each of up to {periods} periods of the time to treatment."
                if periods > 1
                else "."
            )
        )
    else:
        how = findings.settings.describe(with_target=False)
        target = _TARGETS[method.target]
        if findings.settings.own_starts and method.target == "ATT":
            target = "the patients who started the treatment under study"
        yield f"We adjusted for {terms} by {how}, to estimate the effect in {target}."
        if "propensity" in method.submodels:
            yield "The propensity score came from a logistic regression."
        if findings.settings.corrects_truncation:
            yield (
                "In this step, treated patients were weighted by the inverse of their probability "
                "of remaining eligible until treatment, from a left-truncated Cox model."
            )
    if findings.features.strata:
        shared = (
            "joint distribution of stratum and index date" if balances_dates else "share in each"
        )
        yield (
            f"Each treated patient was compared only with controls in the same stratum of "
            f"{labels.words(str(labels.strata))} at the index date, so that the arms had the same "
            f"{shared}. The outcome analysis pooled the strata, "
            "and its Cox model was not stratified."
        )
    without_control = ["unmatched", "one_sided_stratum", "no_eligible_control"]
    if findings.table("attrition")["trial"].filter(without_control).sum():
        analysed = findings.tables["cohorts"]["analysed"][0]
        yield (
            f"Treated {labels.noun}s with no comparable control were left out, and "
            f"{mean_count(analysed)} remained."
        )
    if findings.features.censoring and findings.copies:
        starts = " and of starting treatment" if findings.censors_at_starts else ""
        yield (
            f"Inverse probability of censoring weights came from Cox models of dropout in each "
            f"arm{starts}, {labels.censoring_terms} (Robins and Finkelstein, Biometrics 2000)."
        )
        yield from _censoring_details(findings)


def _censoring_details(findings: Findings) -> Iterator[str]:
    if not set(STATE_TERMS).isdisjoint(findings.tables["censoring_models"]["term"]):
        yield "Having lost eligibility was a further, time-dependent term for dropout."
    if STARTED_TERM in findings.tables["censoring_models"]["term"]:
        yield "Having started treatment was a time-dependent term for the controls' dropout."
    if findings.features.marks_dropouts:
        yield "The end of the study was modelled apart from dropout."


def _contrasts(findings: Findings) -> Iterator[str]:
    ties, terms = findings.settings.ties.title(), findings.terms.outcome[1:]
    scope = f"conditional on {_terms(terms, findings.labels)}" if terms else "marginal"
    source = f"came from a weighted Cox model with {ties}'s method for ties, and was {scope}"
    has_ratio = not np.isnan(findings.params.values[:, 0]).any()
    source = source if has_ratio else "could not be estimated"
    if findings.has_competing:
        yield (
            f"Cumulative incidence was estimated by the weighted Aalen-Johansen method, with "
            f"{findings.labels.words(str(findings.labels.competing))} as a competing event. The "
            f"cause-specific hazard ratio {source}."
        )
        if has_ratio:
            yield (
                "We also estimated the marginal subdistribution hazard ratio (Fine and Gray, "
                "JASA 1999)."
            )
    else:
        yield (
            "Survival and restricted mean survival were estimated by the weighted Kaplan-Meier "
            f"method. The hazard ratio {source}."
        )
    if has_ratio and terms and findings.intervals.is_exact:
        yield "There were too few events to give that model intervals or p-values."


def _inference(findings: Findings) -> Iterator[str]:
    if not findings.uncertainty.has_errors:
        yield "No standard errors or confidence intervals were computed."
        return
    cluster = findings.labels.words(str(findings.labels.cluster))
    units = f"clusters ({cluster})" if max(findings.n_clusters, default=1) > 1 else "patients"
    # With few events the hazard ratio's standard error comes from their effective numbers.
    whose = " of the curves and restricted means" * findings.intervals.is_exact
    source = findings.uncertainty.source(
        units, not (findings.settings.own_starts or findings.settings.method.clones)
    )
    yield f"Standard errors{whose} {source}"
    arms = ("patients",) if findings.cloning else ("treated patients", "controls")
    for arm, n in zip(arms, findings.n_clusters, strict=False):
        if n == 1:
            yield (
                f"The {arm} came from one level of {cluster}, and were taken as independent, which "
                "assumes that it had no effect of its own."
            )
    yield findings.intervals.sentence()


def _terms(by_column: Sequence[str], labels: Labels) -> str:
    return joined_with_and([*map(labels.words, dict.fromkeys(by_column))])
