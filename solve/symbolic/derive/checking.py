"""Check each derived case against IPOPT, on instances that fall in it."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import sympy

from ....data.errors import InputError, InputWarning
from ....data.items import Columns, take
from ....data.schema import Array, range_ends
from ....formulations.formulation import Formulation
from ...evaluate import evaluate
from ...frames import check_frame
from ...instance import Instance
from ...nlp.ipopt.run import Settings
from ...nlp.kkt.verify import STATIONARITY
from ...optimize_batch import result_columns
from ...random_items import random_items
from ...results import Results
from .case import CHECKED, DISAGREES, Case
from .numeric.analytical import DerivedSolution
from .numeric.optimum import CASE, IS_FLAT, IS_MOVED, SLOPE, Optimum, cheapest
from .numeric.values import ROUNDING, Values

# Instances and their spread. The first are all solved. The others are searched for rare cases.
ROUNDS = ((80, 4.0), (600, 10.0), (1500, 50.0), (1500, 1000.0))
WANTED = 8  # instances for each case
COST_GAP, _VALUE_GAP = 1e-7, 1e-5
_SMALL = 1e-3  # a gap is relative to at least this share of the quantity's median size


@dataclass
class Instances:
    """Random items, and the optimum that the cases give for each."""

    frame: pd.DataFrame
    known: Columns  # with the given decisions
    derived: Columns


def check_cases(f: Formulation, solution: DerivedSolution, seed: int, deadline: float) -> str:
    """Set each case's status. Returns a warning if IPOPT finds optima that no case gives.

    After the `deadline`, on the monotonic clock, rare cases are no longer searched for.
    """
    rng, cases = np.random.default_rng(seed), solution.optimum.cases
    uncovered: list[str] = []
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=InputWarning):
        for count, spread in ROUNDS:
            needs = [WANTED - case.checked if case.usable else 0 for case in cases]
            is_first = spread == ROUNDS[0][1]
            if is_first or (max(needs, default=0) > 0 and time.monotonic() < deadline):
                drawn = draw(f, solution, count, spread, rng)
                members = [np.flatnonzero(drawn.derived[CASE] == i) for i in range(len(cases))]
                wanted = [
                    row
                    for case, rows, n in zip(cases, members, needs, strict=True)
                    if n > 0
                    for row in _decisive(solution.optimum, case, drawn, rows)[:n]
                ]
                rows = np.arange(len(drawn.frame)) if is_first else np.array(wanted, int)
                uncovered += _compare(f, solution, drawn, rows)
                _look_for_convexity(solution, drawn, members)
    for case in (case for case in cases if case.status == DISAGREES):
        case.formulas, case.unknowns, case.equations, case.conditions = {}, (), (), ()
        case.concave, case.rules = None, ()
    if not uncovered:
        return ""
    return (
        f"On {len(uncovered)} of the instances tried, IPOPT found an optimum that no case with "
        f"formulas gives. In the first, {uncovered[0] or 'nothing'} binds."
    )


def draw(
    f: Formulation, solution: DerivedSolution, count: int, spread: float, rng: np.random.Generator
) -> Instances:
    """Items strictly inside their ranges, each with one value of every given decision."""
    problem = solution.problem
    try:
        frame = random_items(f, count, rng, spread)
    except InputError:
        if spread == ROUNDS[0][1]:
            raise
        frame = random_items(f, count, rng, ROUNDS[0][1])
    inside = np.ones(count, bool)
    held = {x.name for r in problem.assumed if isinstance(r, sympy.Eq) for x in r.free_symbols}
    for name in frame.columns.intersection(list(f.parameters)):
        if name in held:
            frame[name] = float(f.example[name])
        else:
            inside &= ~frame[name].isin(range_ends(f.parameters[name])).to_numpy()
    items, known = solution.known(check_frame(f, frame, {}).columns, count)
    segment = cheapest(
        {"cost": rng.random(len(items)), "row": 1.0 * np.arange(len(items))}, items, count
    )
    known = take(known, segment["row"].astype(int))
    for x in problem.given:
        values = Values(known, solution.optimum.constants)
        low, high = (end if end is None else values.of(end) for end in problem.ranges[x])
        if x == problem.segmented and low is not None and high is not None:
            known[x.name] = low + (high - low) * rng.uniform(0.02, 0.98, count)
        else:
            near = problem.starts[x.name] * 5 ** rng.uniform(-1, 1, count)
            near = np.clip(near, -np.inf if low is None else low, high)
            known[x.name] = np.round(near) if x in problem.integers else near
    inside &= solution.allowed(known, count)
    for region in solution.problems:
        values = Values(known, {x.name: value for x, value in region.constants.items()})
        for relation in region.assumed:
            inside &= values.holds(relation)
    known = take(known, np.flatnonzero(inside))
    optimum, count = solution.optimum, int(inside.sum())
    offers = [optimum.of_case(number, known, count) for number in range(len(optimum.cases))]
    best = optimum.best_of(offers, count)
    for case, offer in zip(optimum.cases, offers, strict=True):
        loses = offer["cost"] > best["cost"] + COST_GAP * np.abs(best["cost"])
        winners = [optimum.cases[int(number)] for number in np.unique(best[CASE][loses])]
        case.rivals += tuple(other for other in winners if other not in case.rivals)
    return Instances(frame[inside], known, best)


def _decisive(optimum: Optimum, case: Case, drawn: Instances, rows: Array) -> Array:
    """Those of `rows` in which every decision has an effect, so that they can confirm the case."""
    values, idle = Values(take(drawn.known | drawn.derived, rows), {}), np.zeros(len(rows), bool)
    for x in optimum.problem.unknowns:
        idle |= optimum.lagrangians[case.region].has_no_effect(case, values, x, [x])
    return rows[~idle]


def by_ipopt(f: Formulation, frame: pd.DataFrame, fix: Columns) -> tuple[Results, Columns]:
    """The optima from a cold start, and the same as the columns of a batch."""
    instance = Instance.of_table(f, check_frame(f, frame, {}), fix)
    results = instance.solve("ipopt", Settings(warm_start=False))
    return results, result_columns(instance, results, details=True)


def _compare(
    f: Formulation, solution: DerivedSolution, drawn: Instances, rows: Array
) -> Iterator[str]:
    """Count agreements and mark disagreements. Yields what binds where no case has the optimum."""
    if not len(rows):
        return
    optimum, frame = solution.optimum, drawn.frame.iloc[rows]
    fix, ours = {x: drawn.known[x][rows] for x in solution.given}, take(drawn.derived, rows)
    results, table = by_ipopt(f, frame, fix)
    columns = {name: name for name in ("cost", *optimum.decisions)}
    columns |= {name: f"dual_{name}" for name in solution.priced}
    theirs = {name: table[column] for name, column in columns.items()}
    ours, noise = _as_printed(optimum, take(drawn.known, rows), ours)
    wrong = {
        name: _differs(name, ours[name], theirs[name], noise[name]) & ~results.is_arbitrary(name)
        for name in columns
    }
    # Where a decision has no effect, the others can still refute a case, but not confirm it.
    is_partial = np.any([results.is_arbitrary(name) for name in columns], axis=0)
    unknown_sets = [set(case.binding) for case in solution.missing]
    unknown_regions = {case.region for case in solution.missing} - {""}
    for i in np.flatnonzero((results.status == "optimal") & (ours[IS_FLAT] != 1)):
        binding = [name for name in table["binding"][i].split(", ") if name in optimum.prices]
        differing = [name for name in columns if wrong[name][i]]
        is_unknown = set(binding) in unknown_sets
        is_unknown |= bool(unknown_regions) and table["case"][i] in unknown_regions
        if np.isnan(ours[CASE][i]) or (differing and is_unknown):
            yield ", ".join(binding)
            continue
        if ours[IS_MOVED][i] and np.isnan([ours[x][i] for x in optimum.decisions]).any():
            continue  # the analytical solution declines it
        case, item = optimum.cases[int(ours[CASE][i])], frame.iloc[i].to_dict()
        if not differing and case.usable and not is_partial[i]:
            case.status, case.checked = CHECKED, case.checked + 1
        elif differing and case.usable:
            policy = {name: (fix | ours)[name][i] for name in (*optimum.decisions, *fix)}
            is_cheaper = wrong["cost"][i] and ours["cost"][i] < theirs["cost"][i]
            if not (is_cheaper and is_attained(f, item, policy, ours["cost"][i])):
                name, given = differing[0], {x: float(values[i]) for x, values in fix.items()}
                _refute(case, name, ours[name][i], theirs[name][i], item | given)


def _as_printed(optimum: Optimum, known: Columns, derived: Columns) -> tuple[Columns, Columns]:
    """`derived` with the cost by its formula, and the gap in each quantity that is mere noise.

    That is a formula's own rounding. If it gives 0, no gap is small in relation to it, and what
    IPOPT's tolerance leaves of that quantity counts too.
    """
    printed = derived | {"cost": derived["cost"].copy()}
    noise = {name: np.zeros(len(derived["cost"])) for name in derived}
    for number, case in enumerate(optimum.stable):
        rows = np.flatnonzero(derived[CASE] == number)
        roots = {name: derived[name][rows] for name in case.unknowns}
        values = Values(take(known, rows) | roots, case.formulas)
        cost = values["cost"]
        printed["cost"][rows] = np.where(np.isfinite(cost), cost, derived["cost"][rows])
        for name, left in _left_by_ipopt(optimum, case, values).items():
            value, magnitude = values.measured(values.definition(sympy.Symbol(name)))
            rounding = np.nan_to_num(ROUNDING * magnitude, posinf=0)
            noise[name][rows] = rounding + np.where(np.abs(value) <= rounding, left, 0)
    return printed, noise


def _left_by_ipopt(optimum: Optimum, case: Case, values: Values) -> Columns:
    """How far from 0 IPOPT may leave each decision, the cost and each multiplier."""
    lagrangian, starts = optimum.lagrangians[case.region], optimum.problem.starts
    steps = {x: STATIONARITY * np.maximum(np.abs(values[x]), starts[x]) for x in optimum.decisions}
    cost, magnitude = values.measured(lagrangian.cost)
    moved = (Values({**values, x: values[x] + step}, {}) for x, step in steps.items())
    change = sum(np.abs(point.of(lagrangian.cost) - cost) for point in moved)
    left = steps | {"cost": ROUNDING * magnitude + change}
    for limit in case.limits:
        left[limit.name] = (
            STATIONARITY * magnitude / values.measured(lagrangian.of(limit.residual))[1]
        )
    return {name: np.nan_to_num(gap, posinf=0) for name, gap in left.items()}


def _differs(name: str, ours: Array, theirs: Array, noise: Array) -> Array:
    size = np.fmax(np.abs(ours), np.abs(theirs))
    if name != "cost" and (size > 0).any():
        size = np.maximum(size, _SMALL * np.median(size[size > 0]))
    allowed = (COST_GAP if name == "cost" else _VALUE_GAP) * size + noise
    return ~(np.abs(ours - theirs) <= allowed) & ~np.isinf(ours)


def is_attained(
    f: Formulation, item: dict[str, float], policy: dict[str, float], cost: float
) -> bool:
    """Whether the model confirms a policy that beats IPOPT's, which is then a local optimum."""
    found = evaluate(f, item, policy)
    return bool(found.feasible and abs(found.cost - cost) <= COST_GAP * abs(cost))


def _refute(case: Case, name: str, ours: float, theirs: float, item: dict[str, float]) -> None:
    instance = ", ".join(f"{key} = {value:.6g}" for key, value in item.items())
    case.status = DISAGREES
    case.note = f"{name} is {ours:.9g} by the formulas and {theirs:.9g} by IPOPT, for {instance}"


def _look_for_convexity(solution: DerivedSolution, drawn: Instances, members: list[Array]) -> None:
    """Mark a case as not concave if its cost's slope rises with the lead time somewhere in it."""
    if (L := solution.problem.segmented) is None:
        return
    for number, (case, rows) in enumerate(zip(solution.optimum.cases, members, strict=True)):
        if case.concave is None and len(rows):
            known = take(drawn.known, rows)
            further = known | {L.name: known[L.name] * 1.001}
            after, before = (
                solution.optimum.of_case(number, further, len(rows))[SLOPE],
                drawn.derived[SLOPE][rows],
            )
            if (after - before > 1e-6 * np.abs(before)).any():
                case.concave = False
