"""Formulations with known answers, for the tests of the checks."""

import pyomo.environ as pyo

import lotwise as lw


def _eoq(m):
    m.Q = pyo.Var(domain=pyo.PositiveReals, initialize=100)
    m.cost_terms["setup"] = m.demand * m.setup_cost / m.Q
    m.cost_terms["holding"] = m.holding_cost * m.Q / 2


def _storage(m):
    m.storage = pyo.Constraint(expr=m.Q <= m.capacity)


def _two_wells(m):
    """Stationary where x is -1, 0 or 1, whatever the tilt; the left well is deeper."""
    m.x = pyo.Var([1, 2], initialize=-0.8)
    x, y = m.x[1], m.x[2]
    m.cost_terms["wells"] = 5 + x**4 / 4 - x**2 / 2
    m.cost_terms["tilt"] = m.tilt * (x**3 / 3 - x**5 / 5) + m.tilt * (x**2 - 1) ** 4
    m.cost_terms["bowl"] = y**2
    m.link = pyo.Constraint(expr=y * (1 + y**2) == 2)


EOQ = lw.Formulation(
    "eoq",
    _eoq,
    parameters=["demand", "setup_cost", "holding_cost"],
    example={"demand": 600, "setup_cost": 200, "holding_cost": 24},  # Q = 100, cost 2400
)
LIMITED = EOQ.extend(_storage, {"capacity": 150.0})
WELLS = lw.Formulation("wells", _two_wells, parameters={"tilt": 0.1}, example={"tilt": 0.1})
HARRIS = "sqrt(2*demand*setup_cost/holding_cost)"
