"""The value of a printed quantity, by one method alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ...data.components import overridden
from ...data.errors import InputError, unknown
from ...data.papers.figures import Definitions, Settings
from ...formulations.formulation import Formulation, checked_item
from ..analytical import ask
from ..evaluate import evaluate
from ..nlp.compile.model import reference_model
from ..optimize import optimize
from ..solution import Solution
from .arithmetic import calculate


class NoValueError(Exception):
    """A method gives no number."""


class DeclinedError(NoValueError):
    """The analytical solution does not offer the number, as opposed to failing to find it."""


@dataclass(frozen=True)
class Case:
    """A formulation at given parameters. Cases made from one another share their `memory`."""

    formulation: Formulation
    method: str
    params: Mapping[str, Any]
    fix: Mapping[str, float] = field(default_factory=dict)
    definitions: Definitions = field(default_factory=Definitions)
    memory: dict[str, Any] = field(default_factory=dict)

    def changed(self, settings: Settings) -> "Case":
        """The case with some `params`, `options` or `fix` replaced."""
        variant = self.formulation.with_options(**settings.get("options", {}))
        return replace(
            self,
            formulation=self.memory.setdefault(repr(variant), variant),  # a new one is slow to use
            params=overridden(self.params, settings.get("params", {})),
            fix={**self.fix, **settings.get("fix", {})},
        )

    def value(self, name: str) -> float:
        """A quantity that the paper defines, a number of the optimum, or a parameter."""
        defined = self.definitions
        run, _, rest = name.partition(".")
        if run in defined.runs:
            return self.changed(defined.runs[run]).value(rest)
        if name in defined.formulas:
            return calculate(defined.formulas[name], self.value)
        if name in defined.policies:
            return self._cost_of_policy(**defined.policies[name])
        if name in defined.roots:
            return self._root(**defined.roots[name])
        return self._of_optimum(name)

    def is_arbitrary(self, name: str) -> bool:
        """Whether the optimum leaves this value open, because a decision has no effect there."""
        is_of_optimum = name in reference_model(self.formulation).units or name.startswith("cost_")
        is_defined = name in self.definitions.formulas or name in self.definitions.policies
        return is_of_optimum and not is_defined and name in self._optimum()._arbitrary

    def _optimum(self) -> Solution:
        key = repr((self.formulation, self.params, self.fix))
        if key not in self.memory:
            self.memory[key] = optimize(
                self.formulation, self.params, self.method, fix=self.fix, warm_start=False
            )
        best = self.memory[key]
        if best.status != "optimal":
            kind = DeclinedError if best.status == "not_applicable" else NoValueError
            raise kind(f"{best.status}: {best.message}")
        return best

    def _returned(self) -> set[str]:
        """The quantities that the analytical solution gives itself; the model fills in the rest."""
        f, key = self.formulation, repr(("returned", self.formulation, self.params, self.fix))
        if key not in self.memory:
            fixed = {name: np.full(1, value, dtype=float) for name, value in self.fix.items()}
            self.memory[key] = set(
                ask(f, checked_item(f, self.params).columns, 1, fixed).quantities
            )
        return self.memory[key]

    def _of_optimum(self, name: str) -> float:
        best = self._optimum()
        numbers = {"cost": best.cost, **best.values}
        numbers |= {f"cost_{term}": cost for term, cost in best.breakdown.items()}
        numbers |= {f"dual_{constraint}": price for constraint, price in best.duals.items()}
        prices = {f"dual_{c}" for c in reference_model(self.formulation).constraint_names}
        if self.method == "analytical" and name in {*numbers, *prices} - self._returned():
            raise DeclinedError(f"it does not give {name}.")
        if name in numbers:
            return numbers[name]
        parameters = self.formulation.parameters
        if self.definitions.formulas and name in parameters:
            return self.params.get(name, parameters[name].default)
        raise InputError(unknown("quantity", name, numbers))

    def _cost_of_policy(self, run: str, analytical: Mapping[str, str]) -> float:
        """What another run's optimum costs here: by the Pyomo model, or by the paper's formula."""
        other = self.changed(self.definitions.runs[run])
        if self.method == "ipopt":
            return evaluate(self.formulation, self.params, other._optimum().values).cost

        def value_of(name: str) -> float:
            if name in analytical:
                return calculate(analytical[name], value_of)
            return self.params[name] if name in self.params else other.value(name)

        return value_of("cost")

    def _root(self, parameter: str, between: list[float], zero: str) -> float:
        """The positive value of `parameter` at which the formula `zero` vanishes."""

        def gap(log_value: float) -> float:
            return calculate(zero, self.changed({"params": {parameter: math.exp(log_value)}}).value)

        low, high = map(math.log, between)
        if gap(low) * gap(high) > 0:
            raise NoValueError(f"{zero} is not 0 for any {parameter} in {between}.")
        return math.exp(brentq(gap, low, high, xtol=1e-8))
