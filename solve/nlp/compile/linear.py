"""Small symmetric systems, written out symbolically so that they run on many columns at once.

The factorisation is L D L' without pivoting, with each pivot repaired as it is met: the modified
Cholesky factorisation of Gill, Murray and Wright, "Practical Optimization", 1981, section 4.4.2.
"""

from collections.abc import Callable

import casadi as ca

from .kernel import SX, column

TINY = 1e-300
STIFFNESS = 1e7  # how much more an active constraint resists a step than the cost does
# Pivots, as shares of their variable's own curvature:
LEAST_PIVOT = 1e-7  # a smaller one is raised to this
NEGATIVE_PIVOT = 1e-6  # one that is further below zero is negative curvature, and not rounding
# A variable on which the cost does not depend still resists a little, as a share of the curvature:
_OF_THE_ROW = 1e-4  # of the stiffest variable in the same row
_OF_THE_PROGRAM = 1e-10  # of the stiffest variable of all
_LEAST_CURVATURE = 1e-100
_HELD_GIVE = 1e-8  # a held variable yields this much, so that a row of such has a finite weight


def factor(matrix: SX, repair: Callable[[int, SX], SX]) -> tuple[SX, list[SX], list[SX]]:
    """L, and the diagonal of L D L' before and after `repair(index, pivot)` made it positive."""
    n = matrix.shape[0]
    rest, lower = ca.SX(matrix), ca.SX(n, n)
    found, pivots = [ca.SX(1)] * n, [ca.SX(1)] * n
    for j in range(n):
        found[j] = rest[j, j]
        pivots[j] = repair(j, found[j])
        below = [i for i in range(j + 1, n) if not rest[i, j].is_zero()]
        for i in below:
            lower[i, j] = rest[i, j] / pivots[j]
        for i in below:
            for k in below:
                if k <= i:
                    rest[i, k] = rest[i, k] - lower[i, j] * rest[k, j]
    return lower, found, pivots


def substitute(lower: SX, pivots: list[SX], right: SX) -> SX:
    """Solve L D L' d = right."""
    n = len(pivots)
    d = [right[i] for i in range(n)]
    for i in range(n):
        d[i] = d[i] - sum(lower[i, j] * d[j] for j in range(i))
    for i in reversed(range(n)):
        d[i] = d[i] / pivots[i] - sum(lower[j, i] * d[j] for j in range(i + 1, n))
    return column(d)


def restricted(matrix: SX, free: SX) -> SX:
    """`matrix` with the identity in place of the rows and columns that are not `free`."""
    return ca.mtimes([ca.diag(free), matrix, ca.diag(free)]) + ca.diag(1 - free)


def stiffness(jacobian: SX, curvature: SX, free: SX) -> SX:
    """For each row, a penalty weight that dwarfs the curvature of the variables in it."""
    weights = []
    for j in range(jacobian.shape[0]):
        used = [i for i in range(jacobian.shape[1]) if not jacobian[j, i].is_zero()]
        if not used:
            weights.append(0)
            continue
        floor = _OF_THE_ROW * ca.mmax(curvature[used]) + _OF_THE_PROGRAM * ca.mmax(curvature)
        resistance = curvature + (floor + _LEAST_CURVATURE)
        give = sum(jacobian[j, i] ** 2 * (free[i] + _HELD_GIVE) / resistance[i] for i in used)
        weights.append(ca.if_else(give > 0, STIFFNESS / give, 0))
    return column(weights)
