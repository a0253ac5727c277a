"""Small models to derive, and a way to evaluate a case that shares no code with lotwise."""

import functools

import sympy

import lotwise as lw

BASIC = {"demand": 900, "setup_cost": 80, "holding_cost": 6}
D, A, h, p, P, W = sympy.symbols(
    "demand setup_cost holding_cost backorder_cost production_rate storage_capacity"
)


def own(model, **example):
    return lw.Formulation(model.__name__, model, parameters=list(example), example=example)


def eoq(m):
    lw.pieces.add_lot_size(m)
    m.cost_terms["all"] = m.setup_cost * m.demand / m.Q + m.holding_cost * m.Q / 2


EOQ = own(eoq, **BASIC)


def derived(f, **arguments):
    return lw.derive(f, time_limit=None, **arguments)


@functools.cache
def derived_paper(name, **options):
    return derived(lw.formulation(name, **options))


def case_of(d, *binding):
    (case,) = (case for case in d.cases if set(case.binding) == set(binding))
    return case


def values_of(case, known):
    """Every formula in turn, by SymPy's own arithmetic."""
    values = {sympy.Symbol(name): sympy.Float(value, 30) for name, value in known.items()}
    for name, formula in case.formulas.items():
        values[sympy.Symbol(name)] = formula.xreplace(values).evalf(30)
        assert values[sympy.Symbol(name)].is_number, f"{name} uses a name that comes after it"
    return {symbol.name: float(value) for symbol, value in values.items()}


def applies(case, known):
    return bool(case.condition.subs({sympy.Symbol(name): value for name, value in known.items()}))


def is_same(one, other):
    """By SymPy's own algebra, for positive symbols."""
    difference = one**2 - other**2
    positive = {x: sympy.Symbol(x.name, positive=True) for x in difference.free_symbols}
    return sympy.simplify(difference.xreplace(positive)) == 0
