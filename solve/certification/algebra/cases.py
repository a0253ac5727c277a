"""One problem for each segment and region of an item, and one problem for several of them."""

from dataclasses import dataclass, replace

import numpy as np

from ....formulations.problem.regions import Regions
from ...instance import Instance
from ...nlp.compile.cases import Cases
from .from_problem import GLOBAL_SOLVER, algebraic_problem
from .intervals import INF, Box, Empty, hull
from .problem import AlgebraicProblem
from .sums import Atom, Sum, symbol, total


@dataclass(frozen=True)
class CaseProblem:
    """`problem` is None where there is plainly no feasible policy.

    It includes the edge of a strict inequality, which can only lower a bound.
    """

    segment: int
    region: str  # the name that results give it
    problem: AlgebraicProblem | None


def case_problems(instance: Instance) -> list[CaseProblem]:
    """The problem of each segment of one item, and within it of each region."""
    whole, limits = instance.problem, callers_limits(instance)
    cases = Cases(instance.compiled, instance.columns, 1, instance.restrictions)
    found: list[CaseProblem] = []
    with GLOBAL_SOLVER.reading(whole):
        regions = Regions(whole)
        in_regions = [regions.problem(region) for region in range(len(regions))]
        for segment in range(len(whole.segment_values)):
            for name, in_region in zip(regions.names, in_regions, strict=True):
                try:
                    ends = _without_open_edges(cases, len(found)) if regions.are_cases else {}
                    problem = algebraic_problem(in_region.in_segment(segment), limits | ends)
                except Empty:
                    problem = None
                found.append(CaseProblem(segment, name, problem))
    return found


def callers_limits(instance: Instance) -> Box:
    """`fix` and `bounds` of one item, as one range for each decision that they name."""
    limits: Box = {}
    restrictions = instance.restrictions
    for name, ((lower,), (upper,)) in (*restrictions.fixed.items(), *restrictions.bounded.items()):
        low, high = limits.get(name, (-INF, INF))
        limits[name] = max(low, float(lower)), min(high, float(upper))
    return limits


def one_of(parts: dict[int, AlgebraicProblem], first: int) -> AlgebraicProblem:
    """One problem in which binary variables choose among `parts`, starting at `first`.

    Each part has its own copy of the decisions, since its formulas may have no value elsewhere.
    """
    names, usual = list(parts[first].box), parts[first]
    chosen = {at: symbol(f"case_{at}") for at in parts}
    whole = replace(
        usual,
        cost=total(chosen[at] * _copied(part.cost, at) for at, part in parts.items()),
        rows={"one_case": (total(chosen.values()) - 1, (0.0, 0.0))},
        box=hull([part.box for part in parts.values()]),
        start=dict(usual.start),
        sizes=dict(usual.sizes),
        positive=usual.positive | {_copy(n, at) for n in usual.positive for at in parts},
        integers=(
            *usual.integers,
            *(_copy(n, at) for n in usual.integers for at in parts),
            *(f"case_{at}" for at in parts),
        ),
    )
    for at, part in parts.items():
        whole.box.update({_copy(name, at): part.box[name] for name in names})
        whole.start.update({_copy(name, at): part.start[name] for name in names})
        whole.sizes.update({_copy(name, at): part.sizes[name] for name in names})
        whole.box[f"case_{at}"], whole.sizes[f"case_{at}"] = (0.0, 1.0), 1.0
        whole.start[f"case_{at}"] = float(at == first)
        for name, (x, allowed) in part.rows.items():
            whole.rows[_copy(name, at)] = chosen[at] * _copied(x, at), allowed
    for name in names:
        value = total(chosen[at] * symbol(_copy(name, at)) for at in parts)
        whole.rows[f"{name}_of_the_case"] = symbol(name) - value, (0.0, 0.0)
    return whole


def _without_open_edges(cases: Cases, case: int) -> Box:
    """The integers' ranges, with m > 2 read as m >= 3. Empty if a strict one leaves no room."""
    if cases.hollow[case] or cases.empty[:, case].any():
        raise Empty
    integers = np.flatnonzero(cases.model.integer)
    ends = zip(*(end[integers, case].tolist() for end in (cases.lower, cases.upper)), strict=True)
    return dict(zip((cases.model.names[i] for i in integers), ends, strict=True))


def _copy(name: str, at: int) -> str:
    return f"{name}_in_case_{at}"


def _copied(x: Sum, at: int) -> Sum:
    """`x` in one case's own copies of the decisions."""

    def copy(atom: Atom) -> Atom:
        if atom.argument is None:
            return replace(atom, key=_copy(atom.key, at))
        inner = _copied(atom.argument, at)
        return replace(atom, key=inner.key, argument=inner)

    return Sum(
        (tuple(sorted((copy(atom), power) for atom, power in product)), coefficient)
        for product, coefficient in x.terms.items()
    )
