"""Check an analyst's formulas, derivatives and policies against the model."""

from lotwise.solve.derivation.algebra import calculus
from lotwise.solve.derivation.checks import check_convexity, check_derivation, check_derivative
from lotwise.solve.derivation.policy import check_policy

__all__ = ["calculus", "check_convexity", "check_derivation", "check_derivative", "check_policy"]
