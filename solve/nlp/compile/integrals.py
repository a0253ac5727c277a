"""An integral as a `KnownFunction` of the symbols in it, with derivatives under the integral sign.

The range is mapped onto a fixed one, so the limits are part of the integrand, and Leibniz's terms
come from the chain rule. That also serves where the integrand is infinite at a limit that moves.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from ....data.schema import Array
from ....formulations.integrals.quadrature import centre_of, halves, integrate, is_infinite
from ....formulations.known_function import Partial
from .kernel import SX, Kernel, column

# A derivative that is 0 may be all rounding. Times its variables, it is therefore also allowed this
# share of the value's tolerance.
_DERIVATIVE_SLACK = 1e-4


class Line(NamedTuple):
    """The symbol that stands for slope * t + offset in an integrand."""

    symbol: SX
    slope: SX
    offset: SX


class CompiledIntegral:
    """The `partials` of one integral, in its `arguments`."""

    def __init__(
        self, t: SX, lower: SX | float, upper: SX | float, integrand: SX, lines: Sequence[Line]
    ) -> None:
        limits = [limit for limit in (lower, upper) if not is_infinite(limit)]
        centres: list[SX] = []
        for centre in (centre_of(line.slope, line.offset, ca.if_else) for line in lines):
            if not any(ca.is_equal(centre, known, 8) for known in (*limits, *centres)):
                centres.append(centre)
        self._s, self._terms, stretches = ca.SX.sym("s"), [], []
        symbols = column([t, *(line.symbol for line in lines)])
        for half in halves(lower, upper, centres, self._s, ca):
            values = [half.end + half.distance]
            values += [half.along(line.slope, line.offset, ca.if_else) for line in lines]
            self._terms.append(half.stretch * ca.substitute(integrand, symbols, column(values)))
            stretches.append(half.stretch)
        self._stretches = column(stretches)
        inside = ca.symvar(column([*self._terms, self._stretches]))
        self.arguments = [symbol for symbol in inside if not ca.is_equal(symbol, self._s)]
        self.inner: object = None  # what keeps the placeholders of the integrals inside alive
        self._kernels: dict[tuple[Partial, ...], Kernel] = {}

    def __call__(self, wanted: Sequence[Partial], *arguments: Array) -> list[Array]:
        asked, points = tuple(sorted({(), *wanted})), np.array(arguments)
        kernel = self._kernel(asked)

        def integrands(s: Array, item: Array) -> Array:
            stretches, *terms = kernel(s, points[: len(self.arguments), item])
            # A part of no length adds nothing, even if the integrand is infinite there.
            values = np.array(terms)
            if not stretches.all():
                values[(stretches == 0) & ~np.isfinite(values)] = 0
            return values

        sizes = np.where(points == 0, np.inf, np.abs(points))
        slack = [_DERIVATIVE_SLACK * bool(p) / sizes[list(p)].prod(axis=0) for p in asked]
        stretches = kernel(np.full(points.shape[1], 0.5), points[: len(self.arguments)])[0]
        found = integrate(integrands, np.asarray(stretches.any(axis=0)), np.array(slack))
        return [found[asked.index(partial)] for partial in wanted]

    def _kernel(self, asked: tuple[Partial, ...]) -> Kernel:
        if asked not in self._kernels:
            terms: dict[Partial, SX] = {(): column(self._terms)}
            for partial in asked:
                for lower, higher in itertools.pairwise(
                    partial[:n] for n in range(len(partial) + 1)
                ):
                    if higher not in terms:  # forwards, in which t - centre cancels exactly
                        terms[higher] = ca.jtimes(
                            terms[lower], self.arguments[higher[-1]], ca.SX(1)
                        )
            outputs = [self._stretches, *(ca.densify(terms[partial]) for partial in asked)]
            self._kernels[asked] = Kernel([self._s, column(self.arguments)], outputs)
        return self._kernels[asked]
