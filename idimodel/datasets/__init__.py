"""Example data: three real data sets from R's survival package, and one synthetic trial."""

from idimodel.datasets._real import load_colon_delay, load_myeloma, load_stanford_heart
from idimodel.datasets._synthetic import load_maintenance_trial

__all__ = ["load_colon_delay", "load_maintenance_trial", "load_myeloma", "load_stanford_heart"]
