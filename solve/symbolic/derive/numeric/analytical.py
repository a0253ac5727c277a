"""Derived cases as an analytical solution, with a search over the lead time and an integer."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from .....data.items import Columns, take
from .....data.members import members_of
from .....data.schema import Array
from .....formulations.declarations import segment_rows
from ..case import Case, Dropped
from ..problem import SymbolicProblem
from .edges import is_allowed
from .optimum import DOUBT, IS_FLAT, IS_MOVED, SLOPE, Optimum, cheapest, is_doubtful
from .values import Values

_SHARES = np.r_[1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.07, np.linspace(0.125, 1, 8)]  # of a segment
_OFFSETS = np.unique(np.r_[0:6, np.round(6 * 1.5 ** np.arange(36))])  # above the least integer
_PROBES = 7  # whole numbers tried between the neighbours of the best, in each round
IS_BEATEN = "is beaten"
_USE_IPOPT = ' Use method="ipopt".'


class DerivedSolution:
    """What `Formulation(analytical=...)` takes. It declines every item that it is unsure of."""

    is_exact = True  # unlike a paper's formula, which may be an approximation

    def __init__(
        self,
        problems: Sequence[SymbolicProblem],
        cases: Sequence[Case],
        dropped: Sequence[Dropped],
        options: Mapping[str, Any],
    ) -> None:
        problem = problems[0]
        self.problem, self.segments, self.options = problem, problem.segments, dict(options)
        self.missing = [case for case in cases if not case.usable]
        self.optimum = Optimum(problems, [case for case in cases if case.usable])
        self.given = [x.name for x in problem.given]
        # Limits that cannot bind together for a given lead time may at one that is chosen.
        moving = {b.name for p in problems for b in p.limits if p.depends_on_lead_time(b.residual)}
        self.may_kink = any(moving.intersection(binding) for binding, _ in dropped)

    def __call__(self, p: SimpleNamespace, options: SimpleNamespace) -> dict[str, Any]:
        """The decisions, the cost and the multipliers of the items in `p`."""
        columns = dict(vars(p))
        fixed = columns.pop("fixed")
        if reason := self._refusal(columns, fixed, vars(options)):
            return {"not_applicable": {reason + _USE_IPOPT: True}}
        count = len(next(iter((columns | fixed).values()), [0]))
        integers = [x.name for x in self.problem.integers if x.name not in fixed]
        if integers:
            found = self._over_regions(columns | fixed, count, integers[0])
        else:
            found = self._over_lead_time(columns | fixed, count)
        declined = self._outside(columns, count) | {
            "the cases give only a local optimum here, or none is attained.": found[IS_BEATEN] > 0,
            "the formulas of a case that might be the optimum fail here.": is_doubtful(found),
            "no derived case gives a minimum here.": ~np.isfinite(found["cost"]),
            "the best policy is at an edge that its case leaves out.": np.isnan(
                [found[name] for name in self.optimum.decisions]
            ).any(axis=0)
            & (found[IS_MOVED] > 0),
            "the cost is flat at the derived point, which may be no minimum.": found[IS_FLAT] > 0,
        }
        return {name: found[name] for name in ("cost", *self.optimum.decisions, *self.given)} | {
            "duals": {name: found[name] for name in self.priced},
            "not_applicable": {why + _USE_IPOPT: where for why, where in declined.items()},
        }

    @property
    def problems(self) -> list[SymbolicProblem]:
        """One for each region."""
        return list(self.optimum.regions.values())

    @property
    def priced(self) -> list[str]:
        """The constraints whose multipliers a solution reports."""
        return list(dict.fromkeys(b.name for p in self.problems for b in p.limits if b.has_price))

    def known(self, columns: Columns, count: int) -> tuple[Array, Columns]:
        """A row for each item and segment: its item, and the values that formulas need."""
        items, _, table = segment_rows(self.segments, columns, count)
        wanted = [name for name in (*self.problem.inputs, *self.given) if name in columns]
        return items, {name: columns[name][items] for name in wanted} | table

    def allowed(self, known: Columns, count: int) -> Array:
        """Where the given decisions keep the limits that concern them alone, in some region."""
        return np.any([is_allowed(problem, known, count) for problem in self.problems], axis=0)

    def _refusal(self, columns: Columns, fixed: Columns, options: Mapping[str, Any]) -> str:
        problem, free = self.problem, [x for x in self.problem.given if x.name not in fixed]
        if options != self.options:
            return "the solution was derived under other options."
        if self.missing:
            binding = ", ".join(self.missing[0].binding) or "nothing"
            return f"the case in which {binding} binds has no formulas, and might be the optimum."
        if members_of(problem.members, columns) != problem.members:
            return "the solution was derived for other members of its index."
        searched = [*[x for x in free if x in problem.integers][:1], problem.segmented]
        is_limited = any(
            p.depends_on_lead_time(b.residual)
            for p in self.problems
            for b in (*p.given_limits, *(edge for edge in p.limits if edge.of_region))
            if not b.is_bound
        )
        for x in free:
            if x not in searched or (x == problem.segmented and is_limited):
                return f"the formulas hold for a given {x}, so it has to be fixed."
        return ""

    def _outside(self, columns: Columns, count: int) -> dict[str, Array]:
        """For each assumption of the derivation, the items that break it on some segment."""
        items, known = self.known(columns, count)
        found = {}
        for problem in self.problems:
            values = Values(known, {x.name: value for x, value in problem.constants.items()})
            for relation in problem.assumed:
                text = f"{relation.lhs} {relation.rel_op.replace('==', '=')} {relation.rhs}"
                broken = np.broadcast_to(~values.holds(relation), len(items))
                where = np.bincount(items, broken, count) > 0
                found[f"the solution was derived for {text}."] = where
        return found

    def _at(self, known: Columns, count: int, *, probe: bool) -> Columns:
        """The cost is infinite where the given decisions are not allowed."""
        rows = np.flatnonzero(self.allowed(known, count))
        part = self.optimum.best(take(known, rows), len(rows))
        far = self.optimum.is_beaten(take(known, rows), part) if probe else np.zeros(len(rows))
        part[IS_BEATEN] = 1.0 * far
        found = {name: np.full(count, np.inf if name == "cost" else np.nan) for name in part}
        for name, column in part.items():
            found[name][rows] = column
        return found | {name: known[name] for name in self.given}

    def _over_lead_time(self, columns: Columns, count: int, *, probe: bool = True) -> Columns:
        """The best of the segments' ends, and of the minima inside where a case may have one."""
        items, known = self.known(columns, count)
        rows = np.arange(len(items))
        if self.segments is not None and (name := self.segments.variable) not in columns:
            low, high = (known[end] for end in self.segments.ends)
            # An end that two segments share is tried once.
            first = np.flatnonzero(np.r_[True, items[1:] != items[:-1]][: len(items)])
            tried = [(first, high[first]), (rows, low)]
            curves = [
                partial(self.optimum.of_case, number, anyhow=True)
                for number, case in enumerate(self.optimum.cases)
                if not case.concave
            ]
            tried += [_minima(curve, known, name, low, high) for curve in curves]
            if self.may_kink:
                tried.append(_minima(self.optimum.best, known, name, low, high))
            rows, at = (np.concatenate(parts) for parts in zip(*tried, strict=True))
            known = take(known, rows) | {name: at}
        found = self._at(known, len(rows), probe=probe)
        best = cheapest(found, items[rows], count)
        best[IS_BEATEN][items[rows][found[IS_BEATEN] > 0]] = 1
        best["cost"][items[rows][np.isnan(found["cost"])]] = np.nan  # it might have been the best
        np.fmin.at(best[DOUBT], items[rows], found[DOUBT])
        return best

    def _over_regions(self, columns: Columns, count: int, name: str) -> Columns:
        """Search the integer in each region by itself, since each has its own dip."""
        if len(self.problems) == 1:
            return self._over_integer(columns, count, name)
        offers = []
        for problem in self.problems:
            if cases := [case for case in self.optimum.cases if case.region == problem.region]:
                alone = DerivedSolution([problem], cases, (), self.options)
                alone.may_kink = self.may_kink
                offers.append(alone._over_integer(columns, count, name))
        items = np.tile(np.arange(count), len(offers))
        tried = np.concatenate([offer[name] for offer in offers] or [np.empty(0)])
        found = self._over_lead_time(take(columns, items) | {name: tried}, len(items))
        best = cheapest(found, items, count)
        for offer in offers:
            best["cost"][np.isnan(offer["cost"])] = np.nan  # it might have been the best
            best[DOUBT] = np.fmin(best[DOUBT], offer[DOUBT])
        return best

    def _over_integer(self, columns: Columns, count: int, name: str) -> Columns:
        """Try whole numbers on a widening grid, and close in on each dip of the cost."""
        symbol = next(x for x in self.problem.integers if x.name == name)
        values, (low, high) = Values(columns, self.optimum.constants), self.problem.ranges[symbol]
        offsets = np.unique(np.r_[-_OFFSETS, _OFFSETS]) if low is None else _OFFSETS
        least = np.zeros(count) + (0 if low is None else np.ceil(values.of(low)))
        most = np.zeros(count) + (np.inf if high is None else np.floor(values.of(high)))

        doubt = np.full(count, np.inf)

        def costs(rows: Array, grid: Array) -> Array:
            items = np.repeat(rows, grid.shape[1])
            there = take(columns, items) | {name: grid.ravel()}
            found = self._over_lead_time(there, grid.size, probe=False)
            np.fmin.at(doubt, items, found[DOUBT])
            return found["cost"].reshape(grid.shape)

        grid = np.minimum(least[:, None] + offsets, most[:, None])
        cost = costs(np.arange(count), grid)
        around = np.pad(
            np.where(np.isnan(cost), np.inf, cost), ((0, 0), (1, 1)), constant_values=np.inf
        )
        rows, cell = np.nonzero((cost < around[:, :-2]) & (cost <= around[:, 2:]))
        left, right = np.maximum(cell - 1, 0), np.minimum(cell + 1, len(offsets) - 1)
        # A dip beside a number with no answer, or at an open end, may not be one.
        unsure = (
            np.isnan(cost[rows, left] + cost[rows, right])
            | (cell == right)
            | ((cell == left) & (low is None))
        )
        best, lower, upper = grid[rows, cell], grid[rows, left], grid[rows, right]
        while len(live := np.flatnonzero(np.maximum(best - lower, upper - best) > 1)):
            below, above = (
                np.round(np.linspace(a[live], b[live], _PROBES // 2 + 2, axis=1))
                for a, b in ((lower, best), (best, upper))
            )
            probes = np.c_[below, above[:, 1:]]
            cost = costs(rows[live], probes)
            unsure[live] |= np.isnan(cost).any(axis=1)
            best[live] = probes[
                np.arange(len(live)), np.where(np.isnan(cost), np.inf, cost).argmin(axis=1)
            ]
            centre = best[live, None]
            lower[live] = np.where(probes < centre, probes, probes[:, :1]).max(axis=1)
            upper[live] = np.where(probes > centre, probes, probes[:, -1:]).min(axis=1)
        found = self._over_lead_time(take(columns, rows) | {name: best}, len(rows))
        chosen = cheapest(found | {"unsure": 1.0 * unsure}, rows, count)
        chosen["cost"][chosen.pop("unsure") > 0] = np.nan
        return chosen | {DOUBT: doubt}


def _minima(
    curve: Callable[[Columns, int], Columns], known: Columns, name: str, low: Array, high: Array
) -> tuple[Array, Array]:
    """The rows, and the lead times in their segments, at which a cost stops falling and rises."""

    def slope(at: Array, rows: Array) -> Array:
        return curve(take(known, rows.astype(int)) | {name: at}, len(at))[SLOPE]

    wide = np.flatnonzero(high > low)
    grid = low[wide, None] + (high - low)[wide, None] * _SHARES
    slopes = slope(grid.ravel(), np.repeat(wide, len(_SHARES))).reshape(grid.shape)
    row, cell = np.nonzero((slopes[:, :-1] < 0) & (slopes[:, 1:] >= 0))
    if not len(row):
        return row, np.empty(0)
    bracket = (grid[row, cell], grid[row, cell + 1])
    found = find_root(slope, bracket, args=(1.0 * wide[row],), tolerances={"xrtol": 1e-11})
    return wide[row][found.success], found.x[found.success]
