"""The gamma and second-order losses against mpmath, through every route that evaluates them."""

import pickle

import casadi as ca
import mpmath as mp
import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw
from lotwise.solve.nlp.compile.kernel import NUMPY_FROM, Kernel
from lotwise.solve.nlp.compile.translate import Translator

P = lw.pieces
LOSSES = [P.gamma_tail, P.gamma_loss, P.gamma_loss2]
SCALE = 1.7


def compiled(function, count=3):
    """A kernel from the arguments to the value, the gradient and the Hessian."""
    m, x = pyo.ConcreteModel(), ca.SX.sym("x", count)
    m.x = pyo.Var(range(count))
    value = Translator({id(m.x[i]): x[i] for i in m.x}, x)(function(*m.x.values()), "the loss")
    hessian, gradient = ca.hessian(value, x)
    return Kernel([x], [ca.vertcat(value, gradient, ca.vec(ca.densify(hessian)))])


@pytest.fixture(scope="module")
def kernels():
    return [compiled(function) for function in LOSSES]


def exact(x, a, scale):
    """The three losses, from Kummer's series for the incomplete gamma function (DLMF 8.5.1)."""
    z = x / scale
    tail, height = 1, 0
    if z > 0:
        term = mp.exp(a * mp.log(z) - z) * mp.rgamma(a + 1)
        tail, height = 1 - term * mp.hyp1f1(1, a + 1, z, maxterms=10**6), a * term
    first = (a - z) * tail + height
    second = (((a - z) ** 2 + a) * tail + (a - z + 1) * height) / 2
    return np.array([tail, scale * first, scale**2 * second])


def exact_derivatives(point, digits):
    """Central differences, with so many digits that neither error shows. A column for each loss."""
    with mp.workdps(digits + 90):
        step, centre, unit = (
            mp.mpf(10) ** -22,
            np.array([*map(mp.mpf, point)]),
            np.eye(3, dtype=int),
        )
        known = {}

        def at(move):
            if tuple(move) not in known:
                known[tuple(move)] = exact(*(centre + move.astype(object) * step))
            return known[tuple(move)]

        gradient = [(at(i) - at(-i)) / (2 * step) for i in unit]
        hessian = [
            (at(i + j) - at(i - j) - at(j - i) + at(-i - j)) / (4 * step**2)
            for i in unit
            for j in unit
        ]
        return np.array([at(0 * unit[0]), *gradient, *hessian], dtype=float)


@pytest.mark.parametrize(
    ("shape", "z", "digits"),  # `digits` is about how far below 1 the tail, or its complement, is
    [
        *((a, z, 10) for a in (0, 1e-10, 1e-4, 0.45) for z in (-3, 3e-4, 0.7, 1.99, 2.01, 9)),
        *((a, z, 20) for a in (1.3, 2.2, 7.5, 19.9, 20.1) for z in (-1e4, 0.4, 2.1, 6, 23)),
        *((a, 600, 270) for a in (1e-4, 3.5)),
        *((300.5, 300.5 + 17 * k, 100) for k in (-9, -0.4, 0.6, 25)),
        *(pytest.param(1e6, 1e6 + 1e3 * k, 20, marks=pytest.mark.slow) for k in (-5, 0.3, 7)),
    ],
)
def test_values_and_both_derivatives_agree_with_mpmath(kernels, shape, z, digits):
    point = [z * SCALE, shape, SCALE]
    expected = exact_derivatives(point, digits)
    for order, (function, kernel) in enumerate(zip(LOSSES, kernels, strict=True)):
        close = pytest.approx(expected[:, order], rel=1e-9, abs=10.0 ** -(digits + 20))
        for count in (1, NUMPY_FROM):  # CasADi's interpreter, and the NumPy tape
            assert kernel(np.tile(np.array(point)[:, None], count))[0][:, -1] == close
        assert function(*point) == pytest.approx(expected[0, order], rel=1e-9, abs=1e-290)


@pytest.mark.parametrize("shape", [0, 1e-4, 0.5, 3, 1e6])
def test_at_zero_the_losses_are_the_moments(kernels, shape):
    mean, square = shape * SCALE, shape * (shape + 1) * SCALE**2
    assert P.gamma_tail(0, shape, SCALE) == (shape > 0)
    first, second = (k(np.array([[0], [shape], [SCALE]]))[0][:, 0] for k in kernels[1:])
    assert first[[0, 2, 3]] == pytest.approx([mean, SCALE, shape], rel=1e-14)
    expected = [square / 2, -mean, (shape + 0.5) * SCALE**2, square / SCALE]
    assert second[:4] == pytest.approx(expected, rel=1e-14)
    assert np.isfinite([first, second]).all()


@pytest.mark.parametrize("k", [-30, -1.5, 0, 0.01, 2, 9, 30])
def test_the_second_order_normal_loss_agrees_with_mpmath(k):
    with mp.workdps(40):
        tail, density = mp.ncdf(-k), mp.npdf(k)
        expected = [*map(float, (((1 + k * k) * tail - k * density) / 2, k * tail - density, tail))]
    close = pytest.approx(expected, rel=1e-9, abs=0)
    assert compiled(P.normal_loss2, 1)(np.array([[k]], float))[0][:, 0] == close
    assert P.normal_loss2(k) == pytest.approx(expected[0], rel=1e-9, abs=0)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(-4, 6), st.floats(-6, 12), st.floats(-3, 3))
def test_a_loss_lies_between_its_distribution_free_bounds(log_shape, k, log_scale):
    """Jensen's inequality gives the lower one, and Gallego and Moon (1993) the upper."""
    shape, scale = 10**log_shape, 10**log_scale
    spread = shape**0.5 * scale
    loss = P.gamma_loss(shape * scale + k * spread, shape, scale) / spread
    assert max(-k, 0) * (1 - 1e-9) - 1e-12 <= loss <= P.worst_case_loss(k)


@pytest.mark.parametrize("arguments", [(1, -0.1, 1), (1, 1, 0), (-1, 1, -1), (np.nan, 1, 1)])
def test_there_is_no_value_outside_the_domain(arguments):
    assert all(np.isnan(function(*arguments)) for function in LOSSES)


def test_a_pyomo_model_with_a_loss_can_be_valued_copied_and_given_to_sympy():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=6)
    m.loss = pyo.Expression(expr=P.gamma_loss(m.x, 1, 2))  # exponential: 2 exp(-x / 2)
    for copy in (m, m.clone(), pickle.loads(pickle.dumps(m))):
        assert pyo.value(copy.loss) == pytest.approx(2 * np.exp(-3))
    x = sympy.Symbol("x")

    def model(m):
        m.x = pyo.Var()
        m.cost_terms["loss"] = P.gamma_loss(m.x, 1, 2)

    curvature = lw.calculus(lw.Formulation("loss", model, parameters=[])).derivative("x", "x")
    assert float(curvature.subs(x, 6)) == pytest.approx(np.exp(-3) / 2)
    assert sympy.lambdify(x, curvature)(6.0) == pytest.approx(np.exp(-3) / 2)


def test_a_loss_of_a_loss_has_the_chain_rule():
    value, slope, _ = compiled(lambda x: P.gamma_loss(P.gamma_loss(x, 1, 1), 1, 1), 1)(
        np.array([[0.5]])
    )[0][:, 0]
    inner = np.exp(-0.5)
    assert [value, slope] == pytest.approx([np.exp(-inner), inner * np.exp(-inner)])


def test_no_derivative_in_the_shape_is_computed_for_a_constant_shape():
    kernel = compiled(lambda x: P.gamma_loss2(x, 2.5, 3), 1)
    ((call, _),) = kernel.calls_at(np.ones((1, 1)))
    assert set(call.results) == {(), (0,), (0, 0)}
