"""Find the points at which rounding, and not the model, decides a cost or a constraint."""

import numpy as np

from ....formulations.declarations import Regularity
from ..compile.model import CompiledModel
from ..compile.program import Nodes, State
from ..kkt.verify import check_kkt

_TOO_MUCH = 1e-6  # of the value, with what a unit step in the variables changes it by


def lost_digits(model: CompiledModel, nodes: Nodes) -> dict[int, str]:
    """By item, why its node cannot be trusted."""
    if Regularity.KEEPS_DIGITS in model.declarations.regularity:
        return {}
    if not len(nodes := nodes[np.isin(nodes.state, (State.VERIFIED, State.FAILED))]):
        return {}
    (errors,) = model.rounding_kernel(nodes.x, nodes.p)
    here = check_kkt(model.program, nodes)
    scale = np.abs(here.cost) + np.where(here.active_bound, 0, here.curvature).max(axis=0)
    scale = np.where(here.active_bound.all(axis=0), scale + here.curvature.max(axis=0), scale)
    scales = np.vstack([np.tile(scale, (len(model.terms), 1)), here.row_scale + np.abs(here.rows)])
    lost = (errors > _TOO_MUCH * scales) & (scales > 0) & np.isfinite(errors)
    names = [f"cost term {name!r}" for name in model.terms]
    names += [f"constraint {side.name!r}" for side in model.rows]
    messages = {}
    for at in np.flatnonzero(lost.any(axis=0)).tolist():
        worst = int(np.where(lost[:, at], errors[:, at] / scales[:, at], 0).argmax())
        messages[int(nodes.item[at])] = (
            f"{names[worst]} subtracts nearly equal numbers for these parameters, so rounding can "
            f"change it by {errors[worst, at]:.2g}. Write it without the difference, for instance "
            f"as a series."
        )
    return messages
