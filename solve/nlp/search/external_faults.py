"""Find the items whose results would rest on a faulty function of the user's own."""

import casadi as ca

from ....data.schema import Array
from ..compile import external_checks as checks
from ..compile.cases import Cases
from ..compile.kernel import Kernel
from ..compile.model import CompiledModel
from ..compile.program import Nodes, Program
from .starts import first_nodes


def faults_at_start(cases: Cases) -> dict[int, str]:
    """The items with a wrong derivative at a start, on which IPOPT would spend long in vain."""
    return _faults(cases.model, first_nodes(cases)) if cases.model.translate.externals else {}


def faults_at_end(model: CompiledModel, nodes: Nodes, is_solved: Array) -> dict[int, str]:
    """The items with a wrong derivative at any of their `nodes`, which may have been the best.

    An item that has no optimum anyway is told of any exception that the function raised.
    """
    if not model.translate.externals:
        return {}
    left = nodes[~is_solved[nodes.item]]
    raised = checks.exceptions(
        model.program.kept(_all_derivatives), left.x, left.p, left.multipliers, nearby=True
    )
    messages = {int(left.item[at]): " ".join(parts) for at, parts in raised.items()}
    return messages | _faults(model, nodes)


def _faults(model: CompiledModel, nodes: Nodes) -> dict[int, str]:
    kernel, at = model.program.kept(_all_derivatives), (nodes.x, nodes.p, nodes.multipliers)
    checks.refuse_hidden_inputs(kernel, checks.varying_parts(model), *at)
    return {int(nodes.item[i]): text for i, text in checks.wrong_derivatives(kernel, *at).items()}


def _all_derivatives(program: Program) -> Kernel:
    """A kernel that reads every derivative that the search does."""
    total = program.cost + ca.dot(program.multipliers, program.rows)
    outputs = [program.cost, program.rows, *map(ca.densify, ca.hessian(total, program.x))]
    return Kernel([program.x, program.p, program.multipliers], outputs)
