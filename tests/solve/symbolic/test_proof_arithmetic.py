"""The prover's parts never exclude what happens at a point, which SymPy evaluates to 50 digits."""

from fractions import Fraction
from unittest import mock

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from lotwise.solve.symbolic.prove import refutation
from lotwise.solve.symbolic.prove.generators import Generators
from lotwise.solve.symbolic.prove.intervals import Interval, MaybeUndefined, enclose
from lotwise.solve.symbolic.prove.literals import ANY, ZERO, Extent, Literal, sign_of
from lotwise.solve.symbolic.prove.model import ExactModel
from lotwise.solve.symbolic.prove.polynomials import narrowed
from lotwise.solve.symbolic.to_sympy import normal_loss, normal_pdf, normal_tail

SYMBOLS = sympy.symbols("x y z")
halves = st.integers(-4, 6).map(lambda n: Fraction(n, 2))
# The two ends, and a value that is often one of them.
spans = st.lists(st.lists(halves, min_size=3, max_size=3).map(sorted), min_size=3, max_size=3)


def grown(draw, point, depth):
    """An expression that is defined at `point`."""
    if depth == 0:
        return draw(st.sampled_from([*SYMBOLS, *SYMBOLS, sympy.S.One, sympy.Integer(2)]))
    a, b = (grown(draw, point, draw(st.integers(0, depth - 1))) for _ in range(2))
    choices, at = [a + b, a - b, a * b, a**2, sympy.sqrt(1 + a**2)], value(a, point)
    choices += [sympy.sqrt(a), sympy.sqrt(a) - b] * bool(at >= 0) + [b / a] * bool(at != 0)
    choices += [sympy.log(a), a ** (SYMBOLS[0] / 2)] * bool(at > 0)
    choices += [f(a) for f in (sympy.exp, normal_tail, normal_loss, normal_pdf) if abs(at) < 3]
    return choices[draw(st.integers(0, len(choices) - 1))]


def value(expr, point):
    found = sympy.re(expr.xreplace(point).evalf(50))
    return found if abs(found) > 1e-30 else sympy.S.Zero


def setting(ends):
    point = {x: sympy.Rational(at) for x, (_, at, _) in zip(SYMBOLS, ends, strict=True)}
    extents = [narrowed(Extent(), low, high, ANY) for low, _, high in ends]
    return point, dict(zip(SYMBOLS, extents, strict=True))


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True)
@given(spans, st.data())
def test_an_enclosure_holds_the_value(ends, data):
    point, extents = setting(ends)
    expr = grown(data.draw, point, 3)
    try:
        low, high = enclose(expr, {x: Interval.of(extent) for x, extent in extents.items()})
    except MaybeUndefined:
        return
    assert low - sympy.Float(1e-30, 50) <= value(expr, point) <= high + sympy.Float(1e-30, 50)


@pytest.mark.slow
@settings(max_examples=80, deadline=None, derandomize=True)
@given(spans, st.data())
def test_what_is_true_at_a_point_is_never_refuted(ends, data):
    point, extents = setting(ends)
    literals = []
    for _ in range(3):
        expr = grown(data.draw, point, 3)
        if (at := expr.xreplace(point)).is_Rational and data.draw(st.booleans()):
            literals.append(Literal(expr - at, ZERO))
        else:
            more = data.draw(st.frozensets(st.integers(-1, 1), max_size=1))
            literals.append(Literal(expr, sign_of(value(expr, point)) | more))
    unknowns = list(SYMBOLS[: data.draw(st.integers(0, 2))])
    model = ExactModel(True, extents=extents, free=unknowns, decisions=unknowns)
    with mock.patch.multiple(refutation, _BOXES=8, _FIRST_BOXES=1):
        assert not refutation.Refuter(model, Generators(extents, unknowns)).anywhere(literals)
