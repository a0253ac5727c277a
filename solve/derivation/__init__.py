"""Check an analyst's formulas, derivatives and policies against the model."""

from lotwise.solve.derivation.calculus import calculus
from lotwise.solve.derivation.check_derivation import (
    check_convexity,
    check_derivation,
    check_derivative,
)
from lotwise.solve.derivation.check_policy import check_policy

__all__ = ["calculus", "check_convexity", "check_derivation", "check_derivative", "check_policy"]
