"""What a plain ConcreteModel says of a policy, by Pyomo's own evaluation and nothing of lotwise."""

import math
from itertools import product

import pyomo.environ as pyo
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.core.expr import numeric_expr, relational_expr
from pyomo.gdp import Disjunct, Disjunction
from pyomo.util.calc_var_value import calculate_variable_from_constraint

TOLERANCE = 1e-7  # of a constraint


def excess(lower, value, upper):
    """By how much a value is outside its limits. It is negative inside them."""
    below = -math.inf if lower is None else lower - value
    above = -math.inf if upper is None else value - upper
    return max(below, above)


def excess_of(constraint):
    return excess(constraint.lb, pyo.value(constraint.body), constraint.ub)


class Plain:
    """The model holds one policy at a time, which `move_to` sets."""

    def __init__(self, m):
        self.m = m
        self.variables = {var.name: var for var in self._own(pyo.Var)}
        self.constraints = list(self._own(pyo.Constraint, active=True))
        self.outputs = [e for e in self._own(pyo.Expression) if "cost_terms" not in e.name]
        self.indicators = [
            one.binary_indicator_var
            for one in m.component_data_objects(Disjunct, descend_into=(pyo.Block, Disjunct))
        ]
        self.cost_expr = sum(m.cost_terms.values())
        for objective in m.component_data_objects(pyo.Objective):
            self.cost_expr = objective.expr * int(objective.sense)

    def _own(self, kind, active=None):
        """Without the weights and binaries of a Piecewise, which is evaluated by calling it."""
        for data in self.m.component_data_objects(kind, active=active):
            if not isinstance(data.parent_block(), PiecewiseData):
                yield data

    @property
    def cost(self):
        return pyo.value(self.cost_expr)

    @property
    def policy(self):
        return {name: var.value for name, var in self.variables.items() if not var.fixed}

    @property
    def numbers(self):
        """Every Param and Var by name."""
        params = self.m.component_data_objects(pyo.Param)
        everything = (*params, *self.variables.values(), *self.indicators)
        return {one.name: pyo.value(one) for one in everything}

    def move_to(self, policy):
        """Set the decisions, and the cheapest disjuncts that hold. Returns the feasibility."""
        for name, var in self.variables.items():
            if not var.fixed:
                var.set_value(policy[name], skip_validation=True)
        ways = self._ways(self.m)
        self._choose(min(ways, key=self._choose, default=[]))
        return bool(ways) and not self.violated() and self._within_bounds() and self._on_tariff()

    def violated(self):
        return {one.name for one in self.constraints if excess_of(one) > TOLERANCE}

    def _choose(self, disjuncts):
        for indicator in self.indicators:
            indicator.set_value(0)
        for disjunct in disjuncts:
            disjunct.binary_indicator_var.set_value(1)
        return self.cost

    def _ways(self, block):
        """Each choice of one disjunct from every disjunction in the block, such that all hold."""
        each = []
        for either in block.component_data_objects(Disjunction, active=True):
            each.append([])
            for one in either.disjuncts:
                stated = one.component_data_objects(pyo.Constraint, active=True)
                if all(excess_of(constraint) <= TOLERANCE for constraint in stated):
                    each[-1] += [[one, *inner] for inner in self._ways(one)]
        return [[one for way in ways for one in way] for ways in product(*each)]

    def _within_bounds(self):
        return all(
            excess(var.lb, var.value, var.ub) <= TOLERANCE
            and (var.is_continuous() or var.value == round(var.value))
            for var in self.variables.values()
        )

    def _tariff(self):
        return self.m.tariff(min(max(self.m.x.value, 0.5), 3))

    def _on_tariff(self):
        if not hasattr(self.m, "tariff"):
            return True
        above = self.m.fee.value - self._tariff()
        return above >= -TOLERANCE and (above <= TOLERANCE or self.m.fee_may_exceed)

    def draw(self, rng, *, around=None, step=0.0, astray=0.0):
        """A random policy that meets the equations, within the bounds or a step from `around`.

        With the chance `astray`, each decision then moves by a little, to break what it may.
        """
        for name, var in self.variables.items():
            if var.fixed:
                continue
            value = around[name] + rng.gauss(0, step) if around else rng.uniform(var.lb, var.ub)
            value = min(max(value, var.lb), var.ub)
            var.set_value(round(value) if var.is_integer() else value)
        if hasattr(self.m, "balance"):
            calculate_variable_from_constraint(self.m.s, self.m.balance)
        if hasattr(self.m, "tariff"):
            self.m.fee.set_value(self._tariff())
        return {
            name: value + (rng.uniform(-0.4, 0.4) if rng.random() < astray and name != "L" else 0)
            for name, value in self.policy.items()
        }

    def slope(self, expr, var, step=1e-5):
        """A central difference."""
        at, values = var.value, []
        for value in (at + step, at - step, at):
            var.set_value(value, skip_validation=True)
            values.append(pyo.value(expr))
        return (values[0] - values[1]) / (2 * step)


_INFIX = {
    numeric_expr.SumExpression: " + ",
    numeric_expr.ProductExpression: " * ",
    numeric_expr.DivisionExpression: " / ",
    numeric_expr.PowExpression: " ** ",
}


def as_formula(node):
    """A Pyomo expression in the language of the checks."""
    if isinstance(node, int | float) or node.is_constant():
        return f"({pyo.value(node)!r})"
    if not node.is_expression_type():
        return node.name
    parts = [as_formula(arg) for arg in node.args]
    if node.is_named_expression_type():
        return parts[0]
    if isinstance(node, numeric_expr.Expr_ifExpression):
        return f"({parts[1]} if {parts[0]} else {parts[2]})"
    if isinstance(node, relational_expr.InequalityExpression | relational_expr.RangedExpression):
        return f"({' <= '.join(parts)})"
    for kind, sign in _INFIX.items():
        if isinstance(node, kind):
            return f"({sign.join(parts)})"
    name = node.getname()
    if name in ("and", "or"):
        return f"({f' {name} '.join(parts)})"
    name = {"neg": "-", "Logical Negation": "not "}.get(name, name)
    return f"({name}({', '.join(parts)}))"
