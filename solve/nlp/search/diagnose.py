"""Why an item has no optimum, in words."""

import numpy as np

from ....data.schema import Array
from ..compile.cases import Cases
from ..compile.program import Nodes, State
from ..ipopt import call
from ..ipopt.run import Settings
from ..kkt.verify import check_kkt, runaway
from .branching import MOST_BRANCHES, MOST_DEPTH

_NO_INTEGRAL = " An integral has no value where it diverges, or cannot be found to 1e-9."


def diagnose(
    cases: Cases, item: int, nodes: Nodes, best: Nodes | None, settings: Settings | None = None
) -> tuple[str, str]:
    """The status and message of one item, from all its `nodes` and the `best` of them."""
    if best is not None and best.state[0] == State.UNBOUNDED:
        return "unbounded", _unbounded(cases, best)
    if best is not None and best.state[0] != State.INFEASIBLE:
        return "failed", _failed(cases, best, settings or Settings())
    item_cases = np.arange(*np.searchsorted(cases.item, [item, item + 1]))
    for name, uppers in zip(cases.limit_names, cases.uppers, strict=True):
        if np.isnan(uppers[item_cases]).any():
            return "failed", f"{name} is not a number for these parameters."
    names = _conflict_in_rows(cases, nodes) if len(nodes) and cases.model.rows else []
    if not len(nodes) or cases.model.regions.are_cases:
        names += _conflict_in_box(cases, item_cases)
    listed = ", ".join(dict.fromkeys(names))
    why = dict.fromkeys(
        text for name, text in cases.model.declarations.explanations.items() if name in names
    )
    conflict = f"no policy satisfies these together: {listed}. Relax one of them."
    return "infeasible", " ".join([conflict, *why])


def _unbounded(cases: Cases, node: Nodes) -> str:
    found = runaway(cases.model.program, node)
    assert found is not None
    name = cases.model.names[found[0]]
    low = "shrinks towards 0" if cases.model.program.positive[found[0]] else "falls without limit"
    profit = cases.model.declarations.maximised
    trend = f"the {profit} keeps rising" if profit else "the cost keeps falling"
    return (
        f"there is no finite optimum: {trend} as {name} "
        f"{'grows without limit' if found[1] else low}. Limit {name} with fix= or bounds=."
    )


def _failed(cases: Cases, node: Nodes, settings: Settings) -> str:
    model = cases.model
    where = ""
    if name := cases.name(node.case[0]):
        where = f" on {name}" if model.segments else f" where {name}"
    terms = model.report_kernel(node.x, node.p)[0][:, 0]
    kkt = check_kkt(model.program, node)
    undefined = [name for name, v in zip(model.terms, terms, strict=True) if not np.isfinite(v)]
    undefined += [model.rows[j].name for j in np.flatnonzero(~np.isfinite(kkt.rows[:, 0]))]
    point = ", ".join(f"{n}={v:.6g}" for n, v in zip(model.names, node.x[:, 0], strict=True))
    if undefined:
        return (
            f"{', '.join(undefined)} is not a number at {point}{where}. Give the variables bounds "
            f"and starts inside the domain of each function."
        ) + (_NO_INTEGRAL if model.translate.integrals else "")
    given = f" The options given were {settings.listed}." if settings.options else ""
    if settings.stopped(node.outcome)[0]:
        limit = "iteration" if node.outcome[0] == call.ITERATION_LIMIT else "time"
        return f"IPOPT stopped at its {limit} limit{where}, at {point}.{given} Raise the limit."
    if (np.abs(node.x - np.round(node.x))[model.integer] > 1e-7).any() and kkt.feasible[0]:
        return (
            f"the search over integers did not end{where}; it stops at a solver failure, at "
            f"{MOST_BRANCHES} branches or at a depth of {MOST_DEPTH}. Bound the integers."
        )
    not_stationary = [model.names[i] for i in np.flatnonzero(~kkt.stationary[:, 0])]
    if not kkt.feasible[0]:
        fault = "is not feasible"
    elif kkt.optimal[0]:
        fault = f"was not accepted by IPOPT, whose return code is {node.outcome[0]}"
    elif not_stationary:
        fault = f"is not stationary in {', '.join(not_stationary)}"
    else:
        fault = "is not a minimum"
    return (
        f"IPOPT did not reach an optimum{where}: its last point, {point}, {fault}.{given} "
        f"Run optimize with tee=True to see why, or give the variables bounds and starts."
    )


def _conflict_in_box(cases: Cases, item_cases: Array) -> list[str]:
    """Limits that leave a variable no value, on every one of an item's segments."""
    model, segmented = cases.model, cases.model.segmented
    # A segment that the limits merely rule out is no conflict while another is allowed.
    allowed = [c for c in item_cases if segmented is None or not cases.empty[segmented, c]]
    names = []
    for case in allowed or item_cases:
        only_an_edge = cases.hollow[case] & (cases.lower[:, case] == cases.upper[:, case])
        for i in np.flatnonzero(cases.empty[:, case] | only_an_edge).tolist():
            names += _limit(cases, i, case, upper=False) + _limit(cases, i, case, upper=True)
            if model.integer[i] and cases.lower[i, case] - cases.upper[i, case] == 1:
                names.append(f"{model.names[i]} being whole")
    return names


def _conflict_in_rows(cases: Cases, nodes: Nodes) -> list[str]:
    """Where each range of the integers is least violated: active rows, and limits in the way."""
    model = cases.model
    kkt = check_kkt(model.program, nodes)
    relative = kkt.rows / np.where(kkt.row_scale > 0, kkt.row_scale, 1)
    order = np.argsort(model.program.violation(relative).max(axis=0))
    ranges = np.vstack([0 * nodes.item, nodes.lower[model.integer], nodes.upper[model.integer]])
    jacobian = model.row_gradient_kernel(nodes.x, nodes.p)
    names = []
    for at in order[np.unique(ranges[:, order], axis=1, return_index=True)[1]]:
        case, x = nodes.case[at], nodes.x[:, at]
        for j, side in enumerate(model.rows):
            idle = side.of_region and not kkt.rows[j, at] and not kkt.row_scale[j, at]
            if idle or not (side.equality or relative[j, at] > -1e-6):
                continue
            names.append(side.name)
            gradient = jacobian[j][:, at] * (np.sign(relative[j, at]) if side.equality else 1)
            for i in np.flatnonzero(np.nan_to_num(gradient)).tolist():
                end = (cases.upper if gradient[i] < 0 else cases.lower)[i, case]
                if abs(x[i] - end) <= 1e-4 * kkt.unit[i, at]:
                    names += _limit(cases, i, case, upper=bool(gradient[i] < 0))
                elif model.integer[i]:
                    names.append(f"{model.names[i]} being whole")
    return names


def _limit(cases: Cases, variable: int, case: int, *, upper: bool) -> list[str]:
    """The name of what sets one end of a variable's range, if anything does."""
    model, k = cases.model, cases.tightest(variable, case, upper=upper)
    if k is None:
        return []
    if k >= cases.own_count:
        return [cases.limit_names[k]]
    name, every_segment = model.names[variable], cases.item == cases.item[case]
    if upper:
        return [f"{name} <= {cases.uppers[k][every_segment].max():g}"]
    low = cases.lowers[k][every_segment].min()
    return [f"{name} {'>' if low == 0 and model.program.positive[variable] else '>='} {low:g}"]
