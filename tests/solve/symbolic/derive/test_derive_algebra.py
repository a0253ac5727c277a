"""The algebra under `derive`, against plain evaluation at random points."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lotwise.solve.symbolic.derive.algebra.polynomials import factored, is_zero
from lotwise.solve.symbolic.derive.algebra.roots import roots
from lotwise.solve.symbolic.derive.algebra.signs import Signs
from lotwise.solve.symbolic.derive.algebra.tidy import Part, Tidy, plain
from lotwise.solve.symbolic.printer import Writer

a, b, share, x = sympy.symbols("a b share x", positive=True)
t = sympy.Symbol("t", real=True)
ZERO, ONE = sympy.S.Zero, sympy.S.One
SIGNS = Signs({share: (ZERO, ONE), b: (a, None), t: (None, None)}, {})
LEAVES = [a, b, share, t, 1 - share, b - a, sympy.sqrt(a), sympy.sqrt(1 + b), sympy.exp(-a)]
LEAVES += [ONE, sympy.S(-2), sympy.sqrt(3), sympy.log(share), b**share]
EXPRESSIONS = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.one_of(
        st.builds(sympy.Add, inner, inner),
        st.builds(sympy.Mul, inner, inner),
        st.builds(lambda one, other: one - other, inner, inner),
        st.builds(lambda one, other: one / (1 + other**2), inner, inner),
    ),
    max_leaves=7,
)
quickly = settings(max_examples=60, deadline=None, derandomize=True)


def sampled(expr):
    u = np.random.default_rng(0).uniform(0.001, 0.999, (4, 200))
    low = 10 * u[0] ** 3
    point = (low, low + 10 * u[1] ** 3, u[2], 8 * u[3] - 4)
    return sympy.lambdify(sympy.symbols("a b share t"), plain(expr))(*point) + np.zeros(200)


@pytest.mark.slow
@quickly
@given(EXPRESSIONS)
def test_factoring_tidying_and_writing_keep_the_value_and_a_proved_sign_holds(expr):
    values, short = sampled(expr), Tidy(SIGNS)(expr)
    text = Writer({})
    text.times = "*"
    for form in (factored(expr), short, sympy.sympify(text(short).replace("ln", "log"))):
        assert sampled(form) == approx(values, rel=1e-6, abs=1e-7)
    if (sign := SIGNS(expr)) is not None:
        assert (sign * values >= -1e-9).all() and (sign or np.allclose(values, 0))


@pytest.mark.parametrize(
    ("expr", "sign"),
    [
        (1 - share**2, 1),
        (b - a * share, 1),
        (sympy.exp(-a) - 1, -1),
        (1 - 1001 * share / 1000, None),  # negative only in the last thousandth of the range
        (b - a - share, None),
        (t**2 + t, None),
        (sympy.sqrt(1 + a) * (sympy.sqrt(1 + a) + 1) - sympy.sqrt(1 + a) - a - 1, 0),
    ],
)
def test_signs_follow_from_the_ranges(expr, sign):
    assert SIGNS(expr) == sign


@pytest.mark.parametrize(
    ("equation", "count"),
    [
        (a * x**2 + t * x - b, 1),  # the other root is negative
        (a * x**2 - 9 * b * x + a, 2),
        (a * x**4 + x**2 - b, 1),
        (a * x ** (share + 1) - b, 1),
        (b * sympy.exp(-a * x) - a, 1),
        (a * sympy.log(x + share) - b, 1),
        (a * x**2 + b, 0),
    ],
)
def test_roots_solve_their_equation(equation, count):
    found, point = roots(equation, x, SIGNS), {a: 1.5, b: 4, share: 0.3, t: -2}
    assert len(found) == count
    for root in found:
        shown = root.shown(Tidy(SIGNS)).replace(Part, lambda inside: inside)
        for value in (root.value.subs(point), shown.subs({plain(s): v for s, v in point.items()})):
            assert value > 0 and float(equation.subs(point | {x: value})) == approx(0, abs=1e-9)


def test_no_formula_is_offered_for_a_cubic_or_a_mixed_equation():
    assert roots(x**3 + a * x - b, x, SIGNS) is None
    assert roots(x * sympy.exp(x) - b, x, SIGNS) is None
    assert not is_zero(sympy.sqrt(t**2) - t)
