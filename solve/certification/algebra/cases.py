"""One problem for each segment and region of an item, and one problem for several of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from ....data.schema import Params
from ....formulations.declarations import Model
from ....formulations.formulation import Formulation, checked_item
from ....formulations.problem.choices import depends_on_decisions
from ....formulations.problem.regions import Regions
from ...nlp.compile.cases import Cases, Restrictions
from ...nlp.compile.compiled_models import compiled_models
from ...nlp.compile.model import CompiledModel
from .intervals import Box, Empty, hull
from .problem import EDGES, AlgebraicProblem, algebraic_problem
from .sums import Atom, Sum, symbol, total


@dataclass(frozen=True)
class CaseProblem:
    """`problem` is None where there is plainly no feasible policy.

    It includes the edge of a strict inequality, which can only lower a bound.
    """

    segment: int
    region: str  # the name that results give it
    problem: AlgebraicProblem | None


def read_cases(f: Formulation, params: Params, limits: Box) -> list[CaseProblem]:
    """The problem of each segment, and within it of each region."""
    first, count, columns = f.build(params), 1, checked_item(f, params).columns
    if (segments := first.declared.segments) is not None:
        count = int((~np.isnan(segments.table(columns)[segments.params[0]])).sum())
    found: list[CaseProblem] = []
    boxes: Cases | None = None
    for segment in range(count):
        m = f.build(params, segment) if segment else first
        regions = Regions(m)
        if regions.are_cases and boxes is None:
            ((model, _),) = compiled_models(f, columns, 1)
            assert isinstance(model, CompiledModel)
            boxes = Cases(model, columns, 1, Restrictions.read(model.names, 1, bounds=limits))
        for name, possible in zip(regions.names, _in_each_region(m, regions), strict=True):
            own = limits if boxes is None else _without_open_edges(boxes, len(found), limits)
            try:
                problem = algebraic_problem(m, own) if possible and own is not None else None
            except Empty:
                problem = None
            found.append(CaseProblem(segment, name, problem))
    return found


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


def _in_each_region(m: Model, regions: Regions) -> Iterator[bool]:
    """Make `m` the smooth model of each region in turn. False if its Params rule the region out."""
    if not regions.are_cases:
        yield True
        return
    choices = regions.choices
    stated = [*m.cost_terms.values(), *m.component_data_objects(pyo.Constraint, active=True)]
    for data, expr in [(data, choices.smooth(data.expr)) for data in stated]:
        data.set_value(expr)
    for region, selectors in enumerate(regions.selectors.T):
        for choice, selector in zip(choices.all, selectors.tolist(), strict=True):
            choice.selector.set_value(selector)
        edges, possible = pyo.ConstraintList(), True
        m.del_component(EDGES)
        m.add_component(EDGES, edges)
        for condition in regions.conditions(region):
            residual = choices.smooth(condition.left) - choices.smooth(condition.right)
            if depends_on_decisions(residual):
                edges.add(residual == 0 if condition.relation == "==" else residual <= 0)
            elif possible:
                value = pyo.value(residual)
                possible = {"<": value < 0, "<=": value <= 0, "==": value == 0}[condition.relation]
        yield possible


def _without_open_edges(cases: Cases, case: int, limits: Box) -> Box | None:
    """`limits`, with m > 2 read as m >= 3. None if a strict inequality leaves no room at all."""
    if cases.hollow[case] or cases.empty[:, case].any():
        return None
    integers = np.flatnonzero(cases.model.integer)
    ends = zip(*(end[integers, case].tolist() for end in (cases.lower, cases.upper)), strict=True)
    return limits | dict(zip((cases.model.names[i] for i in integers), ends, strict=True))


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
