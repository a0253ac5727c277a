"""Find the optima at which a constraint holds only because a variable has run off."""

import numpy as np
from scipy import sparse

from ....formulations.declarations import Regularity
from ..compile.model import CompiledModel
from ..compile.program import Nodes
from ..kkt.asymptotes import FADED, Start, held_only_in_the_limit
from ..kkt.verify import FEASIBILITY, check_kkt


def run_off(model: CompiledModel, optima: Nodes) -> dict[int, str]:
    """By item, why its optimum is no policy."""
    program = model.program
    if not program.m or not len(optima) or Regularity.WELL_BEHAVED in model.declarations.regularity:
        return {}
    kkt, start = (
        check_kkt(program, optima),
        model.start_kernel(optima.p, optima.lower, optima.upper)[1],
    )
    slopes = np.nan_to_num(model.row_gradient_kernel(optima.x, optima.p), posinf=0, neginf=0)
    is_active = kkt.rows >= -FEASIBILITY * kkt.row_scale
    has_faded = np.abs(slopes * kkt.unit) <= FADED * kkt.row_scale[:, None]
    is_suspect = np.zeros(len(optima), dtype=bool)
    for j, faded in enumerate(has_faded):  # most rows hold with their faded variables taken back
        back = program.values(np.where(faded, start, optima.x), optima.p)[1]
        is_suspect |= is_active[j] & (program.violation(back)[j] > FEASIBILITY * kkt.row_scale[j])
    messages = {}
    for at in np.flatnonzero(is_suspect).tolist():
        node, unit = optima[[at]], program.unit_values(start[:, [at]], optima.size[:, [at]])[:, 0]
        at_start = np.array(model.row_gradient_kernel(start[:, [at]], node.p))[:, :, 0]
        began = Start(start[:, at], unit, np.nan_to_num(np.abs(at_start), posinf=0) @ unit)
        jacobian = sparse.csr_array(program.dependencies)
        jacobian.data = slopes[:, :, at][program.dependencies]
        found = held_only_in_the_limit(
            program, node, check_kkt(program, node), jacobian, began, FEASIBILITY
        )
        if found is not None:
            row, variable = model.rows[found[0]].name, model.names[found[1]]
            messages[int(node.item[0])] = (
                f"constraint {row!r} holds only in the limit, as {variable} runs off. Give "
                f"{variable} bounds, or multiply the constraint out."
            )
    return messages
