"""From raw parameter values, for one item or for a table, to checked `Items`."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from .components import is_component_column, read_lead_time
from .errors import ParameterError
from .header_hints import unknown_parameter
from .indexed import read_indexed
from .items import Cell, Items, repeated
from .members import cell_of, indexes_of
from .price_breaks import check_price_breaks
from .schema import COMPONENTS, LEAD_TIME, PARAMETERS, RULES, Array, Parameter, Params

Schema = Mapping[str, Parameter]


def accepts(schema: Schema, name: object) -> bool:
    """Whether `name` is a parameter in `schema`, or one cell of a parameter that has several."""
    is_component = COMPONENTS in schema and is_component_column(name)
    return name in schema or is_component or cell_of(schema, name) is not None


def check_names(schema: Schema, names: Iterable[str], owner: str) -> None:
    """Refuse a name that is no parameter of the formulation called `owner`."""
    for name in names:
        if accepts(schema, name):
            continue
        if accepts(PARAMETERS, name):
            raise ParameterError(f"{name} is not a parameter of {owner}, so it would be ignored.")
        raise ParameterError(f"{owner}: " + unknown_parameter(name, schema))


def check_table(
    schema: Schema,
    required: Collection[str],
    count: int,
    cells: Mapping[str, Array],
    defaults: Params,
) -> Items:
    """Check `count` rows. A blank or absent cell takes its default; a bad row gets a problem."""
    items = Items(count)
    for name, parameter in schema.items():
        if name not in (LEAD_TIME, COMPONENTS) and not parameter.index:
            _read(items, parameter, name in required, cells, defaults)
    for index, names in indexes_of(schema).items():
        read_indexed(items, index, {n: schema[n] for n in names}, required, cells, defaults)
    if COMPONENTS in schema:
        read_lead_time(items, cells, defaults)
    elif LEAD_TIME in schema and not schema[LEAD_TIME].index:
        _read(items, schema[LEAD_TIME], LEAD_TIME in required, cells, defaults)
    if "break_quantity" in required:
        check_price_breaks(items)
    for rule in RULES:
        if all(name in required and name in items.columns for name in rule.names):
            columns = [items.columns[name] for name in rule.names]
            with np.errstate(all="ignore"):
                broken = items.valid & ~rule.holds(*columns)
            for row in np.flatnonzero(broken).tolist():
                items.problems[row] = rule.complaint(*(column[row] for column in columns))
    return items


def check_one(schema: Schema, required: Collection[str], params: Params) -> Items:
    """Check one item's parameters, and raise `ParameterError` if they cannot be used."""
    items = check_table(schema, required, 1, {}, params)
    items.raise_first()
    return items


def describe_absent(parameter: Parameter) -> str:
    """The sentence that says a parameter is missing, and what it is."""
    unit = f", in {parameter.unit}" if parameter.unit else ""
    hint = f" ({parameter.meaning}{unit})" if parameter.meaning else ""
    return f"{parameter.name} is missing{hint}."


def _read(
    items: Items, parameter: Parameter, required: bool, cells: Mapping[str, Array], defaults: Params
) -> None:
    name = parameter.name
    default: Cell = defaults.get(name)
    # The usual case, which needs none of the work on arrays below.
    is_plain = isinstance(default, float) or (type(default) is int and default.bit_length() < 64)
    if name not in cells and is_plain and parameter.allows(default):
        items.columns[name] = np.full(items.count, default, dtype=float)
        return
    shared = Items(1)
    fallback, no_fallback = shared.numbers(name, repeated(default, 1))
    shared.raise_first()
    if no_fallback[0] and parameter.default is not None:
        fallback[0] = parameter.default

    # A column that only a switched-off option uses must not spoil its row.
    reader = items if required or name not in cells else Items(items.count)
    values, blank = reader.numbers(name, cells.get(name))
    values[blank] = fallback[0]
    items.columns[name] = values
    reader.check_range(parameter, values)
    if required:
        items.complain(np.isnan(values) & blank, lambda _: describe_absent(parameter))
