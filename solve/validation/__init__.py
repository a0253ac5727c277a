"""IPOPT against the analytical solutions and against the figures that the papers print."""

from lotwise.solve.validation.cross_check import cross_check
from lotwise.solve.validation.trace import trace
from lotwise.solve.validation.validate import validate

__all__ = ["cross_check", "trace", "validate"]
