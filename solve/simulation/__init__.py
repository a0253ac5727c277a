"""Run a policy as a continuous-review system, to test the cost formulas against it."""

from lotwise.solve.simulation.result import Simulation
from lotwise.solve.simulation.simulate import simulate

__all__ = ["Simulation", "simulate"]
