"""Simulated studies with a known truth, and externally controlled versions of real trials."""

from idimodel.simulation.emulation import emulate
from idimodel.simulation.emulation_results import Emulation
from idimodel.simulation.pathway import PathwayScenario
from idimodel.simulation.registry import RegistryScenario
from idimodel.simulation.runner import run_study
from idimodel.simulation.scenario import Scenario
from idimodel.simulation.study_results import StudyResults

__all__ = [
    "Emulation",
    "PathwayScenario",
    "RegistryScenario",
    "Scenario",
    "StudyResults",
    "emulate",
    "run_study",
]
