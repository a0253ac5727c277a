"""A problem in CasADi, with its parameters as inputs, so that it serves many items."""

from collections import OrderedDict
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property

import casadi as ca
import numpy as np

from ....data.errors import ModelError
from ....data.members import have_members
from ....data.price_breaks import PRICE_BREAKS
from ....data.schema import Array
from ....formulations.declarations import Expr
from ....formulations.formulation import (
    Formulation,
    problem_of,
    sample_item,
    sample_key,
)
from ....formulations.problem.problem import Constraint, Problem
from ....formulations.problem.regions import Regions
from ....formulations.problem.starts import start_order
from ....formulations.problem.support import BackEnd, Shape
from ....formulations.traversal import leaves
from .cancellation import rounding_error
from .interrupts import keeping_interrupts
from .kernel import SX, Kernel, column
from .program import Program
from .sides import Side, implied_value, only_variable, region_sides
from .translate import Translator, scale_of

RESERVED = ("status", "message", "cost", "warnings")  # result columns that no value may replace
SOLVER = BackEnd(
    "optimize",
    "cannot be handled",
    {
        Shape.STEP: "That is not smooth, and IPOPT needs two derivatives. State it with an integer "
        "decision and a constraint."
    },
)
_FORMULATIONS_KEPT = 64
_cache: OrderedDict[Hashable, list["CompiledModel"]] = OrderedDict()


class CompiledModel:
    """The model of every item that `serves` accepts."""

    def __init__(self, formulation: Formulation, item: Mapping[str, Array]) -> None:
        self.problem = problem = problem_of(formulation, item)
        SOLVER.require(problem)
        self.declarations, self.segments = problem.declarations, problem.segments
        self.regions = Regions(problem)
        _refuse_what_cannot_be_solved(problem, self.regions)
        choices = self.regions.choices
        selectors = [choice.selector for choice in choices.all]
        params = [*problem.parameters.values(), *selectors]
        self.inputs = [*problem.parameters, *(selector.name for selector in selectors)]
        self.names = problem.names
        self.segmented = len(self.names) - 1 if self.segments else None  # that variable's index
        self.item = {name: values.copy() for name, values in item.items()}
        self.read = {name: item[name][0] for name in problem.read}
        # For `verify_compiled.py`: what no other item has varied yet, and what it has found frozen.
        self.unchecked = (problem.parameters.keys() & item.keys()) - problem.read
        self.frozen: set[str] = set()
        self.used = [name for name in problem.parameters if name in problem.used and name in item]

        self.x, self.p = ca.SX.sym("x", len(self.names)), ca.SX.sym("p", len(self.inputs))
        symbols = {id(variable.var): self.x[i] for i, variable in enumerate(problem.variables)}
        symbols |= {id(param): self.p[i] for i, param in enumerate(params)}
        self.translate = Translator(symbols, self.x, selectors)
        symbols |= {id(var): self.translate(value, var.name) for var, value in choices.indicators}
        self.terms = {
            name: self.translate(choices.smooth(term), f"cost term {name!r}")
            for name, term in problem.cost_terms.items()
        }
        self.outputs = {
            name: self.translate(output, f"expression {name!r}", smooth=False)
            for name, output in problem.outputs.items()
            if name not in RESERVED
        }
        self.constraint_names = [constraint.name for constraint in problem.constraints]
        self.sides = [side for i in range(len(self.names)) for side in self._own_bounds(i)]
        self.sides += region_sides(choices, self.translate, self.x)
        self.sides += [side for one in problem.constraints for side in self._sides(one)]
        self.limits = [side for side in self.sides if side.variable is not None]
        self.rows = [side for side in self.sides if side.variable is None]
        self.equality, self.exact, self.strict = (  # masks of the sides
            np.array([getattr(side, kind) for side in self.sides], dtype=bool)
            for kind in ("equality", "exact", "strict")
        )
        self.integer = np.array([variable.is_integer for variable in problem.variables])
        self.program = Program(
            self.x,
            self.p,
            ca.sum1(column(list(self.terms.values()))),
            column([side.residual for side in self.rows]),
            np.array([side.equality for side in self.rows], dtype=bool),
            np.array([variable.is_positive for variable in problem.variables]),
            column([side.in_force if side.of_region else 1 for side in self.rows]),
            frozenset(i for i, name in enumerate(self.names) if name in self.declarations.offsets),
        )
        self._implied: dict[int, Kernel | None] = {}

    def serves(self, columns: Mapping[str, Array], count: int) -> Array:
        """Which items this model is right for: its members are theirs, and so are its branches."""
        mask = have_members(self.problem.members, columns, count)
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

    def unsigned(self, residual: Array) -> Array:
        """The sides' residuals, with an equality's counted as positive on both sides of 0."""
        return np.where(self.equality[:, None], np.abs(residual), residual)

    @cached_property
    def units(self) -> dict[str, str]:
        """The unit of each decision and derived value."""
        return {
            name: self.declarations.units.get(name, "") for name in (*self.names, *self.outputs)
        }

    @cached_property
    def meanings(self) -> dict[str, str]:
        """The description of each decision and derived value."""
        return {name: self.problem.meanings[name] for name in self.units}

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
        variables = self.problem.variables
        order = [self.names.index(variable.name) for variable in start_order(variables)]

        def at(expr: Expr, point: SX) -> SX:
            return ca.substitute(self.translate(expr, "a start", smooth=False), self.x, point)

        def start(overrides: Mapping[str, Expr], usual: SX | None) -> SX:
            point = ca.SX.ones(len(self.names))
            for i in order:
                name, wanted = self.names[i], variables[i].start
                value = at(overrides[name], usual) if name in overrides else at(wanted, point)
                point[i] = ca.fmin(ca.fmax(value, lower[i]), upper[i])
            return point

        usual = start({}, None)
        sizes = [ca.fabs(at(v.var if v.size is None else v.size, usual)) for v in variables]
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
    def rounding_kernel(self) -> Kernel:
        """(x, p) to the most by which rounding can change each cost term and each row."""
        errors = rounding_error([*self.terms.values(), *(side.residual for side in self.rows)])
        return Kernel([self.x, self.p], [column(errors)])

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

    def _own_bounds(self, i: int) -> Iterator[Side]:
        variable = self.problem.variables[i]
        for lower, upper in ((variable.lower, variable.upper), (variable.fixed, variable.fixed)):
            for bound, sign, relation, end in (
                (lower, -1, ">=", "lower"),
                (upper, 1, "<=", "upper"),
            ):
                if bound is not None:
                    name = f"{end} bound of {variable.name}"
                    value = self.translate(bound, f"the {name}")
                    if value.is_constant():
                        name = f"{variable.name} {relation} {float(value):g}"
                    yield Side(name, sign * (self.x[i] - value), variable=i, own=True)

    def _sides(self, constraint: Constraint) -> Iterator[Side]:
        owner, smooth = f"constraint {constraint.name!r}", self.regions.choices.smooth
        for left, right, _ in constraint.sides:
            residual = self.translate(smooth(left), owner) - self.translate(smooth(right), owner)
            variable = only_variable(residual, self.x)
            yield Side(constraint.name, residual, constraint.equality, variable)


def _refuse_what_cannot_be_solved(problem: Problem, regions: Regions) -> None:
    if not problem.variables:
        raise ModelError(f"{problem.name} has no variables.")
    if regions.are_cases and "case" in (*problem.names, *problem.outputs):
        raise ModelError("a value cannot be called 'case' here: results name the case by it.")
    for name in problem.read & set(problem.segments.params if problem.segments else ()):
        raise ModelError(
            f"the model reads the value of {name}, which differs between segments. "
            f"Use the Param itself in the expression."
        )
    for name in set(problem.names) & set(RESERVED):
        raise ModelError(f"a variable cannot be called {name!r}: results use that name.")


def reference_model(formulation: Formulation) -> CompiledModel:
    """The compiled model of the formulation's example, which fixes the names in every result."""
    return variants_of(formulation)[0]


def has_cases(formulation: Formulation) -> bool:
    """Whether tables of results have the column `case`. Some items may have only one."""
    model = reference_model(formulation)
    return model.regions.are_cases or PRICE_BREAKS in model.problem.members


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
