"""Results for many items, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ..data.items import Columns, Items, repeated
from ..data.schema import Array
from .nlp.compile.cases import Restrictions
from .nlp.compile.external_checks import exceptions, refuse_hidden_inputs, varying_parts
from .nlp.compile.model import CompiledModel
from .nlp.compile.true_region import BROKEN, completed, true_inputs
from .nlp.search.without_effect import warning_about, without_effect

_BINDING = 1e-7
_TABLES = ("values", "breakdown", "duals", "binding", "warnings", "violations", "arbitrary")


class Route(IntEnum):
    """How the method "ipopt" came to an item's result."""

    AS_ASKED = 0
    NOTHING_FREE = 1  # every decision is whole, fixed or on a bound, so IPOPT was not called
    SOLVED_AGAIN = 2  # alone and from a cold start, after the first search found no optimum


@dataclass
class Results:
    """One entry an item in every array. Where there is no optimum, numbers are NaN."""

    status: Array
    message: Array
    cost: Array
    segment: Array
    iterations: Array  # IPOPT's, summed over the item's sub-problems
    case: Array  # the name of the region in which the policy lies, if the model has cases
    route: Array
    values: Columns = field(default_factory=dict)
    breakdown: Columns = field(default_factory=dict)
    duals: Columns = field(default_factory=dict)
    binding: Columns = field(default_factory=dict)  # 1 where a constraint or bound is tight
    warnings: Columns = field(default_factory=dict)  # 1 where the warning applies
    violations: Columns = field(default_factory=dict)  # by how much each constraint is broken
    # 1 where a decision has no effect on the optimum, and for each value that changes with it
    arbitrary: Columns = field(default_factory=dict)

    @classmethod
    def blank(cls, count: int, status: str = "failed", message: str = "") -> "Results":
        """`count` results without numbers."""
        cost, segment = np.full((2, count), np.nan)
        statuses, messages, cases = (repeated(text, count) for text in (status, message, ""))
        iterations, route = np.zeros((2, count), int)
        return cls(statuses, messages, cost, segment, iterations, cases, route)

    @classmethod
    def before_solving(cls, items: Items) -> "Results":
        """Blank results, in which each item that has a problem is already `invalid`."""
        results = cls.blank(items.count)
        results.refuse(list(items.problems), "invalid", list(items.problems.values()))
        return results

    def __len__(self) -> int:
        return len(self.status)

    def put(self, rows: Array | slice, part: "Results") -> None:
        """Write `part` into `rows`. If that is all of them, its arrays may be taken over."""
        every = np.arange(len(self))
        if np.array_equal(every[rows], every) and not any(getattr(self, t) for t in _TABLES):
            vars(self).update(vars(part))
            return
        for name in ("status", "message", "cost", "segment", "iterations", "case", "route"):
            getattr(self, name)[rows] = getattr(part, name)
        for table in _TABLES:
            own = getattr(self, table)
            for name, values in getattr(part, table).items():
                if name not in own:
                    own[name] = np.full(len(self), np.nan)
                own[name][rows] = values

    def refuse(
        self, rows: Array | np.bool_ | list[int], status: str, message: str | list[str]
    ) -> None:
        """Give `rows` a status other than optimal, and take their numbers away."""
        self.status[rows], self.message[rows], self.case[rows] = status, message, ""
        self.cost[rows] = self.segment[rows] = np.nan
        for table in _TABLES:
            for values in getattr(self, table).values():
                values[rows] = np.nan

    def is_arbitrary(self, name: str) -> Array:
        """For each item, whether its optimum leaves the value of `name` open."""
        return self.arbitrary.get(name, np.zeros(len(self))) > 0

    def texts(self, table: Mapping[str, Array], separator: str) -> Array:
        """For each item, the names in `binding` or `warnings` that apply to it, joined."""
        joined = repeated("", len(self))
        for name, flags in table.items():
            rows = flags > 0
            joined[rows] = [f"{text}{separator}{name}" if text else name for text in joined[rows]]
        return joined


def describe(
    model: CompiledModel,
    columns: Mapping[str, Array],
    x: Array,
    p: Array,
    segment: Array,
    optimal_under: Restrictions | None = None,
) -> Results:
    """All that follows from the decisions `x` of the items in `columns`, in their true region.

    If they are optima, `optimal_under` has the caller's restrictions.
    """
    region, p = true_inputs(model, x, p)
    x = completed(model, x, p)
    terms, outputs, assumptions, residual, scale = model.report_kernel(x, p)
    results = Results.blank(x.shape[1], "optimal")
    results.cost, results.segment = terms.sum(axis=0), segment.astype(float)
    results.values = dict(zip((*model.names, *model.outputs), (*(x + 0.0), *outputs), strict=True))
    results.case = np.array(model.regions.names, dtype=object)[region]
    results.breakdown = dict(zip(model.terms, terms, strict=True))
    if model.segments is not None:
        results.values |= model.segments.outputs(columns, x[model.segmented])
    for (_, warning), holds in zip(model.declarations.assumptions, assumptions, strict=True):
        results.warnings[warning] = np.maximum(results.warnings.get(warning, 0), holds == 0) * 1.0
    if optimal_under is not None:
        for decision, arbitrary in without_effect(model, x, p, optimal_under).items():
            results.warnings[warning_about(decision)] = arbitrary[decision] * 1.0
            for name, where in arbitrary.items():
                results.arbitrary[name] = np.maximum(results.arbitrary.get(name, 0.0), where)
    if model.translate.externals:
        refuse_hidden_inputs(model.report_kernel, varying_parts(model), x, p)
        missing = np.isnan(np.vstack([terms, outputs, residual])).any(axis=0)
        for at, (who, _) in exceptions(model.report_kernel, x, p).items():
            results.warnings.setdefault(f"{who}.", np.zeros(len(results)))[at] = missing[at]

    broken = model.unsigned(residual)
    broken = np.where(broken <= BROKEN * scale, 0, broken)
    tight = np.abs(residual) <= _BINDING * scale
    for j, side in enumerate(model.sides):
        if not side.exact:
            results.violations[side.name] = results.violations.get(side.name, 0) + broken[j]
        if side.of_region and side.equality:  # which the case's name says already
            continue
        if side.own:  # a pinned variable, or the end of a segment, is not worth reporting
            twins = [k for k, s in enumerate(model.sides) if s.own and s.variable == side.variable]
            if side.variable == model.segmented:
                continue
            flags = tight[j] & (tight[twins].sum(axis=0) == 1)
        else:
            flags = tight[j]
        results.binding[side.name] = np.maximum(results.binding.get(side.name, 0.0), flags)
    return results
