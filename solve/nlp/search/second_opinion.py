"""Which items without an optimum deserve another search: alone, and from a cold start."""

import numpy as np

from ....data.schema import Array
from ..compile.cases import Cases
from ..compile.program import Nodes, State
from ..ipopt.run import Settings, run_ipopt, stacks
from ..ipopt.stack import Run
from ..kkt.verify import Tolerances, check_kkt

_STACK = 200
_NEARLY = Tolerances(feasibility=1e-7)


def items_in_doubt(cases: Cases, winners: Nodes, nodes: Nodes, settings: Settings) -> list[int]:
    """Those whose search failed, and those that SQP has found infeasible where IPOPT has not."""
    if settings.limited:  # a second search would get round the limit
        return []
    doubtful = winners.item[winners.state == State.FAILED]
    infeasible = winners.item[winners.state == State.INFEASIBLE]
    if settings.warm_start and len(infeasible):
        ranges = nodes[np.isin(nodes.item, infeasible) & ~cases.hollow[nodes.case]]
        doubtful = np.append(doubtful, ranges.item[_has_a_policy(cases, ranges, settings)])
    return np.unique(doubtful).tolist()


def _has_a_policy(cases: Cases, nodes: Nodes, settings: Settings) -> Array:
    """In which nodes one stacked run of IPOPT from the model's start ends at a feasible point."""
    program, found = cases.model.program, np.zeros(len(nodes), dtype=bool)
    nodes.x, nodes.multipliers[:] = (
        cases.model.start_kernel(nodes.p, nodes.lower, nodes.upper)[1],
        0,
    )
    for part in stacks(np.arange(len(nodes)), _STACK, settings):
        stack = nodes[part]
        run_ipopt(program, stack, settings, Run.STACKED)
        found[part] = check_kkt(program, stack, within=_NEARLY).feasible
    return found
