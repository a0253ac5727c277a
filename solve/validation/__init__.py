"""IPOPT against the analytical solutions and against the figures that the papers print."""

from lotwise.solve.validation.figures import validate
from lotwise.solve.validation.instances import cross_check
from lotwise.solve.validation.trace import trace

__all__ = ["cross_check", "trace", "validate"]
