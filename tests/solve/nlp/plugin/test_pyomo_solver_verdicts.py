"""`SolverFactory("lotwise")` on rows that fade away, and where restarts are needed or spared."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, tanh

import lotwise  # noqa: F401  (registers the solver)
from lotwise.solve.nlp.plugin import runs
from lotwise.solve.nlp.plugin.problem import PluginProblem

pytestmark = pytest.mark.slow


def model_of(start, parts, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds)
    cost, *rows = parts(*m.x.values())
    m.cost = pyo.Objective(expr=cost)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda _, j: rows[j])
    return m


def solve(m):
    return pyo.SolverFactory("lotwise").solve(m)


@pytest.mark.parametrize(
    ("start", "rows"),
    [
        ([3, 1], lambda x, y: [y / x + y / x**3 == 0]),
        ([3, 1], lambda x, y: [y * exp(-x) == 0]),
        ([30, 1], lambda x, y: [y * exp(-x) == 0]),
        ([3, 1], lambda x, y: [y * exp(-x) <= 0]),
        ([3, 1], lambda x, y: [y / (1 + x**2) <= 0]),
        ([1, 1], lambda x, y: [y * exp(-(x**2)) == 0]),
        ([2, 1], lambda x, y: [5 + y * exp(-x) == 5]),
        ([2, 1, 3], lambda x, y, z: [y * exp(-x - z) <= 0]),
        ([2, 1, 3], lambda x, y, z: [y * z == 0, z == exp(-x)]),
        ([2, 1, 1], lambda x, y, z: [y * exp(-x) + z <= 0, z >= 0]),
    ],
)
def test_a_variable_that_runs_off_does_not_free_another(start, rows):
    """y's factor is never 0, so every feasible point has y <= 0, and the least cost is 1."""
    m = model_of(start, lambda x, y, *z: [(y - 1) ** 2, *rows(x, y, *z)])
    results = solve(m)
    if pyo.check_optimal_termination(results):
        assert m.cost() == pytest.approx(1)
    else:
        assert results.solver.termination_condition == pyo.TerminationCondition.solverFailure
        assert "constraint rows[" in results.solver.message


@pytest.mark.parametrize(
    "parts",
    [  # none has a feasible point with y = 1
        lambda x, y: [(y - 1) ** 2, exp(-x) == 0],
        lambda x, y: [(y - 1) ** 2, 1 / x == 0],
        lambda x, y: [(y - 1) ** 2, tanh(x) >= 1],
        lambda x, y: [(y - 1) ** 2 + (x - 900) ** 2, y * exp(-x) == 0],  # which underflows
    ],
)
def test_a_row_that_only_rounding_satisfies(parts):
    m = model_of([2, 0], parts)
    assert not pyo.check_optimal_termination(solve(m)) or m.cost() == pytest.approx(1)


@pytest.mark.parametrize(
    ("parts", "least"),
    [  # each least value by hand
        (lambda x, y: [(y - 1) ** 2, x**2 == 0], 0),
        (lambda x, y: [(y - 1) ** 2, x**4 == 0], 0),
        (lambda x, y: [(x - 1) ** 2 + (y - 1) ** 2, x**2 <= 0], 1),
        (lambda x, y: [x**2 + y**2, x * y == 0], 0),
        (lambda x, y: [(x / 1e8 - 1) ** 2 + (y - 1) ** 2, y / x == 0], 1),
        (lambda x, y: [(x - 30) ** 2 + (y - 1) ** 2, y * exp(-x) == 0], 1),
        (lambda x, y: [x, exp(-x) <= 1e-12], 12 * math.log(10)),
        (lambda x, y: [x, 1 / x <= 1e-9, x >= 0.5], 1e9),
        (lambda x, y: [(x - 50) ** 2 + y, y == 1 / (1 + exp(-x))], 1),
        (lambda x, y: [(x - 50) ** 2 + y, y >= 5 + exp(-x)], 5),
        (lambda x, y: [(x - 900) ** 2 + y, y == exp(-x), y >= 0], 0),
    ],
)
def test_degenerate_rows_and_distant_optima_are_optimal(parts, least):
    m = model_of([3, 1], parts)
    pyo.assert_optimal_termination(solve(m))
    assert m.cost() == pytest.approx(least, rel=1e-6, abs=1e-7)


def rosenbrock(a, b):
    return 1e4 * (b - a**2) ** 2 + (1 - a) ** 2


@pytest.mark.parametrize(
    ("parts", "least"),
    [  # the valley is so steep that the cost curves down right beside a = b = 1
        (lambda a, b, c: [rosenbrock(a, b) + c**2], 0),
        (lambda a, b, c: [rosenbrock(a, b) + c], -2),
        (lambda a, b, c: [rosenbrock(a, b) + (c - 1) ** 2, c == a * b], 0),
    ],
)
def test_a_strict_minimum_needs_no_restart(monkeypatch, parts, least):
    starts, call = [], runs.call_ipopt
    monkeypatch.setattr(runs, "call_ipopt", lambda *a, **k: (starts.append(a[2]), call(*a, **k))[1])
    m = model_of([-1.2, 1, 0], parts, (-2, None))
    pyo.assert_optimal_termination(solve(m))
    assert m.cost() == pytest.approx(least, abs=1e-7)
    found = sorted(x.value for x in m.x.values())
    # A run may go on from the point itself, but a restart is at least 0.005 away.
    assert all(sorted(start) == pytest.approx(found, abs=1e-4) for start in starts[1:])


@pytest.mark.parametrize(
    ("start", "parts", "least"),
    [  # each is least at a corner, and IPOPT nears its saddle from the side that curves up
        ([1], lambda z: [z**3], -8),
        ([-1], lambda z: [-(z**3)], -8),
        ([1], lambda z: [z**5], -32),
        ([1, 0.5], lambda a, b: [(a - b) ** 2 + (a + b) ** 3], -64),
        ([1, 1], lambda z, y: [y, y == z**3], -2),
        ([1, 1], lambda z, y: [y, y >= z**3], -2),
    ],
)
def test_a_flat_saddle_is_not_taken_for_a_strict_minimum(start, parts, least):
    m = model_of(start, parts, (-2, 2))
    pyo.assert_optimal_termination(solve(m))
    assert m.cost() == pytest.approx(least, rel=1e-6)


def test_the_jacobian_with_a_dense_row_and_a_dense_column():
    """Against the derivatives of x[i] * x[7] and of a sum, by hand."""
    n = 150
    m = model_of(
        np.arange(1.0, n + 1).tolist(),
        lambda *x: [sum(x), sum(x) <= 1, *(v * x[7] <= 1 for v in x)],
    )
    problem = PluginProblem(m, lambda: None)
    x = problem.start()
    expected = np.vstack([np.ones(n), x[7] * np.eye(n) + np.outer(x, np.arange(n) == 7)])
    assert (problem.jacobian_matrix(x).toarray() == expected).all()
