"""Tell the user what to do when a built model is written for a solver that lacks its functions."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from ...data.errors import ModelError
from ..declarations import Component, Model, Node
from ..integrals.nodes import Integral
from ..known_function import KnownCall
from ..traversal import nodes

_NORMAL = ("normal_loss", "normal_tail")
_OURS = 'Solve it with lotwise.optimize or SolverFactory("lotwise")'


def guard_writing(m: Model) -> None:
    """Have `m.write` refuse such a function.

    Some of Pyomo's writers would put it into a file that no solver can read. Interfaces that need
    no file raise an error of their own.
    """
    m.write = partial(_write, m)


def _write(m: Model, *args: Any, **options: Any) -> Any:
    _refuse_special_functions(m)
    return pyo.ConcreteModel.write(m, *args, **options)


def data_objects(m: Model, *args: Any, **options: Any) -> Iterator[Component]:
    """A model that an earlier release pickled has this in place of its own method."""
    return pyo.ConcreteModel.component_data_objects(m, *args, **options)


def _refuse_special_functions(m: Model) -> None:
    stated = m.component_data_objects((pyo.Objective, pyo.Constraint), active=True)
    calls = [node for node in nodes(data.expr for data in stated) if _is_special(node)]
    if not calls:
        return
    lacks = f"{m.name} uses {' and '.join(sorted({call.getname() for call in calls}))}"
    lacks += ", which Pyomo cannot pass to other solvers or write to a file."
    if any(isinstance(call, Integral) for call in calls):
        raise ModelError(f"{lacks} {_OURS}.")
    if any(isinstance(call, KnownCall) and not call.is_fixed() for call in calls):
        raise ModelError(
            f"{lacks} {_OURS}. lotwise.export_nl writes the normal losses as formulas for other "
            f"solvers, but it has none for a gamma loss of a decision."
        )
    raise ModelError(
        f"{lacks} {_OURS}, or use lotwise.export_nl, which writes an .nl file in elementary "
        f"functions."
    )


def _is_special(node: Node) -> bool:
    """Writers work out a normal loss of fixed values by themselves."""
    is_normal = isinstance(node, UnaryFunctionExpression) and node.getname() in _NORMAL
    return isinstance(node, KnownCall | Integral) or (is_normal and not node.is_fixed())
