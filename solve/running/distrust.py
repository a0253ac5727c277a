"""Withdraw the results that rest on a faulty function of the user's own."""

import casadi as ca

from ..compile import external_checks as checks
from ..compile.kernel import Kernel
from ..compile.model import CompiledModel
from ..compile.program import Nodes
from .results import Results


def distrust(model: CompiledModel, nodes: Nodes, results: Results) -> None:
    """Fail each item with a wrong derivative at any of its `nodes`, which may have been the best.

    An item that has no optimum anyway is told of any exception that the function raised.
    """
    if not model.translate.externals:
        return
    program = model.program
    if distrust not in program.kernels:
        total = program.cost + ca.dot(program.multipliers, program.rows)
        outputs = [program.cost, program.rows, *map(ca.densify, ca.hessian(total, program.x))]
        program.kernels[distrust] = Kernel([program.x, program.p, program.multipliers], outputs)
    kernel = program.kernels[distrust]
    checks.refuse_hidden_inputs(
        kernel, checks.varying_parts(model), nodes.x, nodes.p, nodes.multipliers
    )

    unsolved = nodes[results.status[nodes.item] != "optimal"]
    raised = checks.exceptions(kernel, unsolved.x, unsolved.p, unsolved.multipliers, nearby=True)
    for at, (who, details) in raised.items():
        results.refuse([unsolved.item[at]], "failed", f"{who} {details}")
    for at, fault in checks.wrong_derivatives(kernel, nodes.x, nodes.p, nodes.multipliers).items():
        results.refuse([nodes.item[at]], "failed", fault)
