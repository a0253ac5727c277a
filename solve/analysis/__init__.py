"""From an optimum to a decision: what it depends on, and what each investment is worth."""

from lotwise.solve.analysis.break_even import break_even
from lotwise.solve.analysis.compare import compare
from lotwise.solve.analysis.elasticities import elasticities
from lotwise.solve.analysis.evai import evai
from lotwise.solve.analysis.sensitivity import sensitivity
from lotwise.solve.analysis.sweep import frontier, sweep

__all__ = ["break_even", "compare", "elasticities", "evai", "frontier", "sensitivity", "sweep"]
