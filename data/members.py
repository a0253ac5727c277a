"""The members of an index, such as the buyers, and the names of the numbers that belong to them.

One member's number is a *cell*. It has the name that Pyomo gives it, `buyer_demand[north]` or
`buyer_demand[2]`, and users may write the latter as `buyer_demand_2`. Checked items have one column
for each cell, and one for each member, `buyers[north]`, with its place among the item's members.
Both are NaN for an item that lacks the member.
"""

import ast
import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from numbers import Real

import numpy as np

from .errors import ParameterError
from .items import Cell
from .schema import Array, Parameter

Member = int | str
Members = dict[str, tuple[Member, ...]]  # by index, in order

MAX_MEMBERS = 50  # of one index, in an item and in a whole table
_NUMBER = r"0|[1-9]\d{0,17}"
_CELL = re.compile(rf"(\w+)\[(.+)\]|(\w+)_({_NUMBER})")


@lru_cache(maxsize=4096, typed=True)
def cell_name(name: str, member: Member) -> str:
    """`name[member]`, quoted where Pyomo quotes it."""
    from pyomo.core.base.component_namer import index_repr

    return name + index_repr(member)


@lru_cache(maxsize=4096)
def split_cell(name: object) -> tuple[str, Member] | None:
    """The name and the member in `name[member]` or `name_2`, if it has either form."""
    match = _CELL.fullmatch(name) if isinstance(name, str) else None
    if match is None:
        return None
    key = (match[2] or match[4]).strip()
    if len(key) > 1 and key[0] == key[-1] and key[0] in "'\"":
        try:
            key = ast.literal_eval(key)
        except (ValueError, SyntaxError):
            return None
    member = as_member(key)
    return None if member is None else (match[1] or match[3], member)


def cell_of(schema: Mapping[str, Parameter], name: object) -> tuple[str, Member] | None:
    """The indexed parameter and the member that `name` is a cell of, if it is one."""
    cell = None if name in schema else split_cell(name)
    return cell if cell and cell[0] in schema and schema[cell[0]].index else None


def pyomo_name(schema: Mapping[str, Parameter], name: str) -> str:
    """`buyer_demand_2` as `buyer_demand[2]`; any name that is no cell stays as it is."""
    cell = cell_of(schema, name)
    return cell_name(*cell) if cell else name


def family_of(name: str) -> str:
    """A Pyomo name without its index."""
    return name.partition("[")[0]


def indexes_of(schema: Mapping[str, Parameter]) -> dict[str, list[str]]:
    """Each index, with the parameters that have it."""
    indexes: dict[str, list[str]] = {}
    for name, parameter in schema.items():
        if parameter.index:
            indexes.setdefault(parameter.index, []).append(name)
    return indexes


def places(index: str, columns: Mapping[str, Array]) -> dict[Member, Array]:
    """Each member's place in each of the checked items, from 1; NaN where an item lacks it."""
    cells = ((split_cell(name), name) for name in columns if name.startswith(index + "["))
    return {cell[1]: columns[name] for cell, name in cells if cell}


def members_of(indexes: Iterable[str], columns: Mapping[str, Array], row: int = 0) -> Members:
    """The members of one checked item."""
    members = {}
    for index in indexes:
        own = {member: at[row] for member, at in places(index, columns).items() if at[row] > 0}
        members[index] = tuple(sorted(own, key=own.__getitem__))
    return members


def places_of(members: Members) -> dict[str, Array]:
    """The columns by which one checked item has just these members."""
    return {
        cell_name(index, member): np.array([float(place)])
        for index, own in members.items()
        for place, member in enumerate(own, 1)
    }


def have_members(members: Members, columns: Mapping[str, Array], count: int) -> Array:
    """Which of the checked items have just these members, in this order."""
    same = np.ones(count, dtype=bool)
    for index, wanted in members.items():
        found = places(index, columns)
        for place, member in enumerate(wanted, 1):
            same &= found.pop(member, np.nan) == place
        for others in found.values():
            same &= np.isnan(others)
    return same


def by_member(name: str, given: Cell) -> dict[Member, Cell] | None:
    """A list, dict or Series, or its JSON text, by member. None for anything else.

    A list is numbered from 1.
    """
    if isinstance(given, str) and given.lstrip()[:1] in ("[", "{"):
        try:
            given = json.loads(given, object_pairs_hook=_Pairs)
        except (ValueError, RecursionError):
            raise ParameterError(
                f'{name} is {given[:60]!r}; write it as [1, 2] or {{"north": 1, "south": 2}}.'
            ) from None
    is_keyed = hasattr(given, "items")
    if not is_keyed and not (isinstance(given, list | tuple | range) or np.ndim(given)):
        return None
    check_count(name, len(given))
    found: dict[Member, Cell] = {}
    for key, value in given.items() if is_keyed else enumerate(given, 1):
        member = as_member(key)
        if member is None:
            raise ParameterError(f"{name} has the key {key!r}; use text or a whole number.")
        if member in found:
            raise ParameterError(f"{name} gives {member} twice.")
        found[member] = value
    if not found:
        raise ParameterError(f"{name} is empty; it needs at least one number.")
    return found


def as_member(key: object) -> Member | None:
    """A key as a member, if it can be one. The text "2" is the number 2, as it is in a header."""
    if isinstance(key, str):
        text = str(key).strip()
        return int(text) if re.fullmatch(f"-?({_NUMBER})", text) else text or None
    if isinstance(key, Real) and not isinstance(key, bool) and float(key).is_integer():
        return int(key)  # type: ignore[call-overload]
    return None


def check_count(owner: str, count: int) -> None:
    """Refuse more members than a model is compiled for."""
    if count > MAX_MEMBERS:
        raise ParameterError(
            f"{owner} has {count:,} members; the limit is {MAX_MEMBERS}, in an item and in a whole "
            f"table. Members that share nothing but a limit are items: see optimize_shared."
        )


class _Pairs(list[tuple[str, Cell]]):
    """A JSON object that keeps a key given twice, so that it can be refused."""

    def items(self) -> "_Pairs":
        return self
