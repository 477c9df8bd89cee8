"""What each method supports. The option checks and the table in the docs both come from here."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from idimodel.estimation.methods import METHODS, Entropy, Matching, Method, RiskSet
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


def _has(name: str) -> Callable[[CheckedStudy, Settings], bool]:
    return lambda study, _: getattr(study.features, name) not in (False, None)


_ONE_POOL = "The other methods give each control one weight, from its covariates at pathway entry."
FEATURES = (
    Feature(
        "single_cohort",
        'design="single_cohort"',
        lambda study, _: study.design is SINGLE_COHORT,
        ("riskset",),
        "Never-treated controls were selected by dying first, which the other methods do not "
        "repair.",
    ),
    Feature(
        "late_entry",
        "Late entry of controls",
        lambda study, _: study.enters_late,
        ("riskset",),
        "A control can be given an index date only while it is observed, and the other methods "
        "draw all dates from one distribution.",
    ),
    Feature(
        "criteria",
        "A criterion that changes",
        lambda study, _: study.has_changing_condition and study.features.changing_criteria,
        ("riskset",),
        _ONE_POOL,
    ),
    Feature(
        "covariates_change",
        "A covariate that changes",
        lambda study, _: study.covariates_change,
        ("riskset",),
        _ONE_POOL,
    ),
    Feature(
        "condition",
        "eligible(when=)",
        lambda study, _: study.has_changing_condition and not study.features.changing_criteria,
        ("riskset",),
        _ONE_POOL,
    ),
    Feature(
        "strata",
        "strata()",
        _has("strata"),
        ("riskset",),
        "The other methods weight or match the controls as one pool, whatever the level. To use "
        "one of them, put factor() of the variable after the bar instead.",
    ),
    Feature(
        "min_index",
        "index(min=)",
        lambda study, _: study.features.min_index and not study.design.has_own_starts,
        ("riskset",),
        "The other methods learn who survives the wait from the trial arm, and without the early "
        "starters it shows nothing of the first part of the wait.",
    ),
    Feature("censoring", "censoring()", _has("censoring"), tuple(METHODS)),
    Feature("competing", "competing()", _has("competing"), tuple(METHODS)),
    Feature("episodes", "id(episode=)", _has("episodes"), tuple(METHODS)),
    Feature("clusters", "cluster()", _has("clusters"), tuple(METHODS)),
    Feature("completion", "Completed copies", _has("completion"), tuple(METHODS)),
    Feature(
        "influence",
        'inference="influence"',
        lambda _, settings: settings.inference == "influence",
        ("weighting", "none", "entropy", "riskset"),
        f"{Matching().not_smooth} Use the bootstrap.",
    ),
    Feature(
        "ptdm",
        'imputation="ptdm"',
        lambda _, settings: settings.imputation == "ptdm",
        ("weighting", "matching", "none", "entropy"),
        "Risk-set balancing draws index times from the risk sets, so leave `imputation` out.",
    ),
)


def obstacles(study: CheckedStudy, settings: Settings) -> Iterator[Feature]:
    """List the features of this fit that its method does not support."""
    name = settings.method.name
    return (item for item in FEATURES if name not in item.methods and item.is_used(study, settings))


def default_method(study: CheckedStudy) -> Method:
    """Return the first method that suits the data: the paper's weighting, where that does."""
    methods = (method() for method in METHODS.values())
    return next(method for method in methods if not any(obstacles(study, Settings(method))))


def check_support(study: CheckedStudy, settings: Settings) -> None:
    """Refuse a combination that cannot work, before any time is spent on it."""
    for feature in obstacles(study, settings):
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
