"""Lead-time components: from a list or from numbered columns to one checked array."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .errors import ParameterError
from .items import Cell, Items, is_blank
from .schema import COMPONENTS, LEAD_TIME, PARAMETERS, Array, Params

FIELDS = ("normal_days", "minimum_days", "crash_cost")
MAX_COMPONENTS = 100
NO_LEAD_TIME = f"{LEAD_TIME} or {COMPONENTS} is missing; give one of them."
_COLUMN = re.compile(rf"({'|'.join(FIELDS)})_([1-9]\d{{0,8}})")
_SHAPE = f"{COMPONENTS} must be a list of (normal days, minimum days, cost per day) numbers."


def is_component_column(name: object) -> bool:
    """Whether `name` is a column such as `normal_days_2`."""
    return isinstance(name, str) and _COLUMN.fullmatch(name) is not None


def gives_lead_time(name: object) -> bool:
    """Whether `name` is the lead time in any of its forms."""
    return name in (LEAD_TIME, COMPONENTS) or is_component_column(name)


def component_columns(count: int) -> list[str]:
    """The names of the columns that hold `count` components."""
    return [f"{field}_{number}" for number in range(1, count + 1) for field in FIELDS]


def flatten(params: Params) -> dict[str, Any]:
    """The same parameters, with a list of components spread over numbered names."""
    listed = _as_array(params.get(COMPONENTS))
    if listed is None or not len(listed):
        return dict(params)
    rest = {name: value for name, value in params.items() if name != COMPONENTS}
    return dict(zip(component_columns(len(listed)), listed.ravel().tolist(), strict=True)) | rest


def overridden(base: Params, changes: Params) -> dict[str, Any]:
    """`base` with `changes`, where a lead time in one form replaces one in any other.

    A numbered cell replaces a fixed lead time, but of other components only that cell.
    """
    gone = [LEAD_TIME] if any(map(is_component_column, changes)) else []
    if LEAD_TIME in changes or COMPONENTS in changes:
        gone = list(filter(gives_lead_time, base))
    return {name: value for name, value in base.items() if name not in gone} | dict(changes)


def read_lead_time(items: Items, cells: Mapping[str, Array | Cell], defaults: Params) -> None:
    """Fill in `lead_time` (NaN if not fixed) and the components, (items, number, 3), NaN-padded.

    A row's own lead time, in either form, replaces the default one. Only a row with a partly
    filled component takes the remaining cells from a default list.
    """
    own, own_list = _components(items, cells)
    shared = Items(1)
    default, default_list = _components(shared, defaults)
    default_fixed, no_default_fixed = shared.numbers(LEAD_TIME, defaults.get(LEAD_TIME))
    shared.raise_first()
    fixed, not_fixed = items.numbers(LEAD_TIME, cells.get(LEAD_TIME))

    width = max(own.shape[1], default.shape[1])
    own, default = _padded(own, width), _padded(default, width)
    filled: Array = ~np.isnan(own)
    silent = not_fixed & ~own_list & ~filled.any(axis=(1, 2))
    partial = (filled.sum(axis=2) % 3 > 0).any(axis=1)
    by_cell = not_fixed & ~own_list & (silent | partial | ~default_list)
    components = np.where(by_cell[:, None, None] & ~filled, default, own)
    fixed = np.where(silent, default_fixed, fixed)

    has_fixed, has_parts = ~np.isnan(fixed), ~np.isnan(components).all(axis=(1, 2))
    items.complain(silent & no_default_fixed & ~default_list & ~has_parts, lambda _: NO_LEAD_TIME)
    items.complain(
        has_fixed & has_parts,
        lambda _: f"{LEAD_TIME} and {COMPONENTS} are both given; keep one of them.",
    )
    items.check_range(PARAMETERS[LEAD_TIME], fixed)
    _check(items, components)
    items.columns[LEAD_TIME], items.columns[COMPONENTS] = fixed, components


def _components(items: Items, cells: Mapping[str, Array | Cell]) -> tuple[Array, Array]:
    """The components that `cells` give, and which rows give them as a list."""
    width = _width(cells)
    numbered = np.full((items.count, width, 3), np.nan)
    for position, name in enumerate(component_columns(width)):
        if name in cells:
            numbered[:, position // 3, position % 3] = items.numbers(name, cells[name])[0]
    given = cells.get(COMPONENTS)
    if given is None:
        return numbered, np.zeros(items.count, dtype=bool)

    per_row = isinstance(given, np.ndarray) and given.ndim == 1 and len(given) == items.count
    lists: list[Array | None] = []
    for row, cell in enumerate(given if per_row else [given] * items.count):
        try:
            lists.append(_as_array(cell))
        except ParameterError as error:
            lists.append(np.empty((0, 3)))
            items.problems[row] = str(error)
    width = max([width, *(len(listed) for listed in lists if listed is not None)])
    has_list = np.array([listed is not None for listed in lists], dtype=bool)
    components = _padded(numbered, width)
    for row, listed in enumerate(lists):
        if listed is not None:  # a numbered cell overrides its place in the list
            own = components[row, : len(listed)]
            np.copyto(own, listed, where=np.isnan(own))
    return components, has_list


def _width(names: Iterable[str]) -> int:
    width = max((int(match[2]) for name in names if (match := _COLUMN.fullmatch(name))), default=0)
    if width > MAX_COMPONENTS:
        raise ParameterError(_too_many(width))
    return width


def _too_many(count: int) -> str:
    return f"there are {count} lead-time components; the limit is {MAX_COMPONENTS} an item."


def _as_array(cell: Cell) -> Array | None:
    if is_blank(cell):
        return None
    try:
        triples = list(json.loads(cell) if isinstance(cell, str) else cell)
        listed = np.array(triples, dtype=float).reshape(len(triples), 3)
    except (TypeError, ValueError, OverflowError, RecursionError):
        raise ParameterError(_SHAPE) from None
    if len(listed) > MAX_COMPONENTS:
        raise ParameterError(f"{COMPONENTS}: {_too_many(len(listed))}")
    if np.isnan(listed).any():
        raise ParameterError(_SHAPE)
    return listed


def _padded(components: Array, width: int) -> Array:
    padding = np.full((len(components), width - components.shape[1], 3), np.nan)
    return np.concatenate([components, padding], axis=1)


def _check(items: Items, components: Array) -> None:
    schema = PARAMETERS[COMPONENTS]
    used = ~np.isnan(components).all(axis=2, keepdims=True)
    wrong = used & ~schema.allows(components)
    reversed_ = components[:, :, 1] > components[:, :, 0]

    def message(row: int) -> str:
        for number, field in zip(*np.nonzero(wrong[row]), strict=True):
            name, value = f"{FIELDS[field]}_{number + 1}", components[row, number, field]
            return f"{name} is missing." if np.isnan(value) else schema.complaint(value, name)
        number = int(np.argmax(reversed_[row]))
        normal, minimum, _ = components[row, number]
        return (
            f"minimum_days_{number + 1} is {minimum:g}; it must be at most "
            f"normal_days_{number + 1}, {normal:g}."
        )

    rows = (wrong.any(axis=(1, 2)) | reversed_.any(axis=1)) & items.valid
    items.complain(rows, lambda row: f"{COMPONENTS}: {message(row)}")
