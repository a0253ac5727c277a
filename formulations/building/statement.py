"""What a model states, as text, so that two builds or two stages of one can be compared."""

import pyomo.environ as pyo

from ..declarations import Expr, Model, Regularity, declared
from ..pyomo_internals import held_value, operands
from ..traversal import EVERYWHERE, is_node

Statement = dict[str, str]  # by component


def statement(m: Model) -> Statement:
    """All but the starts."""
    stated = _optimisation_problem(m)
    return stated | {repr(text): _text(m, holds) for holds, text in declared(m).assumptions}


def cost_statement(m: Model) -> Statement:
    """The formula of each cost term, in the names that it mentions."""
    return {name: _text(m, term.expr) for name, term in m.cost_terms.items()}


def declare_regularity(m: Model, regularity: Regularity) -> None:
    """Vouch for the problem as it stands. That lapses if anything later changes the problem."""
    declarations = declared(m)
    declarations.regularity, declarations.vouched_for = regularity, _optimisation_problem(m)


def drop_lapsed_regularity(m: Model) -> None:
    """A new parameter or derived value changes nothing, unless something uses it."""
    declarations = declared(m)
    before, declarations.vouched_for = declarations.vouched_for, {}
    if not before:
        return
    now = _optimisation_problem(m)
    passive = m.component_data_objects((pyo.Param, pyo.Expression))
    for part in (part for part in passive if hasattr(part, "name") and part.name not in before):
        if part.parent_component() is not m.cost_terms:
            now.pop(part.name, None)
    if now != before:
        declarations.regularity = Regularity.NONE


def _optimisation_problem(m: Model) -> Statement:
    stated = {}
    for part in m.component_data_objects(pyo.Expression, descend_into=EVERYWHERE):
        stated[part.name] = _text(m, part.expr)
    for part in m.component_data_objects((pyo.Constraint, pyo.Objective), True, False, EVERYWHERE):
        stated[part.name] = f"{getattr(part, 'sense', '')} {_text(m, part.expr)}"
    for param in m.component_data_objects(pyo.Param, descend_into=EVERYWHERE):
        if hasattr(param, "name"):  # an entry of an immutable Param is a plain number
            stated[param.name] = _text(m, held_value(param))
    for var in m.component_data_objects(pyo.Var, descend_into=EVERYWHERE):
        ends = (var.lower, var.upper, held_value(var) if var.fixed else "free")
        stated[var.name] = " ".join([str(var.domain), *(_text(m, end) for end in ends)])
    return stated


def _text(m: Model, expr: Expr) -> str:
    """In prefix order. It reads no value, and is the same in each build."""
    words, pending = [], [expr]
    while pending:
        node = pending.pop()
        if not is_node(node):
            words.append(str(node))
        elif node.is_named_expression_type() and node.model() is not m:  # one that was replaced
            pending.append(node.expr)
        elif node.is_named_expression_type() or not node.is_expression_type():
            words.append(node.name if hasattr(node, "parent_component") else str(node))
        else:
            name = node.getname() if node.is_numeric_type() else type(node).__name__
            words.append(f"{name}/{node.nargs()}{getattr(node, 'strict', '')}")
            pending.extend(operands(node))
    return " ".join(words)
