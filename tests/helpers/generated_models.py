"""Small random models of every supported shape, each from a seed.

One function builds both the formulation's model and a plain ConcreteModel. `plain_models.py`
evaluates the second with Pyomo alone.

The base cost is a steep bowl, and each shape adds a term that is convex or bends far less. So
every case is convex, and a local optimum in it is global. Only `tangle` gives that up.
"""

import math
import random
from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

import lotwise as lw

PARTS = ("left", "right")
COMPONENTS = [(14, 7, 0.25), (21, 7, 0.125)]  # normal days, least days and cost per day
BOX = (0.5, 3)
FUNCTIONS = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)


def number(rng, low, high):
    return round(rng.uniform(low, high), 2)


def fraction(m, rng):
    """An expression in both decisions that stays between 0.1 and 0.8."""
    return 0.1 + number(rng, 0.03, 0.1) * m.x + m.a * m.y / rng.randint(16, 30)


def bowl(m, rng):
    """Its lowest point is near the corner of a high x and a low y, which constraints cut off."""
    m.x = pyo.Var(bounds=BOX, initialize=1)
    m.y = pyo.Var(bounds=BOX, initialize=1)
    m.cost_terms["bowl"] = 40 + 5 * (m.x - 1 - m.a) ** 2 + 4 * (m.y - m.b / 2) ** 2
    m.cost_terms["tilt"] = number(rng, 0.1, 0.9) * m.x * m.y


def calling(*names):
    def functions(m, rng):
        for name in names:
            argument = fraction(m, rng) + (1 if name == "acosh" else 0)
            m.cost_terms[name] = rng.choice([-1, 1]) * getattr(pyo, name)(argument)

    return functions


def powers(m, rng):
    m.cost_terms["ratio"] = m.b / m.x + m.y ** -number(rng, 0.5, 1.5)
    m.cost_terms["power"] = m.x ** (1 + m.a) / 4 - (-(m.b**m.y)) / 3


def indexed(m, rng):
    m.n = pyo.Var(m.parts, bounds=(0, 4), initialize=1)
    m.weight = pyo.Expression(m.parts, rule=lambda m, i: m.w[i] * m.n[i])
    m.fits = pyo.Constraint(m.parts, rule=lambda m, i: m.weight[i] <= m.x + number(rng, 0, 1))
    m.cost_terms["parts"] = sum((m.n[i] - 2 * m.w[i]) ** 2 for i in m.parts)


def blocks(m, rng):
    m.shop = pyo.Block()
    m.shop.rate = pyo.Param(initialize=number(rng, 1, 2), mutable=True)
    m.shop.u = pyo.Var(bounds=(0, 5), initialize=1)
    m.shop.back = pyo.Block()
    m.shop.back.rent = pyo.Expression(expr=m.shop.rate * (m.shop.u - 4) ** 2)
    m.shop.back.room = pyo.Constraint(expr=m.shop.u + m.x <= number(rng, 3, 4))
    m.closed = pyo.Block()
    m.closed.never = pyo.Constraint(expr=m.x <= 0.6)
    m.closed.deactivate()
    m.cost_terms["shop"] = m.shop.back.rent


def named(m, rng):
    m.gap = pyo.Expression(expr=m.x - number(rng, 0.5, 1.5) * m.y)
    m.square = pyo.Expression(expr=m.gap * m.gap)
    m.unused = pyo.Expression(expr=m.square / m.b - m.gap)
    m.cost_terms["named"] = m.square - m.gap


def integer(m, rng):
    m.j = pyo.Var(domain=pyo.Integers, bounds=(-2, 4), initialize=0)
    m.z = pyo.Var(domain=pyo.Binary, initialize=0)
    m.cost_terms["whole"] = (m.j - m.x * number(rng, -1, 1)) ** 2 + (m.z - m.a / 2) ** 2


def fixed(m, rng):
    m.v = pyo.Var(bounds=(0, 9))
    m.v.fix(number(rng, 1, 2))
    m.cost_terms["held"] = (m.v - m.y) ** 2


def param_bounds(m, rng):
    m.x.setub(m.a + number(rng, 0.5, 0.7))
    m.y.setlb(m.b * number(rng, 0.65, 0.75))
    m.g = pyo.Var(domain=pyo.NonNegativeReals, bounds=(m.a - 1.5, 2 * m.b), initialize=1)
    m.cost_terms["low"] = (m.g + 1) ** 2


def inequalities(m, rng):
    m.cap = pyo.Constraint(expr=m.x**2 + m.a <= number(rng, 4.3, 4.6))
    m.least = pyo.Constraint(expr=m.y + m.b / 10 >= m.x * number(rng, 0.7, 1))
    m.dropped = pyo.Constraint(expr=m.y >= 2.9)
    m.dropped.deactivate()


def ranged(m, rng):
    body = rng.choice([m.x - m.y, m.y - m.x])
    m.band = pyo.Constraint(expr=(-m.a / 4, body, number(rng, 0.2, 0.5)))


def equality(m, rng):
    m.s = pyo.Var(bounds=(-9, 9), initialize=0)
    m.balance = pyo.Constraint(expr=2 * m.s + m.a * m.y == m.x + number(rng, 0, 1))
    m.cost_terms["slack"] = (m.s - rng.choice([-2, 2])) ** 2


def expr_if(m, rng):
    edge = number(rng, 1, 2.5)
    test = rng.choice([m.x <= edge, m.x + m.y >= edge + m.a, pyo.inequality(1, m.x, edge + 0.2)])
    inner = pyo.Expr_if(pyo.land(m.y >= m.b, m.x >= 1), -3, m.y)
    m.cost_terms["step"] = pyo.Expr_if(test, -number(rng, 1, 4) * m.x, inner)
    m.cost_terms["by_item"] = pyo.Expr_if(m.a >= 1.5, m.x, 2 * m.y)


def kinks(m, rng):
    m.cost_terms["distance"] = number(rng, -2, 4) * abs(m.x - m.y - m.a / 2)


def extremes(m, rng):
    m.cost_terms["most"] = lw.pieces.maximum(m.x, m.b * m.y, number(rng, 1.5, 3))
    m.cost_terms["least"] = 2 * lw.pieces.minimum(m.x, m.a + m.y / 2)


def disjunction(m, rng):
    m.either = Disjunction(
        expr=[[m.x <= number(rng, 1.5, 1.8)], [m.y >= m.b * 0.9, m.x + m.y <= number(rng, 4, 5)]]
    )


def nested_disjunction(m, rng):
    m.near, m.far = Disjunct(), Disjunct()
    m.near.limit = pyo.Constraint(expr=m.x + m.y <= number(rng, 3, 3.3))
    m.far.limit = pyo.Constraint(expr=m.x + m.y >= 3.4)
    m.far.side = Disjunction(expr=[[m.x <= m.a], [m.y >= number(rng, 1.2, 1.8)]])
    m.route = Disjunction(expr=[m.near, m.far])
    m.cost_terms["toll"] = number(rng, -2, 2) * m.far.binary_indicator_var


def piecewise(m, rng):
    m.fee = pyo.Var(bounds=(0, 9), initialize=0)
    m.fee_may_exceed = rng.choice([False, True])
    m.tariff = pyo.Piecewise(
        m.fee,
        m.x,
        pw_pts=[BOX[0], number(rng, 1, 1.6), number(rng, 2, 2.6), BOX[1]],
        f_rule=[number(rng, 0, 1), number(rng, 3, 5), number(rng, 1, 2), number(rng, 5, 8)],
        pw_constr_type="LB" if m.fee_may_exceed else "EQ",
        pw_repn=rng.choice(["SOS2", "CC", "DCC", "INC", "MC"]),
    )
    m.cost_terms["freight"] = m.fee


def normal(m, rng):
    level = m.x - m.a * number(rng, 0.5, 1.5)
    m.cost_terms["short"] = 3 * lw.pieces.normal_loss(level) + lw.pieces.normal_loss2(m.y - 2)
    m.cost_terms["chance"] = lw.pieces.normal_tail(m.y - m.b)


def gamma(m, rng):
    shape = m.a + number(rng, 1, 2)
    m.cost_terms["skewed"] = 3 * lw.pieces.gamma_loss(m.x, shape, m.b / 2)
    m.cost_terms["late"] = lw.pieces.gamma_tail(m.y, shape, 1) + lw.pieces.gamma_loss2(m.y, 2, m.a)


def wear(u, v):
    return v * math.exp(-u)


def _wear_with_derivatives(args, fgh, fixed):
    u, v = args
    return wear(u, v), [-wear(u, v), wear(u, 1)], [wear(u, v), -wear(u, 1), 0]


def external(m, rng):
    m.wear = pyo.ExternalFunction(fgh=_wear_with_derivatives)
    m.cost_terms["worn"] = m.wear(number(rng, 0.5, 1) * m.x, m.a + m.y)


def lead_time(m, rng):
    if hasattr(m, "declared"):
        lw.pieces.add_lead_time_crashing(m)
    else:  # COMPONENTS by hand: two weeks at 0.875 a week, then one at 1.75
        m.L = pyo.Var(bounds=(2, 5))
        m.crash_cost = pyo.Expression(
            expr=pyo.Expr_if(m.L >= 3, 0.875 * (5 - m.L), 1.75 + 1.75 * (3 - m.L))
        )
    m.cost_terms["wait"] = m.crash_cost + number(rng, 0.2, 0.5) * (m.L - m.y) ** 2


def segment_params(lead_time):
    """The same crashing costs, as the formulation's Params on the segment of a lead time."""
    names = ("segment_longest", "segment_shortest", "segment_crash_rate", "segment_crash_base")
    values = (5, 3, 0.875, 0) if lead_time >= 3 else (3, 2, 1.75, 1.75)
    return dict(zip(names, values, strict=True))


def tangle(m, rng):
    """A random tree of operations, which has a value everywhere and may use a subtree twice."""
    made = [m.x, m.y, m.a, m.b, m.x * m.y, m.x - m.a]
    operations = [
        lambda p, q: p + q,
        lambda p, q: p - q,
        lambda p, q: -p * q / 2,
        lambda p, q: p / (1 + q**2),
        lambda p, q: number(rng, -2, 2) * p - (q - number(rng, -2, 2)),
        lambda p, q: (1 + p**2) ** rng.choice([-1, -0.5, 0.5]) * q,
        lambda p, q: (-p) ** 3 / 9,
        lambda p, q: pyo.sqrt(p**2 + 1) - pyo.exp(-(q**2)),
        lambda p, q: abs(p - 1.1),
        lambda p, q: lw.pieces.minimum(p, q + 0.3),
        lambda p, q: -pyo.Expr_if(p >= number(rng, 0.5, 2), q, p + 1),
        lambda p, q: pyo.Expr_if(pyo.lor(m.x <= 1, pyo.lnot(m.y <= 2)), p, q),
    ]
    for _ in range(4):
        made.append(rng.choice(operations)(made[-1], rng.choice(made)))
    m.cost_terms["tangle"] = made[-1]


def own_objective(m, rng):
    terms = [term.expr for term in m.cost_terms.values()]
    m.cost_terms.clear()
    m.total = pyo.Objective(expr=sum(terms))


def profit(m, rng):
    revenue = number(rng, 1, 2) * m.x + 100
    m.profit = pyo.Objective(expr=revenue - sum(m.cost_terms.values()), sense=pyo.maximize)


# In the order in which they are applied: a Piecewise needs plain bounds, and objectives come last.
SHAPES = {
    "exponentials": calling(*FUNCTIONS[:4]),
    "trigonometry": calling(*FUNCTIONS[4:10]),
    "hyperbolics": calling(*FUNCTIONS[10:]),
    **{
        shape.__name__: shape
        for shape in (
            *(powers, indexed, blocks, named, integer, fixed, inequalities, ranged, equality),
            *(expr_if, kinks, extremes, disjunction, nested_disjunction, piecewise, param_bounds),
            *(normal, gamma, external, lead_time, tangle, own_objective, profit),
        )
    },
}


@dataclass(frozen=True)
class Generated:
    """The bowl with some shapes, and numbers that follow from the seed."""

    seed: int
    shapes: tuple[str, ...]

    def __str__(self):
        return "-".join([str(self.seed), *self.shapes])

    def build(self, m):
        rng = random.Random(self.seed)
        bowl(m, rng)
        for name in self.shapes:
            SHAPES[name](m, rng)

    def item(self, which=0):
        """Item 0 is the example."""
        rng = random.Random(f"{self.seed} {which}")
        item = {"a": number(rng, 1, 2), "b": number(rng, 1.5, 2)}
        if "indexed" in self.shapes:
            item["w"] = {part: number(rng, 1, 2) for part in PARTS}
        if "lead_time" in self.shapes:
            item["lead_time_components"] = COMPONENTS
        return item

    def formulation(self):
        parameters = [lw.Parameter("a", above=0), lw.Parameter("b", above=0)]
        if "indexed" in self.shapes:
            parameters.append(lw.Parameter("w", index="parts", above=0))
        if "lead_time" in self.shapes:
            parameters += ["lead_time_components", "lead_time"]
        return lw.Formulation("generated", self.build, parameters=parameters, example=self.item())

    def plain_model(self, item):
        m = pyo.ConcreteModel()
        m.a = pyo.Param(initialize=item["a"], mutable=True)
        m.b = pyo.Param(initialize=item["b"], mutable=True)
        if "w" in item:
            m.parts = pyo.Set(initialize=PARTS)
            m.w = pyo.Param(m.parts, initialize=item["w"], mutable=True)
        m.cost_terms = pyo.Expression(pyo.Any)
        self.build(m)
        return m


def covering(seed, size):
    """Models of about `size` shapes each, which between them have every shape."""
    names = list(SHAPES)
    rng = random.Random(seed)
    while True:
        rng.shuffle(names)
        groups = [names[at : at + size] for at in range(0, len(names), size)]
        if not any({"own_objective", "profit"} <= set(group) for group in groups):
            break
    return [
        Generated(100 * seed + at, tuple(name for name in SHAPES if name in group))
        for at, group in enumerate(groups)
    ]
