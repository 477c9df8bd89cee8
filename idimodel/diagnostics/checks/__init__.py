"""The checks of a fit: each a value, a threshold, and what to do when it fails."""

from idimodel.diagnostics.checks.base import Check, Fit, check_table
from idimodel.diagnostics.checks.censoring import check_censoring
from idimodel.diagnostics.checks.clones import check_clones
from idimodel.diagnostics.checks.covariates import check_covariates
from idimodel.diagnostics.checks.episodes import check_episodes
from idimodel.diagnostics.checks.hidden_imbalance import check_hidden_imbalance
from idimodel.diagnostics.checks.index_dates import (
    check_alignment,
    check_eligibility,
    check_exhaustion,
    check_index_times,
    check_starts,
)
from idimodel.diagnostics.checks.precision import (
    check_clusters,
    check_events,
    check_influence,
    check_leverage,
    check_sizes,
)
from idimodel.diagnostics.checks.scans import check_missed_scans, check_scans
from idimodel.diagnostics.checks.strata import check_strata
from idimodel.diagnostics.checks.waits import check_waits

__all__ = ["Check", "Fit", "check_table", "run_checks", "run_design_checks"]

_IN_ORDER = (
    check_covariates,
    check_hidden_imbalance,
    check_episodes,
    check_strata,
    check_events,
    check_sizes,
    check_eligibility,
    check_scans,
    check_missed_scans,
    check_index_times,
    check_exhaustion,
    check_alignment,
    check_censoring,
    check_starts,
    check_waits,
    check_clusters,
    check_influence,
    check_leverage,
)
_OF_CLONES = (
    check_clones,
    check_events,
    check_sizes,
    check_missed_scans,
    check_starts,
    check_clusters,
    check_influence,
)
# The design stage runs these alone, because they tell nothing of what followed an index date.
_OF_THE_DESIGN = (
    check_covariates,
    check_strata,
    check_sizes,
    check_index_times,
    check_starts,
    check_waits,
    check_clusters,
)


def run_design_checks(fit: Fit) -> list[Check]:
    """Run the checks of the weights and the index dates."""
    return [check for group in _OF_THE_DESIGN for check in group(fit)]


def run_checks(fit: Fit) -> list[Check]:
    """Run every check that applies to this fit, or to this copy of it."""
    groups = _OF_CLONES if fit.point.plan.settings.method.clones else _IN_ORDER
    return [check for group in groups for check in group(fit)]
