"""A formulation's Pyomo model, walked once, with its Params as inputs."""

import math
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from ....data.errors import ModelError
from ....data.members import have_members
from ....data.price_breaks import PRICE_BREAKS
from ....data.schema import Array
from ....formulations.declarations import Declarations
from ....formulations.formulation import Formulation, draft_of, is_built_in, sample_item, sample_key
from ....formulations.problem.regions import Regions
from ....formulations.traversal import leaves, mentioned, start_order
from .interrupts import keeping_interrupts
from .kernel import Kernel, column
from .program import Program
from .sides import Side, implied_value, only_variable, region_sides
from .translate import SX, Translator, scale_of

RESERVED = ("status", "message", "cost", "warnings")  # result columns that no value may replace
_REPORTED = (pyo.Var, pyo.Expression)
_UNDERSTOOD = (
    *(pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck),
    *(Disjunction, Disjunct),
)
_FORMULATIONS_KEPT = 64
_cache: OrderedDict[Any, list["CompiledModel"]] = OrderedDict()


class CompiledModel:
    """The model of every item that `serves` accepts."""

    def __init__(self, formulation: Formulation, item: Mapping[str, Array]) -> None:
        draft = draft_of(formulation, item)
        self.model = m = draft.model
        self.declarations: Declarations = m.declared
        self.segments = self.declarations.segments
        self.regions = Regions(m)
        choices = self.regions.choices
        params = [*map(m.find_component, draft.inputs), *(c.selector for c in choices.all)]
        self.inputs = [*draft.inputs, *(choice.selector.name for choice in choices.all)]
        self.members = draft.members
        last = self.segments.variable if self.segments else None
        self.variables = sorted(m.component_data_objects(pyo.Var), key=lambda v: v.name == last)
        self.names = [var.name for var in self.variables]
        self.segmented = len(self.names) - 1 if self.segments else None  # that variable's index
        self._refuse_what_cannot_be_solved(draft.read)
        self.item = {name: values.copy() for name, values in item.items()}
        self.read = {name: item[name][0] for name in draft.read}
        # For `safety_net.py`: what no other item has varied yet, and what it has found frozen.
        self.unchecked = {name for name in self.inputs if name in item} - draft.read
        self.frozen: set[str] = set()
        self.used = [
            name for name in mentioned(m) | draft.read if name in self.inputs and name in item
        ]

        self.x, self.p = ca.SX.sym("x", len(self.names)), ca.SX.sym("p", len(self.inputs))
        symbols = {id(var): self.x[i] for i, var in enumerate(self.variables)}
        symbols |= {id(param): self.p[i] for i, param in enumerate(params)}
        self.translate = Translator(symbols, self.x, [choice.selector for choice in choices.all])
        symbols |= {id(var): self.translate(value, var.name) for var, value in choices.indicators()}
        self.terms = {
            str(name): self.translate(choices.smooth(term), f"cost term {name!r}")
            for name, term in m.cost_terms.items()
        }
        self.outputs = {
            data.name: self.translate(data.expr, f"expression {data.name!r}", smooth=False)
            for data in m.component_data_objects(pyo.Expression)
            if data.parent_component() is not m.cost_terms and data.name not in RESERVED
        }
        constraints = list(m.component_data_objects(pyo.Constraint, active=True))
        self.constraint_names = [constraint.name for constraint in constraints]
        self.sides = [side for i in range(len(self.names)) for side in self._own_bounds(i)]
        self.sides += region_sides(choices, self.translate, self.x)
        self.sides += [side for constraint in constraints for side in self._sides(constraint)]
        self.limits = [side for side in self.sides if side.variable is not None]
        self.rows = [side for side in self.sides if side.variable is None]
        self.integer = np.array([var.is_integer() for var in self.variables])
        self.program = Program(
            self.x,
            self.p,
            ca.sum1(column(list(self.terms.values()))),
            column([side.residual for side in self.rows]),
            np.array([side.equality for side in self.rows], dtype=bool),
            np.array([_is_positive(var) for var in self.variables]),
            column([side.in_force if side.of_region else 1 for side in self.rows]),
            frozenset(i for i, name in enumerate(self.names) if name in self.declarations.offsets),
        )
        self._implied: dict[int, Kernel | None] = {}
        self.built_in = is_built_in(formulation)  # a paper's own model needs fewer starts

    def serves(self, columns: Mapping[str, Array], count: int) -> Array:
        """Which items this model is right for: its members are theirs, and so are its branches."""
        mask = have_members(self.members, columns, count)
        if not mask.any():
            return mask
        for name, value in self.read.items():
            mask &= (columns[name] == value) | (np.isnan(columns[name]) & np.isnan(value))
        if self.declarations.zero_tests:
            absent = np.full(count, np.nan)
            if self.segments and self._tests_a_segment:  # the model was built on the first one
                table = self.segments.table(columns)
                columns = {**columns, **{name: cells[:, 0] for name, cells in table.items()}}
            (tested,) = self._zero_tests(np.array([columns.get(n, absent) for n in self.inputs]))
            expected = np.array([zero for _, zero in self.declarations.zero_tests])
            mask &= ((tested == 0) == expected[:, None]).all(axis=0)
        return mask

    @cached_property
    def units(self) -> dict[str, str]:
        """The unit of each decision and derived value."""
        return {
            name: self.declarations.units.get(name, "") for name in (*self.names, *self.outputs)
        }

    @cached_property
    def meanings(self) -> dict[str, str]:
        """The description of each decision and derived value."""
        found = {name: self.model.find_component(name) for name in self.units}
        return {name: data.parent_component().doc or "" for name, data in found.items()}

    @cached_property
    def limit_kernel(self) -> Kernel:
        """p to the slope and offset of each simple bound: residual = slope * x + offset."""
        slopes = column([ca.jacobian(s.residual, self.x[s.variable]) for s in self.limits])
        offsets = column([side.residual for side in self.limits])
        return Kernel([self.p], ca.substitute([slopes, offsets], [self.x], [0 * self.x]))

    @cached_property
    def start_kernel(self) -> Kernel:
        """(p, lower, upper) to the sizes, then a start and whether to use it, for each start."""
        lower, upper = ca.SX.sym("lower", len(self.names)), ca.SX.sym("upper", len(self.names))
        order = [self.names.index(var.name) for var in start_order(self.model)]

        def at(expr: Any, point: SX) -> SX:
            return ca.substitute(self.translate(expr, "a start", smooth=False), self.x, point)

        def start(overrides: Mapping[str, Any], usual: SX | None) -> SX:
            point = ca.SX.ones(len(self.names))
            for i in order:
                var = self.variables[i]
                wanted = (
                    var.value
                    if var.value is not None
                    else self.declarations.starts.get(var.name, 1)
                )
                value = (
                    at(overrides[var.name], usual) if var.name in overrides else at(wanted, point)
                )
                point[i] = ca.fmin(ca.fmax(value, lower[i]), upper[i])
            return point

        usual = start({}, None)
        sizes = [ca.fabs(at(self.declarations.sizes.get(v.name, v), usual)) for v in self.variables]
        outputs = [column([ca.if_else(size > 0, size, 1) for size in sizes]), usual, 1]
        for when, overrides in self.declarations.other_starts:
            outputs += [start(overrides, usual), at(when, usual)]
        return Kernel([self.p, lower, upper], outputs)

    @cached_property
    def report_kernel(self) -> Kernel:
        """(x, p) to cost terms, outputs, assumptions, and each side's residual and its scale."""
        holds = [
            self.translate(a, "an assumption", smooth=False)
            for a, _ in self.declarations.assumptions
        ]
        parts = (self.terms.values(), self.outputs.values(), holds, *self._residual_and_scale)
        return Kernel([self.x, self.p], [column(list(part)) for part in parts])

    @cached_property
    def side_kernel(self) -> Kernel:
        """(x, p) to the cost, and each side's residual and its scale."""
        return Kernel([self.x, self.p], [self.program.cost, *map(column, self._residual_and_scale)])

    @cached_property
    def side_gradient_kernel(self) -> Kernel:
        """(x, p) to the gradient of each side, in the model's units."""
        return Kernel([self.x, self.p], [ca.gradient(side.residual, self.x) for side in self.sides])

    def implied(self, i: int) -> Kernel | None:
        """(x, p) to the value that a disjunct's equation gives variable i; NaN if none does."""
        if i not in self._implied:
            value = implied_value(self.sides, self.x[i])
            self._implied[i] = None if value is None else Kernel([self.x, self.p], [value])
        return self._implied[i]

    @cached_property
    def _residual_and_scale(self) -> tuple[list[SX], list[SX]]:
        residual = [side.residual for side in self.sides]
        return residual, [scale_of(e, self.x) for e in residual]

    @cached_property
    def lagrangian_gradient_kernel(self) -> Kernel:
        """(x, p, multipliers of the rows) to the Lagrangian's gradient, in the model's units."""
        program = self.program
        lagrangian = program.cost + ca.dot(program.multipliers, program.rows)
        return Kernel([self.x, self.p, program.multipliers], [ca.gradient(lagrangian, self.x)])

    @cached_property
    def row_gradient_kernel(self) -> Kernel:
        """(x, p) to the gradient of each row, in the model's units."""
        return Kernel([self.x, self.p], [ca.gradient(side.residual, self.x) for side in self.rows])

    @cached_property
    def _tests_a_segment(self) -> bool:
        tested = {leaf.name for leaf in leaves(expr for expr, _ in self.declarations.zero_tests)}
        return self.segments is not None and not tested.isdisjoint(self.segments.params)

    @cached_property
    def _zero_tests(self) -> Kernel:
        tests = [
            self.translate(expr, "is_zero", smooth=False)
            for expr, _ in self.declarations.zero_tests
        ]
        return Kernel([self.p], [column(tests)])

    def _refuse_what_cannot_be_solved(self, read: set[str]) -> None:
        m = self.model
        if not self.variables:
            raise ModelError(f"{m.name} has no variables.")
        if self.regions.are_cases and getattr(m.component("case"), "ctype", None) in _REPORTED:
            raise ModelError("a value cannot be called 'case' here: results name the case by it.")
        for name in read & set(self.segments.params if self.segments else ()):
            raise ModelError(
                f"the model reads the value of {name}, which differs between segments. "
                f"Use the Param itself in the expression."
            )
        for var in self.variables:
            if var.name in RESERVED:
                raise ModelError(
                    f"a variable cannot be called {var.name!r}: results use that name."
                )
            if not (var.is_continuous() or var.is_integer()):
                raise ModelError(f"variable {var.name!r} must range over reals or integers.")
        for part in m.component_objects(active=True):
            if part.ctype not in _UNDERSTOOD:
                raise ModelError(f"{part.name!r} cannot be handled: it is a {part.ctype.__name__}.")

    def _own_bounds(self, i: int) -> Iterator[Side]:
        var = self.variables[i]
        bounds = [(var.lower, -1, ">=", "lower"), (var.upper, 1, "<=", "upper")]
        if var.fixed:
            bounds += [(var.value, -1, ">=", "lower"), (var.value, 1, "<=", "upper")]
        for bound, sign, relation, end in bounds:
            if _is_finite(bound):
                value = self.translate(bound, f"the {end} bound of {var.name}")
                name = f"{end} bound of {var.name}"
                if value.is_constant():
                    name = f"{var.name} {relation} {float(value):g}"
                yield Side(name, sign * (self.x[i] - value), variable=i, own=True)

    def _sides(self, constraint: Any) -> Iterator[Side]:
        owner = f"constraint {constraint.name!r}"
        try:
            bounds = [(constraint.upper, 1)] + [(constraint.lower, -1)] * (not constraint.equality)
        except ValueError as error:
            raise ModelError(f"{owner} cannot be handled: {error}") from error
        body = self.translate(self.regions.choices.smooth(constraint.body), owner)
        variable = only_variable(body, self.x)
        for bound, sign in bounds:
            if _is_finite(bound):
                residual = sign * (body - self.translate(bound, owner))
                yield Side(constraint.name, residual, constraint.equality, variable)


def _is_finite(bound: Any) -> bool:
    return bound is not None and not (isinstance(bound, float) and math.isinf(bound))


def _is_positive(var: Any) -> bool:
    above_zero = isinstance(var.lower, int | float) and var.lower > 0
    return above_zero or var.domain is pyo.PositiveReals


def reference_model(formulation: Formulation) -> CompiledModel:
    """The compiled model of the formulation's example, which fixes the names in every result."""
    return variants_of(formulation)[0]


def has_cases(formulation: Formulation) -> bool:
    """Whether tables of results have the column `case`. Some items may have only one."""
    model = reference_model(formulation)
    return model.regions.are_cases or PRICE_BREAKS in model.members


def variants_of(formulation: Formulation) -> list[CompiledModel]:
    """The models that are kept for a formulation, that of its example first."""
    key = sample_key(formulation)
    if key not in _cache:
        with keeping_interrupts():
            _cache[key] = [CompiledModel(formulation, sample_item(formulation))]
        if len(_cache) > _FORMULATIONS_KEPT:
            _cache.popitem(last=False)
    _cache.move_to_end(key)
    return _cache[key]
