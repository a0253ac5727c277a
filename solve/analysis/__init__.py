"""From an optimum to a decision: what it depends on, and what each investment is worth."""

from lotwise.solve.analysis.changes import sensitivity
from lotwise.solve.analysis.elasticity import elasticities
from lotwise.solve.analysis.information import evai
from lotwise.solve.analysis.investments import compare
from lotwise.solve.analysis.payoff import break_even
from lotwise.solve.analysis.sweeps import frontier, sweep

__all__ = ["break_even", "compare", "elasticities", "evai", "frontier", "sensitivity", "sweep"]
