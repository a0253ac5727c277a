"""A formulation that reports its use of a resource and pays a price for it."""

from collections.abc import Callable

from ...data.errors import InputError, ModelError, unknown
from ...data.schema import PARAMETERS, Parameter
from ...formulations.building.edits import components_by_name
from ...formulations.declarations import Expr, Model
from ...formulations.formulation import Declared, Formulation
from ...formulations.pieces.basics import add_output
from ...formulations.pieces.investment import total_invested
from ...formulations.pieces.limits import peak_stock
from ..nlp.compile.model import reference_model

USE, PRICE, CHARGE = "resource_use", "resource_price", "resource_charge"
_SHORTHANDS = {"investment": total_invested, "storage": peak_stock}

Usage = str | Callable[[Model], Expr]


def priced(f: Formulation, usage: Usage, weight: str | None, parameters: Declared) -> Formulation:
    """`f` with the output `USE`, the parameter `PRICE` and their product as the term `CHARGE`."""
    measure = usage if callable(usage) else _named(f, usage)

    def resource(m: Model) -> None:
        use = measure(m)
        if use is None or getattr(use, "is_logical_type", lambda: isinstance(use, bool | str))():
            raise ModelError(f"usage must return an amount, such as m.volume * m.Q, not {use}.")
        factor = 1 if weight is None else getattr(m, weight)
        add_output(m, USE, factor * use, "Use of the shared resource")

    def charge(m: Model) -> None:
        m.cost_terms[CHARGE] = getattr(m, PRICE) * getattr(m, USE)

    if USE in reference_model(f).units or PRICE in f.parameters:
        raise InputError(f"{f.name} must not have its own {USE} or {PRICE}: sharing adds them.")
    f = with_weight(f.extend(_nothing, parameters, name=f.name), weight)
    return f.extend(resource, name=f.name).extend(charge, {PRICE: 0.0}, name=f.name)


def with_weight(f: Formulation, weight: str | None) -> Formulation:
    """`f` with `weight` among its parameters."""
    if weight is None or weight in f.parameters:
        return f
    own = Parameter(weight, "Resource that each unit of the usage takes", at_least=0)
    return f.extend(_nothing, [PARAMETERS.get(weight, own)], name=f.name)


def _named(f: Formulation, usage: object) -> Callable[[Model], Expr]:
    names = [*_SHORTHANDS, *reference_model(f).units]
    if not isinstance(usage, str) or usage not in names:
        raise InputError(unknown("usage", usage, names))
    if usage in reference_model(f).units:
        return lambda m: components_by_name(m)[usage]
    return _SHORTHANDS[usage]


def _nothing(m: Model) -> None:
    """An edit that only brings parameters."""
