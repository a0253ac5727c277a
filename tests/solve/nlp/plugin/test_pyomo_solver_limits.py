"""`SolverFactory("lotwise")` at singularities, among huge terms, and on models of many terms."""

import itertools
import logging

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import exp, log, sin, sqrt

import lotwise  # noqa: F401  (registers the solver)
from lotwise.solve.nlp.plugin import deadline, runs
from lotwise.solve.nlp.plugin.problem import PluginProblem


def solved(parts, bounds=(None, None), **arguments):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=bounds, initialize=1), pyo.Var(bounds=bounds, initialize=1.25)
    cost, *rows = parts(m.a, m.b)
    m.cost, m.rows = pyo.Objective(expr=cost), pyo.ConstraintList()
    for row in rows:
        m.rows.add(row)
    return m, pyo.SolverFactory("lotwise").solve(m, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-4])
@pytest.mark.parametrize(
    ("parts", "least"),
    [  # by calculus; a concave cost is least at a corner
        (lambda a, b: [3 * sqrt(a) + 9 / b + b], 6),
        (lambda a, b: [2 * a**0.3 + 9 / b + b], 6),
        (lambda a, b: [sqrt(a) + 3 * sqrt(b), a + b >= 9], 3),
    ],
)
def test_an_optimum_where_a_root_is_zero(parts, least, unit):
    m, results = solved(lambda a, b: [unit * parts(a, b)[0], *parts(a, b)[1:]], (0, None))
    pyo.assert_optimal_termination(results)
    assert m.cost() / unit == pytest.approx(least, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cost",
    [
        lambda a, b: 1e12 * (a - b) ** 2 - log(a + b),
        lambda a, b: 1e3 * (a - b) ** 2 - 1e-9 * (a + b),
        lambda a, b: 1e3 * (b - 1) ** 2 - 1e-9 * log(a),
        lambda a, b: 1e12 * sin(a - b) + a + b,
    ],
)
def test_a_fall_without_end_among_terms_1e12_times_its_size(cost):
    assert not pyo.check_optimal_termination(solved(lambda a, b: [cost(a, b)])[1])


@pytest.mark.parametrize("slope", [1e-9, 1e-30])
def test_a_fall_without_end_that_is_lost_in_the_rounding_of_the_cost(slope):
    """-log(a) has no lower bound, whatever it is multiplied by."""
    m, results = solved(lambda a, b: [1e3 * sin(b) - slope * log(a)])
    assert results.solver.termination_condition == pyo.TerminationCondition.unbounded
    assert "in a" in results.solver.message and m.a.value == 1


@pytest.mark.parametrize(
    "parts",
    [  # the least cost of each is within 1e-7 of the sine's -1000
        lambda a, b: [1e3 * sin(b) - 1e-9 * log(a), a**2 <= 1e12],
        lambda a, b: [1e3 * sin(b) - 1e-9 * log(a) + 1e-21 * a],
        lambda a, b: [1e3 * sin(b) + 1e-9 / a**2],
    ],
)
def test_a_slight_fall_that_ends_is_not_called_unbounded(parts):
    m, results = solved(parts)
    pyo.assert_optimal_termination(results)
    assert m.cost() == pytest.approx(-1000, abs=1e-7)


def test_the_floor_of_a_steep_valley():
    m, results = solved(lambda a, b: [0.1 * (a - b) ** 2 + 1e-9 * (a - 4) ** 2])
    pyo.assert_optimal_termination(results)
    assert m.a.value == pytest.approx(4, rel=1e-4)


def test_a_time_limit_ends_the_compile(monkeypatch, caplog):
    """On a clock that ticks once for each look at it, the limit passes within the first sum."""
    clock = itertools.count()
    monkeypatch.setitem(deadline._CLOCKS, "max_wall_time", lambda: next(clock))
    with caplog.at_level(logging.WARNING):
        m, results = solved(lambda a, b: [sum((a - i * b) ** 2 for i in range(99))], timelimit=9)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert "while compiling" in results.solver.message
    assert (results.solver.time, m.a.value) == (11, 1)


def saddle(a, b):
    """IPOPT first stops at a = 0, and a restart finds the least cost, -8 at a = -2."""
    return [a**3 + (b - 1) ** 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("clock", "limit"),
    [
        ("max_wall_time", lambda seconds: {"timelimit": seconds}),
        ("max_wall_time", lambda s: {"timelimit": s, "options": {"max_wall_time": 1e9}}),
        ("max_cpu_time", lambda seconds: {"options": {"max_cpu_time": seconds}}),
    ],
)
def test_a_time_limit_that_passes_at_any_step_ends_the_solve_there(monkeypatch, clock, limit):
    """Each run of IPOPT and each evaluation by the checks takes 100 seconds on this clock."""
    steps = []

    def slow(function):
        return lambda *args, **more: (function(*args, **more), steps.append(function))[0]

    monkeypatch.setitem(deadline._CLOCKS, clock, lambda: 100 * len(steps))
    monkeypatch.setattr(runs, "call_ipopt", slow(ipopt := runs.call_ipopt))
    monkeypatch.setattr(runs.SparseProgram, "values", slow(runs.SparseProgram.values))
    m, _ = solved(saddle, (-2, 2), **limit(1e6))
    assert m.cost() == pytest.approx(-8) and steps.count(ipopt) > 1
    for allowed in range(len(steps)):
        steps.clear()
        m, results = solved(saddle, (-2, 2), **limit(100 * allowed + 50))
        assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
        assert (len(steps), m.a.value) == (allowed + 1, 1) and results.solver.iterations > 0


SHAPES = [
    lambda m, i, c: c * m.x[i],
    lambda m, i, c: (m.x[i] - c) ** 2 / m.x[i - 1],
    lambda m, i, c: m.x[i] ** c + c * m.x[i] ** 2,
    lambda m, i, c: exp(c * m.x[i]) - 1 - c * m.x[i],
    lambda m, i, c: m.p * sqrt(m.x[i] * m.x[i]) - m.fixed * m.x[i - 1] ** m.p,
    lambda m, i, c: log(m.total) * m.named[i] + c,
    lambda m, i, c: pyo.Expr_if(m.p >= c, m.x[i], sin(m.x[i - 1])) * abs(m.p - 9),
    lambda m, i, c: sum(c * j * m.x[j] for j in range(12)) ** 2,
]


@pytest.mark.slow
@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from(SHAPES), st.sampled_from([-2, -1, 0, 0.5, 1, 2, 3.5])),
        min_size=1,
        max_size=6,
    )
)
def test_terms_compiled_by_shape_have_pyomos_values(kinds):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(12), initialize=lambda _, i: 0.3 + i / 7)
    m.p, m.fixed = pyo.Param(initialize=1.5, mutable=True), pyo.Var(initialize=-4)
    m.fixed.fix()
    m.total = pyo.Expression(expr=sum(m.x.values()))
    m.named = pyo.Expression(range(12), rule=lambda m, i: m.x[i] / m.total)
    terms = [shape(m, i, c * (1 + i // 8)) + m.x[0] for shape, c in kinds for i in range(1, 12)]
    m.cost = pyo.Objective(expr=sum(terms))
    m.rows = pyo.Constraint(range(len(terms)), rule=lambda _, j: terms[j] <= 1)
    problem = PluginProblem(m, lambda: None)
    x, values = problem.start(), np.array([pyo.value(term) for term in terms])
    assert problem.objective(x) == pytest.approx(values.sum(), rel=1e-12)
    assert problem.constraints(x) == pytest.approx(values, rel=1e-12)
