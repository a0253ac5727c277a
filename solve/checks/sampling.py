"""Where claims are tried: at the optima of sampled items, or at sampled policies."""

import itertools
import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ...data.checks import accepts, check_table
from ...data.components import flatten, is_component_column, overridden
from ...data.errors import InputError, ParameterError, unknown
from ...data.indexed import with_every_cell
from ...data.items import Columns, Items, take
from ...data.members import family_of
from ...data.schema import COMPONENTS, LEAD_TIME, Array, Parameter, Params
from ...formulations.formulation import Formulation, checked_item
from ...formulations.members import by_entry
from ...formulations.problem.problem import Variable
from ...formulations.problem.starts import start_point
from ..instance import Instance, with_decisions
from ..nlp.compile.cases import UNRESTRICTED, Cases, Restrictions
from ..nlp.compile.compiled_models import compiled_models
from ..nlp.compile.model import CompiledModel, reference_model
from ..optimize import optimize
from ..results import Results
from .arithmetic import Value
from .formula import Formula
from .points import Points, parameter_values
from .ranges import (
    ALL,
    EVERY_NUMBER,
    REACH,
    Range,
    declared_range,
    read_range,
    sampled_part,
    spread,
    twofold,
)

Vary = Mapping[str, Any] | str | None
MAX_SAMPLES, MAX_CORNERS = 1_000_000, 1024


class Space:
    """Ranges around one item, and the value in each that is nearest to the item's own.

    Without `vary`, every parameter runs from half to twice its value, and with "all" over its
    declared range. `f` has the decisions that points give values to, and `differentiated` those
    that partial derivatives hold. They differ only where one has r and the other k.
    """

    at_optimum: bool

    def __init__(self, f: Formulation, params: Params, vary: Vary) -> None:
        self.f = self.differentiated = f
        self.model, self.params = reference_model(f), dict(params)
        self.columns = checked_item(f, params).columns
        self.given = {name: float(v[0]) for name, v in parameter_values(self.columns).items()}
        self.covers_all = isinstance(vary, str) and vary == ALL
        if vary is None:
            names = [
                n for n, at in self.given.items() if family_of(n) in f.required and abs(at) > 0
            ]
            names.sort(key=lambda name: f.required.index(family_of(name)))
            vary = {n: twofold(f.parameters[family_of(n)], self.given[n]) for n in names}
            vary.pop("weeks_per_year", None)
        elif self.covers_all:
            names = [
                n for n, at in self.given.items() if math.isfinite(at) and self.is_parameter(n)
            ]
            vary = dict.fromkeys(names, (None, None))
        if not isinstance(vary, Mapping):
            raise InputError(
                f'vary must be "all" or a dict from names to (low, high), not {vary!r}.'
            )
        vary = by_entry("vary", vary, [*self.given, *self.model.names], pairs=True)
        self.ranges = {name: self._range(name, ends) for name, ends in vary.items()}
        if LEAD_TIME in self.ranges:  # every sample has its own, in place of any components
            self.params = overridden(self.params, {LEAD_TIME: self.params.get(LEAD_TIME)})
        self.whole = set(itertools.compress(self.model.names, self.model.integer))
        self.usual = dict(self.given)

    @property
    def base(self) -> dict[str, float]:
        """The simplest point in the ranges."""
        return {
            name: float(np.fmin(np.fmax(self.usual.get(name, low), low), high))
            for name, (low, high) in self.sampled().items()
        }

    def excluded(self, name: str) -> tuple[float, ...]:
        """The finite ends of a range that its values only approach, as a demand does 0."""
        ends = [end for end in self.ranges.get(name, ()) if math.isfinite(end)]
        if parameter := self._parameter(name):
            return tuple(end for end in ends if not parameter.allows(end))
        return (0.0,) if self._excludes_zero(name) and ends and self.ranges[name][0] == 0 else ()

    def is_open(self, name: str) -> bool:
        """Whether samples can cover only a part of its range."""
        low, high = self.ranges[name]
        return math.isinf(high - low) or bool(self.excluded(name))

    def sampled(self, reach: float = REACH) -> dict[str, Range]:
        """The ranges, with each open one cut off at a factor of `reach` from the item's value."""
        found = dict(self.ranges)
        for name in filter(self.is_open, self.ranges):
            usual = self.usual.get(name, math.nan)
            low, high = sampled_part(self.ranges[name], self.excluded(name), usual, reach)
            if is_component_column(name) and low <= usual <= high:  # keep minimum <= normal days
                low = usual if name.startswith("normal") else low
                high = usual if name.startswith("minimum") else high
            found[name] = low, high
        return found

    def draw(
        self, samples: int, seed: int, corners: int = MAX_CORNERS, reach: float = REACH
    ) -> tuple[Columns, Array]:
        """The base, the corners and a Latin hypercube, and which of these each point is."""
        for label, number, most in (("samples", samples, MAX_SAMPLES), ("seed", seed, 2**63)):
            if not isinstance(number, Integral) or not 0 <= number <= most:
                raise InputError(
                    f"{label} is {number!r}; it must be a whole number, 0 to {most:,}."
                )
        rng = np.random.default_rng(seed)
        sampled = self.sampled(reach)
        free = [name for name, (low, high) in sampled.items() if low < high]
        if not free:
            return {name: np.array([value]) for name, value in self.base.items()}, np.array(
                ["given"]
            )
        if 2 ** len(free) <= corners:
            tops = np.array(list(itertools.product((False, True), repeat=len(free)))).T
        else:
            tops = rng.random((len(free), corners)) < 0.5
        kinds = np.repeat(["given", "corner", "random"], [1, tops.shape[1], samples])
        inputs = {name: np.full(len(kinds), value) for name, value in self.base.items()}
        for name, top in zip(free, tops, strict=True):
            low, high = sampled[name]
            share = (rng.permutation(samples) + rng.random(samples)) / max(samples, 1)
            inside = spread(share, (low, high), is_open=math.isinf(self.ranges[name][1]))
            inputs[name][1:] = np.clip([*np.where(top, high, low), *inside], low, high)
        return inputs, kinds

    def points(self, inputs: Columns) -> Points:
        """The model at `inputs`, which has a column for each range."""
        count = len(next(iter(inputs.values()), [0]))
        inputs = {n: np.round(v) if n in self.whole else v for n, v in inputs.items()}
        cells = {name: cells for name, cells in inputs.items() if self.is_parameter(name)}
        defaults = flatten(self.params) if any(map(is_component_column, cells)) else self.params
        cells = with_every_cell(self.f.parameters, self.columns, cells) if cells else cells
        items = check_table(self.f.parameters, self.f.required, count, cells, defaults)
        others = {name: values for name, values in inputs.items() if name not in cells}
        results = self._results(items, others)
        return Points(
            self.differentiated, items.columns, results, self._restrictions(count, others)
        )

    def is_parameter(self, name: str) -> bool:
        """Whether `name` is a parameter, rather than a decision or a multiplier."""
        return accepts(self.f.parameters, name) and name not in self.model.names

    def _results(self, items: Items, others: Columns) -> Results:
        raise NotImplementedError

    def _restrictions(self, count: int, others: Columns) -> Restrictions:
        return UNRESTRICTED

    def _parameter(self, name: str) -> Parameter | None:
        if not self.is_parameter(name):
            return None
        return self.f.parameters.get(COMPONENTS if is_component_column(name) else family_of(name))

    def _excludes_zero(self, name: str) -> bool:
        return any(v.name == name and v.excludes_zero for v in self.model.problem.variables)

    def _range(self, name: str, ends: object) -> Range:
        known = [*self.given, *self.model.names]
        known += [] if self.at_optimum else self.model.constraint_names
        if name not in known:
            raise InputError("vary: " + unknown("parameter or decision", name, known))
        if (parameter := self._parameter(name)) is None:
            return read_range(
                name, ends, (0, math.inf) if self._excludes_zero(name) else EVERY_NUMBER
            )
        widest = declared_range(parameter)
        low, high = read_range(name, ends, widest)
        for end, limit in zip((low, high), widest, strict=True):
            if not parameter.allows(end) and (end != limit or low == high):
                raise ParameterError(f"vary: {parameter.complaint(end, name)}")
        return low, high


class Optima(Space):
    """Each point is an item's optimum. A decision with a range is held at its sampled value."""

    at_optimum, method = True, "ipopt"

    def __init__(
        self,
        f: Formulation,
        params: Params,
        vary: Vary,
        fix: Mapping[str, Any] | None = None,
        bounds: Mapping[str, Any] | None = None,
        variables: Collection[str] = (),
    ) -> None:
        """`variables` are those that claims differentiate by."""
        super().__init__(with_decisions(f, fix, bounds, _named(vary), variables), params, vary)
        self.fix, self.bounds = by_entry("fix", fix, self.model.names), bounds
        Restrictions.read(self.model.names, 1, fix, bounds)
        _refuse_both(self.fix, self.ranges)
        for name, stand_in in self.model.declarations.stand_ins.items():
            if stand_in.is_decided and stand_in.decision in variables:
                raise InputError(
                    f"{name} stands for {stand_in.decision} at these optima, so nothing can be "
                    f"differentiated by {stand_in.decision}. Differentiate by {name}."
                )

    def _results(self, items: Items, others: Columns) -> Results:
        return Instance.of_table(self.f, items, self.fix | others, self.bounds).solve(self.method)

    def _restrictions(self, count: int, others: Columns) -> Restrictions:
        return Restrictions.read(self.model.names, count, self.fix | others, self.bounds)


class Policies(Space):
    """Each point is an item with a policy that need not be optimal or feasible.

    A decision without a range runs from a quarter to four times its optimal value, within its
    bounds. So does the multiplier of each of `constraints`; other multipliers are 0. With "all",
    they take every value that their bounds allow.
    """

    at_optimum = False

    def __init__(
        self,
        f: Formulation,
        params: Params,
        vary: Vary,
        fix: Mapping[str, Formula],
        constraints: list[str],
        variables: Collection[str] = (),
    ) -> None:
        """`variables` are those that claims differentiate by."""
        super().__init__(with_decisions(f, fix, _named(vary)), params, vary)
        self.differentiated = _differentiated(self.f, [*fix, *self.ranges], variables)
        model, self.fix = self.model, fix
        for name in fix:
            if name not in (known := [*model.names, *model.constraint_names]):
                raise InputError("fix: " + unknown("decision", name, known))
        _refuse_both(fix, self.ranges)
        best = optimize(f, params)
        centre = best.duals | best.values if best.status == "optimal" else self._start(params)
        self.usual |= {name: float(f"{value:.3g}") for name, value in centre.items()}
        self.kept_in_bounds = [n for n in model.names if n not in self.ranges and n not in fix]
        lower, upper = self._box(self.columns, 1)
        for variable in model.problem.variables:
            if (name := variable.name) not in self.kept_in_bounds:
                continue
            if self.covers_all:
                self.ranges[name] = _declared_bounds(variable)
            else:
                self.ranges[name] = self._around(name, float(lower[name][0]), float(upper[name][0]))
        for name in constraints:
            if name not in self.ranges and name not in fix:
                self.usual[name] = abs(self.usual.get(name, 0)) or 1.0
                self.ranges[name] = (self.usual[name] / 4, self.usual[name] * 4)
                if self.covers_all:
                    is_signed = any(side.equality for side in model.sides if side.name == name)
                    self.ranges[name] = EVERY_NUMBER if is_signed else (0.0, math.inf)

    def _start(self, params: Params) -> dict[str, float]:
        named = Instance.of_item(self.f, params, naming=self.model.names)
        return start_point(named.problem.variables)

    def _around(self, name: str, lower: float, upper: float) -> Range:
        value, segments = self.usual[name], self.model.segments
        if segments is not None and name == segments.variable:
            return lower or upper / 100, upper  # sqrt(L) has no derivative at 0
        if self.model.program.positive[self.model.names.index(name)]:
            low, high = value / 4, value * 4
        else:
            low, high = value - 2 * (abs(value) or 1), value + 2 * (abs(value) or 1)
        return min(max(low, lower), upper), max(min(high, upper), lower)

    def _box(self, columns: Columns, count: int) -> tuple[Columns, Columns]:
        """Each decision's least and greatest value over an item's segments."""
        lower = {name: np.full(count, np.nan) for name in self.model.names}
        upper = {name: np.full(count, np.nan) for name in self.model.names}
        with np.errstate(all="ignore"):
            for model, rows in compiled_models(self.f, columns, count):
                if isinstance(model, CompiledModel):
                    cases = Cases(model, take(columns, rows), len(rows))
                    for i, name in enumerate(model.names):
                        np.fmin.at(lower[name], rows[cases.item], cases.lower[i])
                        np.fmax.at(upper[name], rows[cases.item], cases.upper[i])
        return lower, upper

    def _results(self, items: Items, others: Columns) -> Results:
        results, rows = Results.before_solving(items), np.flatnonzero(items.valid)
        columns, values = take(items.columns, rows), take(others, rows)
        lower, upper = self._box(columns, len(rows))
        for name in self.kept_in_bounds:
            inside = np.fmin(np.fmax(values[name], lower[name]), upper[name])
            values[name] = np.where(np.isnan(values[name]), np.nan, inside)  # left to its disjunct
        values = parameter_values(columns) | values

        def known(name: str, *wrt: str) -> Value:
            if wrt or name not in values:
                raise InputError(f"a formula in fix may use parameters and decisions, not {name}.")
            return Value.of(values[name])

        for name, formula in self.fix.items():
            values[name] = formula(known).value + np.zeros(len(rows))
        found = Instance(self.f, items)[rows].evaluate({n: values[n] for n in self.model.names})
        found.duals = {n: values.get(n, np.zeros(len(rows))) for n in self.model.constraint_names}
        found.binding = {}
        undefined = (found.status == "optimal") & ~np.isfinite(found.cost)
        if self.model.segments is not None:
            name = self.model.segments.variable
            undefined |= (values[name] < lower[name]) | (values[name] > upper[name])
        results.put(rows, found)
        results.refuse(rows[undefined], "undefined", "the cost is not defined at this policy.")
        return results


def _differentiated(f: Formulation, named: list[str], variables: Collection[str]) -> Formulation:
    """r takes the place of k if the check names it anywhere, unless it differentiates by k."""
    for name, stand_in in reference_model(f).declarations.stand_ins.items():
        pair = {name, stand_in.decision}
        if pair <= set(reference_model(f).names) or pair <= set(variables):
            raise InputError(
                f"{name} and {stand_in.decision} follow from each other, so a check can hold, vary "
                f"or differentiate by only one of the two."
            )
        if stand_in.decision in variables:
            return with_decisions(f)
        if name in variables and name not in named:
            return with_decisions(f, [name])
    return f


def _refuse_both(fix: Mapping[str, Any], ranges: Mapping[str, Range]) -> None:
    for name in fix:
        if name in ranges:
            raise InputError(f"{name} is both fixed and varied; keep one of the two.")


def _named(vary: Vary) -> Mapping[str, Any] | None:
    return None if isinstance(vary, str) else vary


def _declared_bounds(variable: Variable) -> Range:
    """Those of its bounds that are numbers."""
    lows, highs = (
        [float(end) for end in ends if isinstance(end, Real)]
        for ends in ([*variable.lowers, variable.fixed], [*variable.uppers, variable.fixed])
    )
    return max(lows, default=-math.inf), min(highs, default=math.inf)
