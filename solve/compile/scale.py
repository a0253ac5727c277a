"""What the two sides of a comparison are measured against, whatever their units."""

import casadi as ca

ROUNDING = 1e-14  # of its scale: two sides that differ by less are equal


def scale_of(value: ca.SX, variables: ca.SX) -> ca.SX:
    """The change in `value` per relative change in all its variables."""
    changes = ca.fabs(ca.gradient(value, variables) * variables)
    return ca.sum1(ca.if_else(variables != 0, changes, 0))
