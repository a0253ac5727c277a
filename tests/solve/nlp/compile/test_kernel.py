"""The fast paths of the Newton steps, against CasADi's interpreter and against closed forms."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw
from lotwise.formulations.formulation import checked_item
from lotwise.solve.nlp.compile import tape
from lotwise.solve.nlp.compile.cases import Cases
from lotwise.solve.nlp.compile.kernel import NUMPY_FROM, Kernel
from lotwise.solve.nlp.compile.model import reference_model
from lotwise.solve.nlp.compile.program import Program
from lotwise.solve.nlp.search.starts import first_nodes
from lotwise.solve.nlp.sqp.iteration import _linear_but_for_a_logarithm
from lotwise.solve.nlp.sqp.step import Stepper

# Only operations that IEEE 754 rounds exactly, so that both sides must agree to the last bit.
OPERATIONS = [
    lambda a, b, c: a + b,
    lambda a, b, c: a - b,
    lambda a, b, c: a * b,
    lambda a, b, c: a / (ca.fabs(b) + 1),
    lambda a, b, c: 2 * a,
    lambda a, b, c: 1 - a,
    lambda a, b, c: ca.sqrt(a),
    lambda a, b, c: ca.fmin(a, b),
    lambda a, b, c: ca.fmax(a, b),
    lambda a, b, c: a < b,
    lambda a, b, c: a <= b,
    lambda a, b, c: ca.eq(a, b),
    lambda a, b, c: ca.logic_not(a),
    lambda a, b, c: ca.logic_and(a, b),
    lambda a, b, c: ca.logic_or(a, b),
    lambda a, b, c: (a < b) * (b < c),
    lambda a, b, c: ca.fmax(a < b, b < c) + ca.fmin(a < c, b < c),
    lambda a, b, c: ca.if_else(a, b, c),
    lambda a, b, c: ca.if_else(a < b, 3, 0),
]
VALUES = [0.0, 1.0, -1.0, 0.3, -2.5, 1e-200, np.inf, -np.inf, np.nan]
PICK = st.integers(0, 99)


def interpreted(x, outputs, columns):
    function = ca.Function("reference", [x], [ca.vertcat(*outputs)])
    return function.map(columns.shape[1])(columns).full()


@pytest.mark.slow
@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(OPERATIONS), PICK, PICK, PICK), min_size=1, max_size=30))
def test_numpy_replays_any_expression_as_casadi_interprets_it(instructions):
    x = ca.SX.sym("x", 3)
    values = [*ca.vertsplit(x), ca.SX(0.5)]
    for operation, *picks in instructions:
        values.append(operation(*(values[-1 - pick % len(values)] for pick in picks)))
    outputs = values[::-3]
    columns = np.array(np.meshgrid(VALUES, VALUES, VALUES)).reshape(3, -1)
    assert columns.shape[1] >= NUMPY_FROM
    found = np.vstack(Kernel([x], outputs)(columns))
    np.testing.assert_array_equal(found, interpreted(x, outputs, columns))


@pytest.mark.parametrize("count", [NUMPY_FROM, 256, 257, 1001])
def test_every_column_is_filled_however_the_blocks_fall(count, monkeypatch):
    monkeypatch.setattr(tape, "BLOCK", 128)
    x, on = ca.SX.sym("x"), ca.SX.sym("on")
    numbers = np.arange(2.0 * count)[::2]
    ((found,),) = Kernel([x, on], [ca.if_else(on, x * x, -1)])(numbers, numbers % 3 > 0)
    assert found.tolist() == [v * v if v % 3 else -1 for v in numbers]


def test_an_instruction_without_a_numpy_counterpart_is_left_to_casadi():
    x = ca.SX.sym("x")
    ((found,),) = Kernel([x], [ca.erf(x)])(np.ones(NUMPY_FROM))
    assert found == pytest.approx(0.8427007929)  # erf(1), from any table


@pytest.mark.parametrize("count", [3, 3 * NUMPY_FROM])
def test_one_step_solves_quadratic_programs_that_need_different_numbers_of_rounds(count):
    """The nearest point to a target, with x + y <= 2 and y >= 0. The answers are projections."""
    x, target = ca.SX.sym("x", 2), ca.SX.sym("target", 2)
    row, never = x[0] + x[1] - 2, np.zeros(2, bool)
    program = Program(x, target, ca.sumsqr(x - target) / 2, row, never[:1], never)

    def repeated(*points):
        return np.tile(np.transpose(points), count // 3)

    start = np.full((2, count), 0.5)
    lower, upper = repeated(*[(-np.inf, 0)] * 3), np.full((2, count), np.inf)
    targets = repeated((1, 0.25), (2, 2), (2.4, -0.2))  # inside, beyond the row, beyond the corner
    step = Stepper(program)(start, np.zeros((1, count)), targets, lower, upper, 2 * start)
    assert start + step.direction == pytest.approx(repeated((1, 0.25), (1, 1), (2, 0)), abs=1e-6)
    assert step.multipliers == pytest.approx(repeated((0,), (1,), (0.4,)), abs=1e-6)
    assert step.regular.all()


def test_only_variables_in_the_form_of_an_investment_take_the_direct_step():
    v, p = ca.SX.sym("v", 4), ca.SX.sym("p")
    lot, setup, limited, square = ca.vertsplit(v)
    cost = lot + p * setup / lot + limited + square**2 - ca.log(setup * limited * square)
    program = Program(v, p, cost, limited - lot**2, np.zeros(1, bool), np.ones(4, bool))
    assert _linear_but_for_a_logarithm(program) == [1]


@pytest.mark.parametrize(
    ("edit", "every_segment", "weeks"),
    [
        (None, False, [8, 6, 4, 3]),
        (None, True, [8, 6, 6, 4, 4, 3]),
        (lambda m: None, False, [8, 6, 4, 3]),
        (lambda m: lw.pieces.add_output(m, "orders", m.demand / m.Q), False, [8, 6, 4, 3]),
        # After any of these, the cost may jump between segments.
        (lambda m: m.cost_terms.add("fee", m.segment_longest), False, [8, 6, 6, 4, 4, 3]),
        (lambda m: m.crash_cost.set_value(m.segment_longest), False, [8, 6, 6, 4, 4, 3]),
        (lambda m: m.Q.setub(m.segment_longest), False, [8, 6, 6, 4, 4, 3]),
        (lambda m: m.segment_crash_base.set_value(5), False, [8, 6, 6, 4, 4, 3]),
    ],
)
def test_a_shared_end_is_solved_once_only_where_that_loses_nothing(edit, every_segment, weeks):
    """The ends are those of Sarkar and Moon's example."""
    f = lw.formulation("variable_backorder")
    f = f.extend(edit) if edit else f
    cases = Cases(reference_model(f), checked_item(f, f.example).columns, 1)
    nodes = first_nodes(cases, every_segment=every_segment)
    low, high = nodes.lower[-1], nodes.upper[-1]
    assert low[low == high].tolist() == weeks
