"""Indexed parameters: from lists, dicts and columns such as `buyer_demand_2` to checked cells.

A row has the members that it names, or those of the defaults if it names none. Each of their
numbers is the first of these to be given: the row's cell, the row's list, the row's one number for
all members, the same three in the defaults, and the parameter's own default.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from .errors import ParameterError
from .items import Cell, Items, is_blank, repeated
from .members import (
    Member,
    by_member,
    cell_name,
    cell_of,
    check_count,
    family_of,
    indexes_of,
    members_of,
    pyomo_name,
)
from .remarks import warn
from .schema import Array, Parameter, Params

Family = Mapping[str, Parameter]  # the parameters of one index


@dataclass
class _Given:
    """What some rows say of one parameter. `values` and `rank` are NaN where they say nothing."""

    values: dict[Member, Array]
    rank: dict[Member, Array]  # the order in which a row names its members
    for_all: Array
    is_list: Array
    columns: list[Member]  # the members that have a column of their own
    counted: list[Member]  # those of them that are written as a count from 1: buyer_demand_2


def read_indexed(
    items: Items,
    index: str,
    family: Family,
    required: Collection[str],
    cells: Mapping[str, Array],
    defaults: Params,
) -> None:
    """Fill in the columns of the members of `index`, and of each parameter's cells."""
    count, shared = items.count, Items(1)
    needed = [name for name in family if name in required]
    # A column that only a switched-off option uses must not spoil its row.
    readers = {name: items if name in needed else Items(count) for name in family}
    own = {name: _given(readers[name], name, family, cells) for name in family}
    once = {name: repeated(value, 1) for name, value in defaults.items()}
    usual = {name: _given(shared, name, family, once) for name in family}
    shared.raise_first()

    naming = needed or list(family)
    place = _places(index, [own[n] for n in naming], [usual[n] for n in naming], count, bool(cells))
    items.columns |= {cell_name(index, member): at for member, at in place.items()}
    if needed:
        items.complain(
            np.isnan(_matrix(place, place, count)).all(axis=0) & items.valid,
            lambda _: (
                f"{needed[0]} is missing: give a list or a dict with a number for each of the "
                f"{index}, or {needed[0]}_1, {needed[0]}_2 and so on."
            ),
        )
    for name in needed:
        _check_counting(items, index, name, own[name].counted or usual[name].counted, place)
    for name, parameter in family.items():
        mine, default = own[name], usual[name]
        last = np.nan if parameter.default is None else parameter.default
        absent = {}
        for member, at in place.items():
            values = mine.values.get(member, np.full(count, np.nan))
            inherited = np.where(mine.is_list, np.nan, default.values.get(member, np.nan))
            for fallback in (mine.for_all, inherited, default.for_all, last):
                values = np.where(np.isnan(values), fallback, values)
            values[np.isnan(at)] = np.nan
            items.columns[cell_name(name, member)] = values
            absent[member] = np.isnan(values) & ~np.isnan(at)
            readers[name].check_range(parameter, values, cell_name(name, member))
        if name in needed:
            _check_complete(items, index, name, place, absent)


def spread(family: Family, params: Params) -> dict[str, Cell]:
    """The same parameters, with each list or dict of an indexed one spread over its cells."""
    flat: dict[str, Cell] = {}
    for name, value in params.items():
        entries = by_member(name, value) if name in family and family[name].index else None
        if entries is None:
            flat[pyomo_name(family, name)] = value
        for member, entry in (entries or {}).items():
            flat.setdefault(cell_name(name, member), entry)
    return flat


def overridden_cells(family: Family, base: Params, changes: Params) -> dict[str, Cell]:
    """`base` without the cells that `changes` give anew, by themselves or in a whole list."""
    anew = {cell_of(family, name) for name in changes}
    cells = {name: cell_of(family, name) for name in base}
    gone = [name for name, cell in cells.items() if cell and (cell in anew or cell[0] in changes)]
    return {name: value for name, value in base.items() if name not in gone}


def numbers_of(family: Family, columns: Mapping[str, Array], row: int = 0) -> dict[str, float]:
    """The cells that one checked item has, by name, with its members in their order."""
    numbers: dict[str, float] = {}
    for index, members in members_of(indexes_of(family), columns, row).items():
        for name in indexes_of(family)[index]:
            cells = (cell_name(name, member) for member in members)
            numbers |= {cell: float(columns[cell][row]) for cell in cells}
    return {cell: value for cell, value in numbers.items() if not np.isnan(value)}


def with_every_cell(
    family: Family, item: Mapping[str, Array], changes: Mapping[str, Array]
) -> dict[str, Array]:
    """Columns that vary one checked item, and can be taken for no other list of members.

    A change to a whole indexed parameter goes to each member, and NaN leaves a number as it is.
    """
    varied = {pyomo_name(family, name): values for name, values in changes.items()}
    table = {n: v for n, v in varied.items() if not (n in family and family[n].index)}
    unchanged = np.full(len(next(iter(changes.values()), [0])), np.nan)
    for name, own in numbers_of(family, item).items():
        values = np.asarray(table.pop(name, unchanged), dtype=float)
        for fallback in (varied.get(family_of(name), unchanged), own):
            values = np.where(np.isnan(values), fallback, values)
        table[name] = values
    return table


def _given(items: Items, name: str, family: Family, cells: Mapping[str, Array]) -> _Given:
    def blank() -> Array:
        return np.full(items.count, np.nan)

    given = _Given({}, {}, blank(), np.zeros(items.count, dtype=bool), [], [])
    if name in cells:
        _read_lists(items, name, cells[name], given)
    first = len(given.values)
    for header, column in cells.items():
        cell = cell_of(family, header)
        if cell is None or cell[0] != name:
            continue
        member = cell[1]
        if member in given.columns:
            raise ParameterError(f"{cell_name(*cell)} is given twice, once as {header}; keep one.")
        given.columns.append(member)
        given.counted += [] if header.endswith("]") else [member]
        values, empty = items.numbers(header, column)
        np.copyto(given.values.setdefault(member, blank()), values, where=~empty)
        rank = given.rank.setdefault(member, blank())
        rank[~empty & np.isnan(rank)] = first + len(given.columns)
        check_count(name, len(given.values))
    return given


def _read_lists(items: Items, name: str, column: Array, given: _Given) -> None:
    """Read the column under the parameter's own name: a list, a dict or one number in each row."""
    plain = column.copy()
    entries: dict[Member, Array] = {}
    for row, cell in enumerate(column if column.dtype == object else ()):
        try:
            found = by_member(name, cell)
        except ParameterError as error:
            items.problems[row], found = str(error), {}
        if found is None:
            continue
        plain[row], given.is_list[row] = None, True
        for rank, (member, value) in enumerate(found.items()):
            if member not in entries:
                check_count(name, len(entries) + 1)
                entries[member] = repeated(None, items.count)
                given.rank[member] = np.full(items.count, np.nan)
            entries[member][row] = None if is_blank(value) else value
            given.rank[member][row] = rank
    given.for_all = items.numbers(name, plain)[0]
    given.values = {m: items.numbers(cell_name(name, m), own)[0] for m, own in entries.items()}


def _matrix(table: Mapping[Member, Array], members: Iterable[Member], count: int) -> Array:
    """(members, rows)."""
    rows = [table.get(member, np.full(count, np.nan)) for member in members]
    return np.array(rows).reshape(len(rows), count)


def _ranks(given: list[_Given], members: list[Member], count: int) -> Array:
    """The order in which each row names its members, by the first parameter that names them."""
    ranks = np.full((len(members), count), np.nan)
    for number, one in enumerate(given):
        own = _matrix(one.rank, members, count) + 2 * len(members) * number
        ranks = np.where(np.isnan(ranks), own, ranks)
    return ranks


def _places(
    index: str, own: list[_Given], usual: list[_Given], count: int, is_table: bool
) -> dict[Member, Array]:
    """Each member's place in each row: numbers first and in order, then names as they were given.

    In a table, a member that has a column or a cell in the defaults is listed even if no row has
    it, so that every chunk gets the same columns.
    """
    in_table = {member for one in own for member in one.rank}
    in_table |= {member for one in usual for member in one.columns if is_table}
    members = list(dict.fromkeys(member for one in (*usual, *own) for member in one.rank))
    ranks, default = _ranks(own, members, count), _ranks(usual, members, 1)
    named, in_default = ~np.isnan(ranks), ~np.isnan(default)
    silent = ~named.any(axis=0)
    by_cell = ~np.any([one.is_list for one in own], axis=0) & ~(named & ~in_default).any(axis=0)
    kept = _kept_from_defaults(index, own, usual, members, named & by_cell)
    has = named | (silent & in_default) | kept
    ranks = np.where(by_cell & (silent | kept.any(axis=0)), default, ranks)

    numbers = sorted(member for member in members if isinstance(member, int))
    for i, member in enumerate(members):
        if isinstance(member, int):
            ranks[i] = numbers.index(member) - len(numbers)
    order = np.argsort(np.where(has, ranks, np.inf), axis=0, kind="stable")
    place = np.where(has, np.argsort(order, axis=0) + 1.0, np.nan)
    found = {m: place[i] for i, m in enumerate(members) if m in in_table or has[i].any()}
    check_count(index, len(found))
    return {member: found[member] for member in (*numbers, *members) if member in found}


def _kept_from_defaults(
    index: str, own: list[_Given], usual: list[_Given], members: list[Member], named: Array
) -> Array:
    """(members, rows): members that the defaults describe in full, and that have no column.

    A table with columns for only some of the defaults' members either changes those or replaces
    them all. As with lead-time components, it changes them unless a row is complete in itself.
    """
    count = named.shape[1]
    listing = [(mine, one) for mine, one in zip(own, usual, strict=True) if one.rank]
    columns = {member for one in own for member in one.columns}
    spare = [
        member
        for member in members
        if member not in columns
        and all(member in one.values or not np.isnan(one.for_all[0]) for one in usual)
        and any(one.rank.get(member, [np.nan])[0] >= 0 for one in usual)
    ]
    rows = named.any(axis=0)
    if not spare or not rows.any():
        return np.zeros_like(named)
    partial = np.full(count, 1 in spare)  # a whole numbered list would begin at 1
    for mine, _ in listing:
        lacking = named & np.isnan(_matrix(mine.values, members, count))
        partial |= lacking.any(axis=0) & np.isnan(mine.for_all)
    for is_kept in np.unique(partial[rows]):
        fate = "keep them: add blank columns to leave them out" if is_kept else "leave them out"
        listed = ", ".join(map(str, spare))
        warn(
            f"the defaults describe {index} that have no column ({listed}). Rows that give "
            f"{'only some' if is_kept else 'all'} of the numbers of their own {index} {fate}."
        )
    return np.array([member in spare for member in members])[:, None] & rows & partial


def _check_counting(
    items: Items, index: str, name: str, counted: list[Member], place: dict[Member, Array]
) -> None:
    """A gap in `name_1`, `name_2` and so on is more likely a slip than a member left out."""
    absent = np.full(items.count, np.nan)
    for last in sorted(member for member in counted if isinstance(member, int) and member > 1):
        gap = (place.get(last, absent) > 0) & np.isnan(place.get(last - 1, absent))
        text = (
            f"{name}_{last - 1} is missing, though {name}_{last} is given. Number the {index} from "
            f"1 without a gap, or write {name}[{last}] if {last} is a name."
        )
        items.complain(gap & items.valid, lambda _, text=text: text)  # type: ignore[misc]


def _check_complete(
    items: Items, index: str, name: str, place: dict[Member, Array], absent: dict[Member, Array]
) -> None:
    def message(row: int) -> str:
        members = [member for member, at in place.items() if at[row] > 0]
        missing = [cell_name(name, member) for member in members if absent[member][row]]
        what = name if len(missing) == len(members) else ", ".join(missing)
        verb = "are" if 1 < len(missing) < len(members) else "is"
        return f"{what} {verb} missing; the {index} are {', '.join(map(str, members))}."

    if absent:
        items.complain(np.any(list(absent.values()), axis=0) & items.valid, message)
