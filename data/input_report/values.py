"""The values that the user gave: which were used, and why the others were not."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from numbers import Real

from ..remarks import note, warn
from ..schema import COMPONENTS, Params
from ..tables.conversions import YEAR, conversions_for
from ..tables.provenance import Origins
from .missing import Needs, parameter_of
from .sources import Sources

TYPED = "--set"
EXAMPLE = "paper's example"
_DEFAULTS, _COLUMNS = "defaults", "columns"
_BY_CHANCE = 3  # as many values may equal the paper's without having been taken from it


@dataclass(frozen=True)
class Stated:
    """The defaults as the user gave them, before any conversion."""

    values: Params
    where: Mapping[str, str] = field(default_factory=dict)  # a file, `TYPED` or `EXAMPLE`
    from_template: Collection[str] = ()  # those that a template wrote, and nobody has changed


def tell_unused(f: Needs, sources: Sources, stated: Stated, origins: Origins) -> None:
    """Say why each unused column or default is unused.

    A file of defaults serves many tables, so what it has to spare is only noted. It is a warning if
    the value was typed for this run, or if a default or a computed value has taken its place.
    """
    targets = {name: c.target for c in conversions_for(f.parameters) for name in c.factors}
    columns = [n for n in sources.columns if not sources.from_column[n]]
    values = [n for n in stated.values if not sources.from_default[n]]
    unused: dict[tuple[str, str, bool], list[str]] = {}
    for name, is_column in [*((n, True) for n in columns), *((n, False) for n in values)]:
        parameter = parameter_of(f.parameters, name)
        parameter = parameter if parameter in sources.required else targets.get(name, parameter)
        if name == YEAR or (is_column and name in origins.supplied) or not sources.rows.total():
            continue
        found = _reason(f, sources, name, parameter, origins, is_column=is_column)
        if found is None:
            continue
        reason, is_warning = found
        if is_column:
            where, shown = _COLUMNS, str(origins.header(sources.columns[name]))
        else:
            where = stated.where.get(name, _DEFAULTS)
            shown = parameter if parameter == COMPONENTS else name
            is_own = where == _DEFAULTS and not _is_the_papers(f, name, stated.values[name])
            is_warning = where == TYPED or (is_warning and is_own)
        if where != EXAMPLE:
            unused.setdefault((where, reason, is_warning), []).append(shown)
    for (where, reason, is_warning), given in unused.items():
        names = list(dict.fromkeys(given))
        listed, plural = ", ".join(names), "s" if len(names) > 1 else ""
        subject = {
            _COLUMNS: f"column{plural} {listed}",
            _DEFAULTS: f"the default{plural} {listed}",
            TYPED: f"{TYPED} {listed}",
        }.get(where, f"{listed} from {where}")
        (warn if is_warning else note)(
            f"{subject} {'are' if plural else 'is'} not used, since {reason}."
        )


def list_defaults(f: Needs, sources: Sources, stated: Stated) -> dict[str, list[str]]:
    """The defaults that some row takes, by where they were given. Says which are the paper's."""
    used = {name: value for name, value in stated.values.items() if sources.from_default[name]}
    listed: dict[str, list[str]] = {}
    for name, value in used.items():
        shown = f"{name}={value:.12g}" if isinstance(value, Real) else name
        own = f.parameters.get(name)
        if own and own.unit in ("weeks", "units/year") and isinstance(value, Real):
            shown += f" ({own.unit})"
        listed.setdefault(stated.where.get(name, _DEFAULTS), []).append(shown)
    for route in +sources.rows:
        if not route.names:
            default = f.parameters[route.parameter].default
            listed.setdefault("built in", []).append(f"{route.parameter}={default:g}")

    if left := [name for name in used if name in stated.from_template]:
        warn(
            f"{stated.where[left[0]]} still has the paper's figures, not yours, for "
            f"{', '.join(left)}. Change each, or delete the comment that calls it the paper's."
        )
    same = [
        n for n, v in used.items() if _is_the_papers(f, n, v) and stated.where.get(n) != EXAMPLE
    ]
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
    if parameter in origins.supplied and not is_column:
        return f"the history gives {parameter}", False
    computed = all(len(route.names) > 1 and not route.cells for route in routes)
    if computed and name == parameter:
        factors = routes[0].names
        column = sources.columns[next(n for n in factors if n in sources.columns)]
        way_out = "" if is_column else f". To use it, {origins.ignoring(column)}"
        return f"every row gets it from {' x '.join(factors)}{way_out}", not is_column
    if is_column or (name == "holding_rate" and name not in sources.columns):
        return f"every row has its own {routes[0].parameter}", False
    return "every row has its own", False


def _is_the_papers(f: Needs, name: str, value: object) -> bool:
    figure = f.example.get(name)
    return isinstance(value, Real) and isinstance(figure, Real) and value == figure
