"""Example data: five real data sets from R's packages, and some simulated ones."""

from idimodel.datasets._lines import load_lines_of_therapy
from idimodel.datasets._real import (
    load_colon_delay,
    load_coumarin,
    load_myeloma,
    load_pbc_visits,
    load_stanford_heart,
)
from idimodel.datasets._synthetic import load_early_harm, load_maintenance_trial

__all__ = [
    "load_colon_delay",
    "load_coumarin",
    "load_early_harm",
    "load_lines_of_therapy",
    "load_maintenance_trial",
    "load_myeloma",
    "load_pbc_visits",
    "load_stanford_heart",
]
