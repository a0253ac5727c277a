"""A family of small nonlinear programs (NLPs), and a table of its members."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property
from operator import attrgetter
from typing import Any, Protocol, TypeVar

import casadi as ca
import numpy as np

from ....data.schema import Array
from .kernel import SX, Kernel, column

Made = TypeVar("Made")


class State:
    """What is known of a sub-problem. NumPy compares arrays with an Enum five times slower."""

    OPEN = 0  # nothing yet
    LOCATED = 1  # a local minimum is known well enough to compare its cost with others
    VERIFIED = 2  # IPOPT has solved it, and the KKT check agrees
    INFEASIBLE = 3
    UNBOUNDED = 4
    FAILED = 5


@dataclass
class Nodes:
    """Sub-problems of one `Program`. The last axis of every array runs over them."""

    item: Array
    case: Array  # an index into `Cases`: one segment of one item
    p: Array
    lower: Array
    upper: Array
    size: Array  # typical magnitude of each variable
    x: Array
    multipliers: Array
    cost: Array
    state: Array
    iterations: Array  # of the calls of IPOPT in which it took part
    starts: Array  # how many starting points were tried
    outcome: Array  # the return code of the last of those calls

    def __len__(self) -> int:
        return len(self.item)

    def __getitem__(self, which: Array | list[int]) -> "Nodes":
        """A copy of the nodes at some indices, or where a mask is true."""
        at = np.arange(len(self.item))[which]
        # Unlike indexing, `take` keeps each row contiguous, which is how kernels read them.
        return Nodes(*[array.take(at, -1) for array in _arrays(self)])

    def __setitem__(self, which: Array | list[int], other: "Nodes") -> None:
        for array, given in zip(_arrays(self), _arrays(other), strict=True):
            array[..., which] = given

    @contextmanager
    def part(self, which: Array) -> Iterator["Nodes"]:
        """Some of the nodes, by distinct indices and in any order, to be changed in place."""
        if len(which) == len(self):
            yield self
        else:
            yield (part := self[which])
            self[which] = part

    @staticmethod
    def join(*parts: "Nodes") -> "Nodes":
        """All of `parts`, in order."""
        return Nodes(*[np.concatenate(each, -1) for each in zip(*map(_arrays, parts), strict=True)])


_arrays = attrgetter(*(f.name for f in fields(Nodes)))


@dataclass
class Local:
    """A program near a point, in steps z: x*exp(z) for a positive x, else x + unit*z.

    These are the model's exact derivatives per relative change, so no parameter's magnitude
    matters. Entries of a variable that is not `free` are zero, even where they do not exist.
    """

    gradient: SX
    jacobian: SX
    lagrangian_gradient: SX
    hessian: SX  # of the Lagrangian

    @property
    def row_scale(self) -> SX:
        """The change in each constraint from a unit step in all its variables."""
        return ca.sum2(ca.densify(ca.fabs(self.jacobian)))


class Checkable(Protocol):
    """What the KKT check needs of a `Program`. The Pyomo solver's sparse problem offers it too."""

    equality: Array
    kernels: dict[Callable[..., object], Any]

    @property
    def values(self) -> Callable[[Array, Array], list[Array]]: ...
    def unit_values(self, x: Array, size: Array) -> Array: ...
    def moved(self, x: Array, unit: Array, step: Array) -> Array: ...

    def violation(self, rows: Array) -> Array:
        """By how much each constraint is violated."""
        if not len(rows):
            return rows
        return np.where(self.equality[:, None], np.abs(rows), np.maximum(rows, 0))

    def kept(self, make: Callable[..., Made]) -> Made:
        """`make(self)`, such as a kernel of its derivatives. It is made once, on first use."""
        if make not in self.kernels:
            self.kernels[make] = make(self)
        return self.kernels[make]


@dataclass(eq=False)
class Program(Checkable):
    """Minimise cost(x, p) subject to rows(x, p) <= 0, or = 0, and to bounds on x."""

    x: SX
    p: SX
    cost: SX
    rows: SX
    equality: Array
    positive: Array  # the variables that are solved in logarithms
    in_force: SX | None = None  # 0 for each row that p switches off, which IPOPT must not see
    offsets: frozenset[int] = frozenset()  # variables whose unit step is always their size
    kernels: dict[Callable[..., object], Any] = field(default_factory=dict)  # see `kept`

    def __post_init__(self) -> None:
        self.n, self.m = self.x.numel(), self.rows.numel()
        self.is_offset = np.isin(np.arange(self.n), list(self.offsets))
        self.multipliers = ca.SX.sym("multiplier", self.m)

    def local(self, unit: SX, free: SX, weight: SX | float = 1) -> Local:
        """Gradient, Jacobian and Hessian for the Lagrangian weight*cost + multipliers*rows.

        `unit` must be x where x is positive.
        """
        n, x = self.n, self.x

        def scaled(entry: SX, *indices: int) -> SX:
            keep = 1
            for i in indices:
                entry = entry * unit[i]
            for i in set(indices):
                keep = keep * free[i]
            return ca.if_else(keep, entry, 0)

        cost_gradient = ca.gradient(self.cost, x)
        row_gradients = [ca.gradient(self.rows[j], x) for j in range(self.m)]
        unscaled = weight * cost_gradient + sum(
            self.multipliers[j] * s for j, s in enumerate(row_gradients)
        )
        gradient = column([scaled(cost_gradient[i], i) for i in range(n)])
        jacobian = ca.SX(self.m, n)
        for j, row in enumerate(row_gradients):
            for i in row.sparsity().row():
                if not row[i].is_zero():
                    jacobian[j, i] = scaled(row[i], i)
        lagrangian_gradient = weight * gradient + ca.mtimes(jacobian.T, self.multipliers)
        hessian = ca.SX(n, n)
        for j in range(n):  # a column at a time, so that no other column's NaN can enter
            second = ca.jacobian(unscaled[j:], x[j])
            for i in range(j, n):
                entry = scaled(second[i - j], i, j)
                if i == j and self.positive[i]:
                    entry = entry + lagrangian_gradient[i]
                if not entry.is_zero():
                    hessian[i, j] = hessian[j, i] = entry
        return Local(gradient, jacobian, lagrangian_gradient, hessian)

    def units(self, size: SX) -> SX:
        """The length of a unit step in each variable."""
        plain = ca.if_else(ca.DM(self.is_offset * 1.0), size, ca.fmax(ca.fabs(self.x), size))
        return column([self.x[i] if self.positive[i] else plain[i] for i in range(self.n)])

    def steps_to(self, target: SX, unit: SX) -> SX:
        """The step from x to `target`."""
        return column(
            [
                ca.log(target[i] / self.x[i])
                if self.positive[i]
                else (target[i] - self.x[i]) / unit[i]
                for i in range(self.n)
            ]
        )

    def point_after(self, step: SX, unit: SX) -> SX:
        """The point one `step` away from x."""
        return column(
            [
                self.x[i] * ca.exp(step[i]) if self.positive[i] else self.x[i] + unit[i] * step[i]
                for i in range(self.n)
            ]
        )

    def unit_values(self, x: Array, size: Array) -> Array:
        """`units`, for numbers."""
        plain = np.where(self.is_offset[:, None], size, np.maximum(np.abs(x), size))
        return np.where(self.positive[:, None], x, plain)

    def moved(self, x: Array, unit: Array, step: Array) -> Array:
        """`point_after`, for numbers."""
        return np.where(self.positive[:, None], x * np.exp(step), x + unit * step)

    @cached_property
    def values(self) -> Kernel:
        """(x, p) to the cost and the rows."""
        return Kernel([self.x, self.p], [self.cost, self.rows])

    @cached_property
    def oblique(self) -> Array:
        """A step that differs in every variable, and so leads off a saddle or a singularity."""
        return np.cos(2.0 * np.arange(self.n))[:, None]

    @cached_property
    def dependencies(self) -> Array:
        """For each row, which variables it depends on."""
        pattern = ca.DM(ca.jacobian_sparsity(self.rows, self.x), 1)
        return pattern.full().reshape(self.m, self.n) > 0

    @cached_property
    def in_rows(self) -> Array:
        """Which variables any row depends on."""
        return np.asarray(self.dependencies.any(axis=0))

    @cached_property
    def switches(self) -> Kernel | None:
        """p to `in_force`, unless every row always is."""
        if self.in_force is None or self.in_force.is_constant():
            return None
        return Kernel([self.p], [self.in_force])

    @cached_property
    def least_violation(self) -> "Program":
        """Minimise the squared violations; each row's weight follows the parameters in p."""
        weights = ca.SX.sym("weight", self.m)
        cost = ca.SX(0)
        for j in range(self.m):
            broken = 1 if self.equality[j] else self.rows[j] > 0
            cost += broken * (weights[j] * self.rows[j]) ** 2
        p = ca.vertcat(self.p, weights)
        return Program(
            self.x, p, cost, column([]), np.zeros(0, bool), self.positive, offsets=self.offsets
        )
