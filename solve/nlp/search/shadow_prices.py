"""Shadow prices of the named constraints, in the model's own units."""

import numpy as np

from ....data.items import Columns
from ....data.members import family_of
from ....data.schema import Array
from ....formulations.declarations import Regularity
from ....formulations.formulation import Formulation
from ....formulations.problem.conditions import quoted
from ..compile.cases import Cases
from ..compile.model import CompiledModel, reference_model
from ..compile.program import Nodes

_HAIR, _STEEPER = 1e-12, 10  # no smooth slope changes by such a factor over such a relative step


def shadow_prices(cases: Cases, nodes: Nodes) -> Columns:
    """What one more unit on the right-hand side, or of slack, saves, for each named constraint."""
    model = cases.model
    prices = {name: np.zeros(len(nodes)) for name in model.constraint_names}
    multipliers = _least_multipliers(model, nodes)
    for side, values in zip(model.rows, multipliers, strict=True):
        if not side.of_region:
            prices[side.name] += values
    # A variable's slope belongs to the first limit that holds it: relaxing a later frees nothing.
    slope = model.lagrangian_gradient_kernel(nodes.x, nodes.p, multipliers)[0]
    slope[model.integer] = 0
    named = cases.variables[cases.named_from :]
    for k, i in enumerate(cases.variables):
        if k < cases.named_from and i not in named:  # it has no price, and takes none from a later
            continue
        x = nodes.x[i]
        end = np.where(slope[i] < 0, cases.uppers[k][nodes.case], cases.lowers[k][nodes.case])
        holds = (np.abs(x - end) <= 1e-12 * np.abs(x)) & (slope[i] != 0)
        if k >= cases.named_from and cases.limit_names[k] in prices:
            price = -slope[i] / cases.slopes[k][nodes.case]
            if holds.any() and Regularity.FINITE_SHADOW_PRICES not in model.declarations.regularity:
                price[_is_singular(model, nodes, multipliers, i)] *= np.inf
            prices[cases.limit_names[k]] += np.where(holds, price, 0)
        slope[i, holds] = 0
    return prices


def _is_singular(model: CompiledModel, nodes: Nodes, multipliers: Array, i: int) -> Array:
    """Where a variable's slope only stands in for an infinite one, as in `compile/functions.py`."""
    steps = np.zeros((3, *nodes.x.shape))
    steps[1:, i] = np.outer((1, -1), _HAIR * np.maximum(np.abs(nodes.x[i]), nodes.size[i]))
    here, above, below = (
        np.abs(model.lagrangian_gradient_kernel(nodes.x + step, nodes.p, multipliers)[0][i])
        for step in steps
    )
    return here > _STEEPER * np.fmax(above, below)


def explain_price(f: Formulation, name: str) -> tuple[str, str]:
    """The unit and the meaning of the shadow price of a constraint, which is quoted as written."""
    model = reference_model(f)
    if any(side.of_region and side.name == name for side in model.sides):
        return "", "An edge of the case, at which the model changes its formula"
    if name not in model.constraint_names:
        return "", "Not a named constraint of the model, so it has no price"
    constraint = model.problem.constraints[model.constraint_names.index(name)]
    units = {key: parameter.unit for key, parameter in f.parameters.items()} | model.units
    sides = [side.name for side in constraint.expr.args if hasattr(side, "parent_component")]
    unit = next(filter(None, (units.get(n) or units.get(family_of(n)) for n in sides)), "unit")
    per = f"({unit})" if "/" in unit else unit.replace("units", "unit")

    if constraint.equality:
        left, right, _ = constraint.sides[0]
        change = f"added to the right of {quoted(left)} == {quoted(right)}"
    else:
        change = f"of slack in {quoted(constraint.expr)}"
    gain = f"Gain in {model.declarations.maximised}" if model.declarations.maximised else "Saving"
    return f"{f.cost_unit} per {per}", f"{gain} per unit {change}"


def _least_multipliers(model: CompiledModel, nodes: Nodes) -> Array:
    """Where bounds alone hold all of a row's variables, as under a budget of zero, any multiplier
    above a least one satisfies the conditions. What slack saves is that least one."""
    multipliers = nodes.multipliers.copy()
    if not model.rows:
        return multipliers
    at_lower, at_upper = nodes.x == nodes.lower, nodes.x == nodes.upper
    for j, row in enumerate(model.row_gradient_kernel(nodes.x, nodes.p)):
        if not model.rows[j].equality:
            slope = model.lagrangian_gradient_kernel(nodes.x, nodes.p, multipliers)[0]
            stays = (row == 0) | (at_lower & (row < 0)) | (at_upper & (row > 0))
            spare = np.where(at_lower | at_upper, np.maximum(slope / row, 0), 0)
            spare = np.where(stays | (at_lower & at_upper), np.inf, spare).min(axis=0)
            multipliers[j] -= np.minimum(np.nan_to_num(spare), multipliers[j])
    return multipliers
