"""Fourier and Motzkin's method. A system that was built around a point must keep that point."""

import random
from fractions import Fraction

import sympy

from lotwise.solve.symbolic.prove.generators import Generators
from lotwise.solve.symbolic.prove.literals import (
    AT_LEAST_ZERO,
    POSITIVE,
    ZERO,
    Extent,
    Literal,
    sign_of,
)
from lotwise.solve.symbolic.prove.projection import projects_to_nothing

a, b, c, x, y = SYMBOLS = sympy.symbols("a b c x y")
EXTENTS = dict.fromkeys((a, b, c, x), Extent(Fraction(0), None, POSITIVE)) | {y: Extent()}


def is_empty(*literals):
    return projects_to_nothing([Literal(*one) for one in literals], Generators(EXTENTS))


def test_weak_inequalities_meet_where_a_strict_one_does_not():
    chain = [(y - a * x, AT_LEAST_ZERO), (b * c - y, AT_LEAST_ZERO)]
    assert not is_empty(*chain, (a * x - b * c, AT_LEAST_ZERO))
    assert is_empty(*chain, (a * x - b * c, POSITIVE))


def test_the_positive_root_of_a_quadratic_is_placed_by_its_formula():
    equation, root = (x**2 - 2 * (a - b) * x - c, ZERO), a - b + sympy.sqrt((a - b) ** 2 + c)
    assert is_empty(equation, (y - root, POSITIVE), (x - y, AT_LEAST_ZERO))
    assert not is_empty(equation, (y - root, AT_LEAST_ZERO), (x - y, AT_LEAST_ZERO))


def test_a_system_with_a_planted_point_is_never_empty():
    rng = random.Random(0)
    parts = [*SYMBOLS, a - b, (a - b) ** 2, y**2, x**2, 1 / x, sympy.sqrt(y**2 + c * x)]
    for _ in range(40):
        point = {one: sympy.Integer(rng.randint(1, 3)) for one in (a, b, x)}
        point[y] = sympy.Integer(rng.randint(-2, 2))
        point[c] = (rng.randint(3, 4) ** 2 - point[y] ** 2) / point[x]  # so that the root is whole
        literals = []
        for _ in range(5):
            expr = sum(
                rng.choice((-2, -1, 1)) * rng.choice(parts) * rng.choice(parts) for _ in "ab"
            )
            expr -= expr.xreplace(point) * rng.randint(0, 1)
            signs = sign_of(expr.xreplace(point)) | {rng.randint(-1, 1)}
            literals.append((expr, signs))
        assert not is_empty(*literals), (point, literals)
