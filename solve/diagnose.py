"""Why an item has no optimum, in words."""

import numpy as np

from lotwise.solve.cases import Cases
from lotwise.solve.engine.local import runaway
from lotwise.solve.engine.program import INFEASIBLE, UNBOUNDED, Nodes
from lotwise.solve.engine.recheck import recheck
from lotwise.solve.search import MOST_BRANCHES, MOST_DEPTH


def diagnose(cases: Cases, item: int, nodes: Nodes, best: Nodes | None) -> tuple[str, str]:
    """The status and message of one item, from all its `nodes` and the `best` of them."""
    if best is not None and best.state[0] == UNBOUNDED:
        return "unbounded", _unbounded(cases, best)
    if best is not None and best.state[0] != INFEASIBLE:
        return "failed", _failed(cases, best)
    own = np.arange(*np.searchsorted(cases.item, [item, item + 1]))
    for name, uppers in zip(cases.limit_names, cases.uppers, strict=True):
        if np.isnan(uppers[own]).any():
            return "failed", f"{name} is not a number for these parameters."
    names = _conflict_in_rows(cases, nodes) if len(nodes) else _conflict_in_box(cases, own)
    listed = ", ".join(dict.fromkeys(names))
    return "infeasible", f"no policy satisfies these together: {listed}. Relax one of them."


def _unbounded(cases: Cases, node: Nodes) -> str:
    found = runaway(cases.model.program, node)
    assert found is not None
    name = cases.model.names[found[0]]
    low = "shrinks towards 0" if cases.model.program.positive[found[0]] else "falls without limit"
    return (
        f"there is no finite optimum: the cost keeps falling as {name} "
        f"{'grows without limit' if found[1] else low}. Limit {name} with fix= or bounds=."
    )


def _failed(cases: Cases, node: Nodes) -> str:
    model = cases.model
    where = f" on segment {cases.segment[node.segment[0]]}" if model.segments else ""
    terms = model.report_kernel(node.x, node.p)[0][:, 0]
    here = recheck(model.program, node)
    undefined = [name for name, v in zip(model.terms, terms, strict=True) if not np.isfinite(v)]
    undefined += [model.rows[j].name for j in np.flatnonzero(~np.isfinite(here.rows[:, 0]))]
    point = ", ".join(f"{n}={v:.6g}" for n, v in zip(model.names, node.x[:, 0], strict=True))
    if undefined:
        return (
            f"{', '.join(undefined)} is not a number at {point}{where}. Give the variables bounds "
            f"and starts inside the domain of each function."
        )
    if (np.abs(node.x - np.round(node.x))[model.integer] > 1e-7).any() and here.feasible[0]:
        return (
            f"the search over integers did not end{where}; it stops at a solver failure, at "
            f"{MOST_BRANCHES} branches or at a depth of {MOST_DEPTH}. Bound the integers."
        )
    moving = [model.names[i] for i in np.flatnonzero(~here.stationary[:, 0])]
    if not here.feasible[0]:
        fault = "is not feasible"
    else:
        fault = f"is not stationary in {', '.join(moving)}" if moving else "is not a minimum"
    return (
        f"IPOPT did not reach an optimum{where}: its last point, {point}, {fault}. "
        f"Run optimize with tee=True to see why, or give the variables bounds and starts."
    )


def _conflict_in_box(cases: Cases, own: np.ndarray) -> list[str]:
    """Limits that leave a variable no value, on every one of an item's segments."""
    model = cases.model
    segmented = model.names.index(model.segments.variable) if model.segments else None
    # A segment that the limits merely rule out is no conflict while another is allowed.
    allowed = [c for c in own if segmented is None or not cases.empty[segmented, c]]
    names = []
    for case in allowed or own:
        for i in np.flatnonzero(cases.empty[:, case]).tolist():
            ends = (cases.tightest(i, case, upper=upper) for upper in (False, True))
            for k in (k for k in ends if k is not None):
                if i == segmented and k < cases.own_count:
                    low, high = np.min(cases.lowers[k][own]), np.max(cases.uppers[k][own])
                    name = model.names[i]
                    names.append(f"{name} >= {low:g}" if low > -np.inf else f"{name} <= {high:g}")
                else:
                    names.append(cases.limit_names[k])
            if model.program.positive[i] and cases.upper[i, case] <= 0:
                strict = f"{model.names[i]} > 0"
                names = [n for n in names if n != f"{model.names[i]} >= 0"] + [strict]
            elif model.integer[i]:
                names.append(f"{model.names[i]} being whole")
    return names


def _conflict_in_rows(cases: Cases, nodes: Nodes) -> list[str]:
    """At the least violating point: the rows that are tight, and the limits in their way."""
    model = cases.model
    here = recheck(model.program, nodes)
    relative = here.rows / np.where(here.reach > 0, here.reach, 1)
    worst = np.nan_to_num(model.program.violation(relative), nan=np.inf).max(axis=0)
    at = int(worst.argmin())
    case, x = nodes.segment[at], nodes.x[:, at]
    names = []
    for j, side in enumerate(model.rows):
        if not (side.equality or relative[j, at] > -1e-6):
            continue
        names.append(side.name)
        unit = np.eye(len(model.rows))[:, [j]]
        with_row, without = (
            model.slope_kernel(x[:, None], nodes.p[:, [at]], w)[0][:, 0] for w in (unit, 0 * unit)
        )
        slope = (with_row - without) * (np.sign(relative[j, at]) if side.equality else 1)
        for i in np.flatnonzero(np.nan_to_num(slope)).tolist():
            end = (cases.upper if slope[i] < 0 else cases.lower)[i, case]
            k = cases.tightest(i, case, upper=bool(slope[i] < 0))
            if k is not None and abs(x[i] - end) <= 1e-4 * here.unit[i, at]:
                names.append(cases.limit_names[k])
            elif model.integer[i]:
                names.append(f"{model.names[i]} being whole")
    return names
