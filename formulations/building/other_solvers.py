"""Tell the user what to do when a built model goes to a solver that lacks one of its functions."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from ...data.errors import ModelError
from ..declarations import Expr, Model
from ..known_function import KnownCall
from .builder import as_plain_params

_NORMAL = ("normal_loss", "normal_tail")
_WRITERS_AND_SOLVERS = (
    "pyomo.repn.plugins.",
    "pyomo.solvers.",
    "pyomo.contrib.solver.",
    "pyomo.contrib.appsi.",
)
_OURS = 'Solve it with lotwise.optimize or SolverFactory("lotwise")'


def explain_to_other_solvers(m: Model) -> None:
    """Make Pyomo's writers and solver interfaces raise a ModelError if they cannot take `m`.

    They have no common hook for a function that they do not know. Each fails in its own way, and
    some write a file that no solver can read. But all ask the model for its parts.
    """
    as_plain_params(m)
    m.component_data_objects = partial(_listed, m)


def _listed(m: Model, ctype: Any = None, *args: Any, **options: Any) -> Iterator[Any]:
    if ctype is pyo.Objective or ctype is pyo.Constraint:
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if caller.startswith(_WRITERS_AND_SOLVERS):
            _refuse_special_functions(m)
    return type(m).component_data_objects(m, ctype, *args, **options)


def _refuse_special_functions(m: Model) -> None:
    stated = m.component_data_objects((pyo.Objective, pyo.Constraint), active=True)
    calls = [call for data in stated for call in _special_calls(data.expr)]
    if not calls:
        return
    lacks = f"{m.name} uses {' and '.join(sorted({call.getname() for call in calls}))}"
    lacks += ", which Pyomo cannot pass to other solvers or write to a file."
    if any(isinstance(call, KnownCall) and not call.is_fixed() for call in calls):
        raise ModelError(
            f"{lacks} {_OURS}. lotwise.export_nl writes the normal losses as formulas for other "
            f"solvers, but it has none for a gamma loss of a decision."
        )
    raise ModelError(
        f"{lacks} {_OURS}, or use lotwise.export_nl, which writes an .nl file in elementary "
        f"functions."
    )


def _special_calls(expr: Expr) -> Iterator[Expr]:
    """Writers work out a normal loss of fixed values by themselves."""
    waiting, seen = [expr], set()
    while waiting:
        node = waiting.pop()
        if id(node) in seen or not getattr(node, "is_expression_type", bool)():
            continue
        seen.add(id(node))
        normal = isinstance(node, UnaryFunctionExpression) and node.getname() in _NORMAL
        if isinstance(node, KnownCall) or (normal and not node.is_fixed()):
            yield node
        waiting += node.args
