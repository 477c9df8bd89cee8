"""What each method supports. The option checks and the table in the docs both come from here."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from idimodel.estimation.methods import METHODS, Cloning, Entropy, Matching, Method, RiskSet
from idimodel.estimation.settings import Settings
from idimodel.exceptions import IDIError
from idimodel.records.design import SINGLE_COHORT
from idimodel.records.study import CheckedStudy


class Feature(NamedTuple):
    """Something about the data or the options, and the methods that can go with it."""

    key: str  # saved files hold it
    label: str
    is_used: Callable[[CheckedStudy, Settings], bool]
    methods: tuple[str, ...]
    reason: str = ""  # why the other methods cannot
    not_cloned: str = "Cloning has no rule for it."  # why that cannot, or "" if it can

    def allows(self, name: str) -> bool:
        """Tell whether the method of this name can go with the feature."""
        return not self.not_cloned if name == Cloning.name else name in self.methods


def _has(name: str) -> Callable[[CheckedStudy, Settings], bool]:
    return lambda study, _: getattr(study.features, name) not in (False, None)


_ONE_POOL = "The other methods give each control one weight, from its covariates at pathway entry."
_BY_GRACE = "With cloning, the grace period decides which starts count."
FEATURES = (
    Feature(
        "external",
        "External controls or an active comparator",
        lambda study, _: study.design is not SINGLE_COHORT,
        tuple(METHODS),
        not_cloned="Cloning needs everyone who might have been treated, from pathway entry. If "
        'the data are such a cohort, build the model with design="single_cohort".',
    ),
    Feature(
        "single_cohort",
        'design="single_cohort"',
        lambda study, _: study.design is SINGLE_COHORT,
        ("riskset",),
        "Never-treated controls were selected by dying first, which the other methods do not "
        "repair.",
        not_cloned="",
    ),
    Feature(
        "late_entry",
        "Late entry of controls",
        lambda study, _: study.enters_late,
        ("riskset",),
        "A control can be given an index date only while it is observed, and the other methods "
        "draw all dates from one distribution.",
        not_cloned="Cloning follows everyone from pathway entry, so keep only those "
        "seen from then.",
    ),
    Feature(
        "criteria",
        "A criterion that changes",
        lambda study, _: study.has_changing_condition and study.features.changing_criteria,
        ("riskset",),
        _ONE_POOL,
        not_cloned="",
    ),
    Feature(
        "covariates_change",
        "A covariate that changes",
        lambda study, _: study.covariates_change,
        ("riskset",),
        _ONE_POOL,
        not_cloned="",
    ),
    Feature(
        "condition",
        "eligible(when=)",
        lambda study, _: study.has_changing_condition and not study.features.changing_criteria,
        ("riskset",),
        _ONE_POOL,
        not_cloned="",
    ),
    Feature(
        "strata",
        "strata()",
        _has("strata"),
        ("riskset",),
        "The other methods weight or match the controls as one pool, whatever the level. To use "
        "one of them, put factor() of the variable after the bar instead.",
        not_cloned="Cloning pairs no patients, so put factor() of the variable after the bar.",
    ),
    Feature(
        "min_index",
        "index(min=)",
        lambda study, _: study.features.min_index and not study.design.has_own_starts,
        ("riskset",),
        "The other methods learn who survives the wait from the trial arm, and without the early "
        "starters it shows nothing of the first part of the wait.",
        not_cloned=_BY_GRACE,
    ),
    Feature(
        "later_starts",
        'later_starts="follow"',
        _has("follows_later_starts"),
        ("riskset",),
        "It is for a single cohort.",
        not_cloned=_BY_GRACE,
    ),
    Feature("censoring", "censoring()", _has("censoring"), tuple(METHODS), not_cloned=""),
    Feature("competing", "competing()", _has("competing"), tuple(METHODS), not_cloned=""),
    Feature(
        "episodes",
        "id(episode=)",
        _has("episodes"),
        tuple(METHODS),
        not_cloned="Cloning takes one pathway entry for each patient, so choose one "
        "episode with `subset`.",
    ),
    Feature("clusters", "cluster()", _has("clusters"), tuple(METHODS), not_cloned=""),
    Feature("completion", "Completed copies", _has("completion"), tuple(METHODS), not_cloned=""),
    Feature(
        "endpoint",
        "endpoint()",
        lambda study, _: study.primary is not None,
        tuple(METHODS),
        not_cloned="Cloning has no index dates to share. Give the formula that outcome instead.",
    ),
    Feature(
        "imputed_at_start",
        "Imputing a covariate that changes",
        lambda study, _: bool(study.features.completion and study.features.completion.at_index),
        tuple(METHODS),
        not_cloned="Only those who start get a value, and cloning would then choose patients by "
        "their future. Carry the last value forward, or use Completed().",
    ),
    Feature(
        "outcome_terms",
        "An outcome term",
        lambda study, _: study.matrices.outcome.shape[1] > 1,
        tuple(METHODS),
        not_cloned="Cloning compares two marginal curves, so move the term after the bar.",
    ),
    Feature(
        "efron",
        'ties="efron"',
        lambda _, settings: settings.ties == "efron",
        tuple(METHODS),
        not_cloned="It would take the two clones of one death for two tied deaths.",
    ),
    Feature(
        "draws",
        "n_imputations=",
        lambda _, settings: settings.n_imputations > 1,
        tuple(METHODS),
        not_cloned="Cloning draws no dates.",
    ),
    Feature(
        "influence",
        'inference="influence"',
        lambda _, settings: settings.inference == "influence",
        ("weighting", "none", "entropy", "riskset"),
        f"{Matching().not_smooth} Use the bootstrap.",
        not_cloned="",
    ),
    Feature(
        "ptdm",
        'imputation="ptdm"',
        lambda _, settings: settings.imputation == "ptdm",
        ("weighting", "matching", "none", "entropy"),
        "Risk-set balancing draws index times from the risk sets, so leave `imputation` out.",
        not_cloned="Cloning draws no dates.",
    ),
)


def obstacles(study: CheckedStudy, settings: Settings) -> Iterator[Feature]:
    """List the features of this fit that its method does not support."""
    name = settings.method.name
    return (item for item in FEATURES if not item.allows(name) and item.is_used(study, settings))


def default_method(study: CheckedStudy) -> Method:
    """Return the first method that suits the data: the paper's weighting, where that does."""
    methods = (method() for method in METHODS.values())
    return next(method for method in methods if not any(obstacles(study, Settings(method))))


def check_support(study: CheckedStudy, settings: Settings) -> None:
    """Refuse a combination that cannot work, before any time is spent on it."""
    for feature in obstacles(study, settings):
        if settings.method.clones:
            raise IDIError(f"{feature.label} does not go with Cloning. {feature.not_cloned}")
        name, first, *others = settings.method.name, *feature.methods
        verdict = "does not apply to method=" if others else f'needs method="{first}", not '
        raise IDIError(f'{feature.label} {verdict}"{name}". {feature.reason}')
    if settings.inference == "influence" and (reason := why_not_smooth(study, settings.method)):
        raise IDIError(f'inference="influence" cannot be used. {reason} Use the bootstrap.')


def for_design(study: CheckedStudy, settings: Settings) -> Settings:
    """Turn the imputation of index dates off for an active comparator, and refuse its options."""
    if not study.design.has_own_starts:
        return settings
    for option, is_given in (
        ("imputation", settings.imputation != "idi"),
        ("n_imputations", settings.n_imputations > 1),
        ("periods", getattr(settings.method, "periods", 1) > 1),
    ):
        if is_given:
            raise IDIError(
                f"`{option}` is for imputed index dates, and with an active comparator each "
                "control has its own. Leave it out. The wait for treatment may be a covariate."
            )
    if study.features.strata and isinstance(settings.method, Entropy):
        settings = replace(settings, method=RiskSet())  # the same weights, but within each level
    return replace(settings, n_imputations=1, own_starts=True)


def require_outcomes(study: CheckedStudy) -> None:
    """Refuse to estimate anything from a trial that is still blinded."""
    if study.features.blinded:
        raise IDIError(
            f"The trial's outcomes are missing: no trial patient has both `{study.labels.time}` "
            f"and `{study.labels.event}`. Add them under the same names as the controls', and "
            "build the model again. Until then, model.align() gives the design stage."
        )


def why_not_smooth(study: CheckedStudy, method: Method) -> str:
    """Say why an estimate has no influence function, or return "" if it has one."""
    return method.not_smooth
