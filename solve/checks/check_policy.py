"""How far a given policy is from satisfying the KKT and second-order conditions."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from ...data.errors import InputError
from ...data.schema import Array, Params
from ...formulations.formulation import Formulation
from ...formulations.registry import formulation as named
from ..display import Page, Shown
from ..evaluate import evaluate
from ..instance import Instance
from ..nlp.compile.cases import Cases
from ..nlp.compile.kernel import Kernel, column
from ..nlp.compile.model import CompiledModel
from ..nlp.kkt.active_set import active_set, fit_multipliers, reduced_hessian
from ..objective_sense import sense_of
from ..optimize import optimize
from ..solution import Solution

_FLAT = 1e-9
_SECOND_ORDER = {
    "positive definite": "the {cost} curves upward in every free direction",
    "indefinite": "the {cost} curves downward in some free direction",
    "inconclusive": "the {cost} is flat to second order in some free direction",
}


@dataclass
class _Conditions:
    residuals: dict[str, float]  # the Lagrangian's gradient in each continuous decision
    relative_residuals: dict[str, float]  # the same, as % of cost per % of the decision
    multipliers: dict[str, float]  # of the binding constraints, fitted by least squares
    eigenvalues: list[float]  # of the reduced Hessian, in the same relative units
    second_order: str  # "positive definite", "indefinite" or "inconclusive"

    @property
    def residual(self) -> float:
        """The largest relative residual."""
        return float(np.max(np.abs([0, *self.relative_residuals.values()])))


@dataclass(repr=False)
class PolicyCheck(Shown, _Conditions):
    """The optimality conditions at a policy. `holds` if it is an optimum, to the tolerance."""

    policy: dict[str, float]
    cost: float
    violations: dict[str, float]
    optimum: Solution = field(repr=False)
    tolerance: float

    @property
    def feasible(self) -> bool:
        """Whether no constraint is broken by more than the tolerance."""
        return not self.violations and bool(np.isfinite(self.cost))

    @property
    def binding(self) -> list[str]:
        """The constraints and bounds that are tight."""
        return list(self.multipliers)

    @property
    def stationary(self) -> bool:
        """Whether the first-order conditions hold."""
        return self.residual <= self.tolerance

    @property
    def excess_cost(self) -> float:
        """The cost above the optimum's; NaN if there is no optimum."""
        return self.cost - self.optimum.cost

    @property
    def holds(self) -> bool:
        """Whether the policy is feasible, a local minimum and no dearer than the optimum."""
        local = self.feasible and self.stationary and self.second_order != "indefinite"
        return local and self.excess_cost <= self.tolerance * abs(self.optimum.cost)

    def __bool__(self) -> bool:
        return self.holds

    def _verdict(self) -> str:
        if not self.feasible:
            return "not feasible"
        if not self.stationary:
            return "feasible, but not stationary"
        if self.second_order == "indefinite":
            maximised = sense_of(self.optimum.formulation).maximised
            return f"stationary, but not a {'maximum' if maximised else 'minimum'}"
        return "optimal" if self.holds else "stationary, but not the optimum"

    def _page(self) -> Page:
        f, best = self.optimum.formulation, self.optimum
        sense = sense_of(f)
        excess = sense.of(self.excess_cost)
        minimised = f"negated {sense.name}" if sense.maximised else sense.name
        shape = _SECOND_ORDER[self.second_order].format(cost=minimised)
        above = f"no optimum was found to compare with: {best.message}"
        if best.status == "optimal":
            share = f" ({excess / abs(best.cost):+.4%})" if best.cost else ""
            above = f"against the optimum, {best.objective:,.7g}: {excess:+,.4g}{share}."
        eigenvalues = ", ".join(f"{value:.3g}" for value in self.eigenvalues) or "none"
        page = Page(
            f"{f.name}: the policy is {self._verdict()}",
            [
                f"{sense.title} {sense.of(self.cost):,.7g} {f.cost_unit}; {above}",
                f"First order: the largest relative residual is {self.residual:.2g}, and the "
                f"tolerance {self.tolerance:g}.",
                f"Second order: {self.second_order}; {shape}.",
                f"Eigenvalues of the reduced Hessian: {eigenvalues}.",
            ],
        )
        rows = [
            (n, x, best.values[n], self.residuals.get(n, ""), self.relative_residuals.get(n, ""))
            for n, x in self.policy.items()
        ]
        page.table(("Decision", "Policy", "Optimum", "Residual", "Relative"), rows)
        page.table(("Binding", "Multiplier"), list(self.multipliers.items()) or [("none", "")])
        if self.violations:
            page.table(("Broken constraint", "By"), list(self.violations.items()))
        return page


def check_policy(
    formulation: Formulation | str,
    params: Params,
    policy: Mapping[str, float],
    *,
    tolerance: float = 1e-4,
) -> PolicyCheck:
    """How far a policy is from meeting the conditions for an optimum.

    Integers are held. Between two segments the conditions must hold on both, and the worse is
    reported.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        policy: A value for each decision.
        tolerance: Relative. It decides what counts as binding, broken and stationary.

    Returns:
        The `residuals`, the `binding` constraints, the `second_order` condition and the
        `excess_cost` over the optimum. `holds` says whether the policy meets the conditions.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> lw.check_policy(f, f.example, {"Q": 200, "k": 2, "A": 200, "eta": 1e-4, "L": 8}).holds
        False
    """
    if not isinstance(tolerance, int | float) or not 0 < tolerance < 1:
        raise InputError(f"tolerance is {tolerance!r}; it must be above 0 and below 1.")
    f = named(formulation)
    given, best = evaluate(f, params, policy), optimize(f, params)
    instance = Instance.of_item(f, params)
    model, columns = instance.compiled, instance.columns
    x = np.array([given.values[name] for name in model.names])
    scale = np.abs(x)
    typical = np.fmax(scale, np.abs([best.values[name] for name in model.names]))
    scale = np.where(model.program.positive & (scale > 0), scale, np.where(typical > 0, typical, 1))
    with np.errstate(all="ignore"):
        cases = Cases(model, columns, 1)
        near = cases.p[:, _cases_around(cases, x, given.segment or 0, given.case, tolerance)]
        home, *others = (
            _KKTPoint(model, x, p, scale, abs(given.cost) or 1, tolerance) for p in near.T
        )
        found = [home.conditions(), *(kkt.conditions() for kkt in others if kkt.on_its_segment)]
    worst = max(found, key=lambda c: (max(c.residual, tolerance), c.second_order == "indefinite"))
    slight = {side.name for side in model.sides} - home.violated
    return PolicyCheck(
        **vars(worst),
        policy=dict(zip(model.names, x.tolist(), strict=True)),
        cost=given.cost,
        violations={name: by for name, by in given.violations.items() if name not in slight},
        optimum=best,
        tolerance=tolerance,
    )


def _cases_around(cases: Cases, x: Array, segment: int, name: str, tolerance: float) -> list[int]:
    """The policy's own case, then those of other segments, and those across a kink at `x`.

    A region across a jump to a higher cost is left out, since no step into it can pay.
    """
    model = cases.model
    region = model.regions.names.index(name)
    home = int(np.flatnonzero((cases.segment == segment) & (cases.region == region))[0])
    points = np.repeat(x[:, None], len(cases.item), axis=1)
    (cost,), residual, scale = model.side_kernel(points, cases.p)
    edges = [side.of_region for side in model.sides]
    touches = (model.unsigned(residual) <= tolerance * scale)[edges].all(axis=0)
    no_multipliers = np.zeros((model.program.m, len(cost)))
    gradients = model.lagrangian_gradient_kernel(points, cases.p, no_multipliers)[0]
    kink = np.nan_to_num(np.abs((gradients - gradients[:, [home]]) * points)).sum(axis=0)
    no_dearer = cost - cost[home] <= tolerance * kink + 1e-12 * abs(cost[home])
    others = (cases.region == region) | (touches & no_dearer)
    return [home, *(case for case in np.flatnonzero(others).tolist() if case != home)]


class _KKTPoint:
    """The model's derivatives and active set at `x` in one case, in units of `scale`."""

    def __init__(
        self, model: CompiledModel, x: Array, p: Array, scale: Array, cost: float, tolerance: float
    ) -> None:
        self.model, self.scale, self.cost, self.tolerance = model, scale, cost, tolerance
        n, sides = len(x), model.sides
        functions = [model.program.cost, *(side.residual for side in sides)]
        first = [ca.gradient(function, model.x) for function in functions]
        second = [ca.vec(ca.jacobian(gradient, model.x)) for gradient in first]
        kernel = Kernel([model.x, model.p], [column(functions), column(first), column(second)])
        values, gradients, hessians = kernel(x[:, None], p[:, None])
        # The cost comes first, and then each side.
        self.gradients = gradients.reshape(-1, n) * scale
        self.hessians = hessians.reshape(-1, n, n) * np.outer(scale, scale)
        residuals = values[1:, 0]
        self.active = np.flatnonzero(active_set(residuals, self.gradients[1:], tolerance)).tolist()
        violated = [
            side
            for j, side in enumerate(sides)
            if j not in self.active and (side.equality or not residuals[j] < 0)
        ]
        self.violated = {side.name for side in violated}
        self.on_its_segment = not any(
            side.own and side.variable == model.segmented for side in violated
        )
        # A decision with no room, such as L = 0, may have an infinite derivative that is harmless.
        at_bound = [sides[j].variable for j in self.active if sides[j].own]
        self.free = ~model.integer & np.array([at_bound.count(i) < 2 for i in range(n)])

    def conditions(self) -> _Conditions:
        """Fit the multipliers, and then test stationarity and the second-order conditions."""
        sides, free = self.model.sides, self.free
        gradients = self.gradients[:, free]
        active = [j for j in self.active if np.any(gradients[1 + j] != 0)]
        gradient, jacobian = gradients[0], gradients[1:][active]
        norms = np.linalg.norm(jacobian, axis=1)
        normals = jacobian / norms[:, None]
        equality = np.array([sides[j].equality for j in active], dtype=bool)
        finite = np.isfinite(gradient).all() and np.isfinite(normals).all()
        multipliers = np.zeros(len(active))
        if active and finite:
            multipliers = fit_multipliers(gradient, normals, equality) / norms
        residuals = gradient + multipliers @ jacobian
        hessian = self.hessians[0] + np.tensordot(multipliers, self.hessians[1:][active], 1)
        hessian = hessian[np.ix_(free, free)] / self.cost

        # Sufficient: positive along the strongly active constraints. Necessary: along all active.
        strongly_active = equality | (np.abs(multipliers) * norms > self.tolerance * self.cost)
        eigenvalues, verdict = np.array([np.nan]), "inconclusive"
        if finite and np.isfinite(hessian).all():
            eigenvalues = _reduced_eigenvalues(hessian, normals[strongly_active])
            if (eigenvalues > _FLAT).all():
                verdict = "positive definite"
            elif (_reduced_eigenvalues(hessian, normals) < -_FLAT).any():
                verdict = "indefinite"
        names = [name for name, keep in zip(self.model.names, free, strict=True) if keep]
        return _Conditions(
            dict(zip(names, (residuals / self.scale[free]).tolist(), strict=True)),
            dict(zip(names, (residuals / self.cost).tolist(), strict=True)),
            {sides[j].name: float(value) for j, value in zip(active, multipliers, strict=True)},
            eigenvalues.tolist(),
            verdict,
        )


def _reduced_eigenvalues(hessian: Array, jacobian: Array) -> Array:
    return np.linalg.eigvalsh(reduced_hessian(hessian, jacobian).matrix)
