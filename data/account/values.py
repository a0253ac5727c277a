"""The values that the user gave: which were used, and why the others were not."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from numbers import Real

from ..files.conversions import YEAR, conversions_for
from ..files.origins import Origins
from ..remarks import note, warn
from ..schema import Params
from .missing import Needs, parameter_of
from .sources import Sources

TYPED = "--set"
_DEFAULTS = "defaults"
_BY_CHANCE = 3  # as many values may equal the paper's without having been taken from it


@dataclass(frozen=True)
class Stated:
    """The defaults as the user gave them, before any conversion."""

    values: Params
    where: Mapping[str, str] = field(default_factory=dict)  # a file, or `TYPED`
    from_template: Collection[str] = ()  # those that a template wrote, and nobody has changed


def tell_unused(f: Needs, sources: Sources, stated: Stated, origins: Origins) -> None:
    """Say why each unused column or default is unused.

    A file of defaults serves many tables, so what it has to spare is only noted. It is a warning if
    the value was typed for this run, or if a default or a computed value has taken its place.
    """
    targets = {name: c.target for c in conversions_for(f.parameters) for name in c.factors}
    columns = [n for n in sources.columns if not sources.from_column[n]]
    values = [n for n in stated.values if not sources.from_default[n]]
    unused: dict[tuple[str, bool], list[str]] = {}
    for name, is_column in [*((n, True) for n in columns), *((n, False) for n in values)]:
        parameter = parameter_of(f.parameters, name)
        parameter = parameter if parameter in sources.required else targets.get(name, parameter)
        if name == YEAR or name in origins.supplied or not sources.rows.total():
            continue
        found = _reason(f, sources, name, parameter, origins, is_column=is_column)
        if found is None:
            continue
        reason, doubtful = found
        if is_column:
            shown = f"column {origins.header(sources.columns[name])}"
        else:
            where = stated.where.get(name, _DEFAULTS)
            doubtful = where == TYPED or (doubtful and where == _DEFAULTS)
            shown = {TYPED: f"{TYPED} {name}", _DEFAULTS: f"the default {name}"}.get(
                where, f"{name} from {where}"
            )
        unused.setdefault((reason, doubtful), []).append(shown)
    for (reason, doubtful), names in unused.items():
        verb = "is" if len(names) == 1 else "are"
        (warn if doubtful else note)(f"{', '.join(names)} {verb} not used, since {reason}.")


def list_defaults(f: Needs, sources: Sources, stated: Stated) -> dict[str, list[str]]:
    """The defaults that some row takes, by where they were given. Says which are the paper's."""
    used = {name: value for name, value in stated.values.items() if sources.from_default[name]}
    listed: dict[str, list[str]] = {}
    for name, value in used.items():
        shown = f"{name}={value:.12g}" if isinstance(value, Real) else name
        listed.setdefault(stated.where.get(name, _DEFAULTS), []).append(shown)
    for route in +sources.rows:
        if not route.names:
            own = f.parameters[route.parameter].default
            listed.setdefault("built in", []).append(f"{route.parameter}={own:g}")

    if left := [name for name in used if name in stated.from_template]:
        warn(
            f"{stated.where[left[0]]} still has the paper's figures, not yours, for "
            f"{', '.join(left)}. Change each, or delete the comment that calls it the paper's."
        )
    example = f.example
    same = [n for n, v in used.items() if isinstance(v, Real) and v == _scalar(example.get(n))]
    if len(same) > max(_BY_CHANCE, len(used) / 2) and not left:
        note(f"The defaults of {', '.join(same)} are the figures of the paper's example.")
    return listed


def _reason(
    f: Needs, sources: Sources, name: str, parameter: str, origins: Origins, *, is_column: bool
) -> tuple[str, bool] | None:
    """Why `name`, which leads to `parameter`, is not used, and whether that may surprise."""
    if parameter not in sources.required:
        return f"{f.name} has no need of that under these options", False
    routes = sources.row_routes(parameter)
    if name not in sources.used:  # one factor of a product
        other = "holding_rate" if name == "unit_cost" else "unit_cost"
        return f"there is no {other} to give {parameter} with", not routes
    if is_column and not sources.filled[name]:
        return "it is blank", False
    if not routes:
        return None
    text = f"every row has its own {routes[0].parameter}"
    computed = all(len(route.names) > 1 and not route.cells for route in routes)
    if computed and name == parameter:
        factors = routes[0].names
        column = sources.columns[next(n for n in factors if n in sources.columns)]
        way_out = f". To use it, {origins.ignoring(column)}" * (not is_column)
        return f"{text}, as {' x '.join(factors)}{way_out}", not is_column
    return text, False


def _scalar(value: object) -> object:
    return value if isinstance(value, Real) else None
