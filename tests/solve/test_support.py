"""Each back end against each shape and function: it gives the right answer, or refuses as declared.

Every model is Harris's, with its optimum at Q = sqrt(2 * 50 * 400 / 4) = 100 and a cost of 400,
plus a term in the shape or function that vanishes there and is nowhere negative.
"""

import math

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from reference import BACK_ENDS

import lotwise as lw
from lotwise.formulations.problem.functions import FUNCTIONS
from lotwise.formulations.problem.support import Shape

ITEM = {"demand": 400, "setup_cost": 50, "holding_cost": 4}
pytestmark = pytest.mark.slow


def profit(m):
    m.profit = pyo.Objective(expr=-sum(m.cost_terms.values()), sense=pyo.maximize)


def integer(m):
    m.n = pyo.Var(domain=pyo.Integers, bounds=(1, 5), initialize=1)
    m.cost_terms["extra"] = (m.n - 2) ** 2


def branch(m):
    m.cost_terms["extra"] = pyo.Expr_if(m.Q >= 300, m.Q - 300, 0)


def disjunction(m):
    m.either = Disjunction(expr=[[m.Q <= 200], [m.Q >= 300]])


def piecewise(m):
    m.y = pyo.Var(bounds=(0, 1000), initialize=0)
    points = {"pw_pts": [1, 300, 1000], "f_rule": [0, 0, 700]}
    m.fee = pyo.Piecewise(m.y, m.Q, pw_constr_type="EQ", **points)
    m.cost_terms["extra"] = m.y


def step(m):
    m.cost_terms["extra"] = pyo.floor(m.Q / 300)


def known_function(m):
    m.cost_terms["extra"] = (lw.pieces.gamma_loss(m.Q, 1, 100) - 100 / math.e) ** 2


def external_function(m):
    m.square = pyo.ExternalFunction(fgh=lambda x, *_: (x[0] ** 2, [2 * x[0]], [2]))
    m.cost_terms["extra"] = m.square(m.Q / 100 - 1)


def integral(m):
    m.cost_terms["extra"] = lw.pieces.integral(lambda t: (t - 100) / 50, 100, m.Q)


SHAPES = {
    Shape.PROFIT: profit,
    Shape.INTEGER: integer,
    Shape.BRANCH: branch,
    Shape.DISJUNCTION: disjunction,
    Shape.PIECEWISE: piecewise,
    Shape.STEP: step,
    Shape.KNOWN_FUNCTION: known_function,
    Shape.EXTERNAL_FUNCTION: external_function,
    Shape.INTEGRAL: integral,
}


def harris(edit):
    def model(m):
        m.Q = pyo.Var(bounds=(1, 1000), initialize=80)
        m.cost_terms["setup"] = m.setup_cost * m.demand / m.Q
        m.cost_terms["holding"] = m.holding_cost * m.Q / 2
        edit(m)

    return lw.Formulation("harris", model, parameters=list(ITEM), example=ITEM)


def solves(f):
    s = lw.optimize(f, ITEM)
    return (s.cost, s.values["Q"]) == pytest.approx((400, 100), rel=1e-6)


def prints(f):
    return r"\frac{A\, D}{Q}" in lw.to_latex(f)


def differentiates(f):
    return str(lw.calculus(f).derivative("setup_cost")) == "demand/Q"


def derives(f):
    derived = lw.derive(f, time_limit=None).formulation
    return lw.optimize(derived, ITEM, "analytical").cost == pytest.approx(400, rel=1e-8)


def proves(f):
    def verdict(formula):
        claim, vary = {"setup_cost": formula}, {"Q": (50, 150)}
        return lw.check_derivative(f, ITEM, claim, vary, prove=True, time_limit=None).verdict

    return (verdict("demand/Q"), verdict("demand/(Q + 1)")) == ("proved", "refuted")


def certifies(f):
    certificate = lw.certify(f, ITEM)
    return certificate.certified and 399.9 < certificate.lower_bound <= 400


def simulates(f):
    return lw.simulate(f, ITEM, years=200).cost == pytest.approx(400, rel=0.03)  # Poisson demand


CALLS = {
    "optimize": solves,
    "to_latex": prints,
    "calculus": differentiates,
    "derive": derives,
    "prove=True": proves,
    "certify": certifies,
    "simulate": simulates,
}


@pytest.mark.parametrize("shape", Shape, ids=lambda shape: shape.name)
@pytest.mark.parametrize("back_end", BACK_ENDS, ids=lambda back_end: back_end.name)
def test_a_back_end_takes_the_shapes_that_it_declares(back_end, shape):
    f, call = harris(SHAPES[shape]), CALLS[back_end.name]
    if shape in back_end.refuses:
        with pytest.raises(lw.ModelError, match=r"extra|either|fee|profit"):
            call(f)
    else:
        assert call(f)


@pytest.mark.parametrize("back_end", BACK_ENDS, ids=lambda back_end: back_end.name)
@pytest.mark.parametrize(
    "function",
    [f for f in FUNCTIONS.values() if f.derivative and f.written],
    ids=lambda function: function.name,
)
def test_every_back_end_takes_every_smooth_function(function, back_end):
    call = getattr(pyo if function.written == "pyo" else lw.pieces, function.name)
    at = 1.5 if function.name == "acosh" else 0.5

    def term(m):
        m.cost_terms["extra"] = (
            call(at + (m.Q - 100) / (m.Q + 100) / 4) - float(function.value(at))
        ) ** 2

    assert CALLS[back_end.name](harris(term))
