"""Simulated studies with a known truth, and externally controlled versions of real trials."""

from idimodel.simulation.scenario import Scenario

__all__ = ["Scenario"]
