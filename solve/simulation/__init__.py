"""Run a policy as a continuous-review system, to test the cost formulas against it."""

from lotwise.solve.simulation.experiment import simulate
from lotwise.solve.simulation.result import Simulation

__all__ = ["Simulation", "simulate"]
