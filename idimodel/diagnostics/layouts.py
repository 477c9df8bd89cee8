"""The tables that a fit keeps: what names their rows, and how completed copies are pooled."""

from typing import NamedTuple


class Layout(NamedTuple):
    """Copies are pooled by the mean of each row, over those copies that have the row."""

    keys: tuple[str, ...]
    counts: tuple[str, ...] = ()  # columns in which a copy that lacks the row counts as 0
    has_std_errs: bool = False  # of an ``estimate``, which are pooled by Rubin's rules
    is_sorted: bool = False  # by its keys
    last_row: str | None = None


_BY_ARM, _BY_COVARIATE = Layout(("arm",)), Layout(("covariate",))
_COEFFICIENTS = Layout(("term",), has_std_errs=True)
LAYOUTS = {
    "attrition": Layout(("reason",), ("trial", "control", "total"), last_row="analysed"),
    "balance_entry": _BY_COVARIATE,
    "balance_index": _BY_COVARIATE,
    "censoring_models": Layout(("model", "term"), has_std_errs=True),
    "censoring_weights": _BY_ARM,
    "checks": Layout(("check",)),
    "clones": Layout(("reason",), ("trial", "control", "total")),
    "cohorts": _BY_ARM,
    "follow_up": _BY_ARM,
    "index_distribution": Layout(("time",), ("n_observed", "probability"), is_sorted=True),
    "missingness": Layout(("variable",)),
    "naive": Layout(()),
    "propensity": _COEFFICIENTS,
    "strata": Layout(("level",), ("trial", "control", "trial_analysed", "control_ess")),
    "table_one": Layout(("variable", "level", "statistic")),
    "truncation": _COEFFICIENTS,
    "weights": _BY_ARM,
}
