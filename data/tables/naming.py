"""What each column of a file is called once it is read, and which ones hold parameters."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from ..checks import Schema, accepts
from ..errors import InputError, unknown
from ..header_hints import unknown_parameter
from ..schema import PARAMETERS
from .conversions import YEAR, conversions_for, with_sources
from .headers import find_headers, name_of, normalise, refuse_slips

Renames = Mapping[str, str | Sequence[str] | None]


@dataclass(frozen=True)
class Column:
    """The file's column at `position`, under `name`."""

    position: int
    name: str
    is_parameter: bool


def position_of(header: object, headers: Sequence[str]) -> int:
    """Where `header` is: as written, else in any case and spacing, else as `#3` for the third."""
    for same in (str, normalise):
        found = [i for i, other in enumerate(headers) if other and same(other) == same(header)]
        if len(found) > 1:
            choices = " or ".join(f"'#{i + 1}'" for i in found)
            raise InputError(f"{len(found)} columns are called {header!r}; write {choices}.")
        if found:
            return found[0]
    if (number := re.fullmatch(r"#([1-9]\d{0,8})", str(header))) and int(number[1]) <= len(headers):
        return int(number[1]) - 1
    raise InputError(unknown("column", header, [name for name in headers if name][:50]))


def name_columns(
    headers: Sequence[str],
    schema: Schema,
    renames: Renames,
    *,
    skipped: Collection[int] = (),
    supplied: Collection[str] = (),
) -> list[Column]:
    """The columns but for those `skipped`, with distinct names.

    A column that loses its parameter to a renamed one, or to what is `supplied` from elsewhere,
    passes through as `input_<header>`.
    """
    known, conversions = with_sources(schema), conversions_for(schema)
    same = {c.source.name: c.target for c in conversions if c.other == YEAR}
    chosen = _chosen(headers, renames, known)
    claimed = {same.get(name, name) for names in chosen.values() for name in names}
    if twice := sorted(claimed.intersection(supplied)):
        raise InputError(f"{twice[0]} comes from the history, so no column can be mapped to it.")
    if {"unit_cost", "holding_rate"} <= claimed:
        claimed.add("holding_cost")

    def own_name(position: int) -> str:
        header = "" if position in skipped or position in chosen else headers[position]
        name = name_of(header, known)
        lost = header in supplied or (name and same.get(name, name) in {*claimed, *supplied})
        return f"input_{header}" if lost else header

    rest = [own_name(position) for position in range(len(headers))]
    found = {position: name for name, position in find_headers(rest, known).items()}
    columns = []
    for position, header in enumerate(rest):
        if position in chosen:
            columns += [Column(position, name, accepts(known, name)) for name in chosen[position]]
        elif position not in skipped:
            name = found.get(position) or header or f"column_{position + 1}"
            columns.append(Column(position, name, position in found))

    given = {same.get(c.name, c.name) for c in columns if c.is_parameter} | set(supplied)
    given |= {c.source.name for c in conversions if c.target in given}
    given |= {"holding_rate"} if "holding_cost" in given and "holding_rate" not in schema else set()
    refuse_slips([column.name for column in columns], known, given)
    return _distinct(columns)


def _chosen(headers: Sequence[str], renames: Renames, known: Schema) -> dict[int, list[str]]:
    chosen: dict[int, list[str]] = {}
    taken: dict[str, object] = {}
    for header, names in renames.items():
        reversed_ = names in headers and header not in headers and accepts(known, header)
        if reversed_ and not accepts(known, names):
            raise InputError(f"the file's header comes first: map {names!r} to {header!r}.")
        position = position_of(header, headers)
        for given in [names] if isinstance(names, str) or not names else names:
            name = _checked(str(given), known) if given else f"input_{headers[position]}"
            if taken.setdefault(name, header) != header:
                raise InputError(f"two columns are mapped to {name}: {taken[name]!r}, {header!r}.")
            if name not in chosen.setdefault(position, []):
                chosen[position].append(name)
    return chosen


def _checked(name: str, known: Schema) -> str:
    """Any new name will do for a column that passes through, but not a misspelt parameter."""
    if spelled := name_of(name, known):
        return spelled
    near = difflib.get_close_matches(normalise(name), known, cutoff=0.85)
    if near and not accepts(with_sources(PARAMETERS), name) and not name.startswith("input_"):
        raise InputError("columns= (--column): " + unknown_parameter(name, known))
    return name


def _distinct(columns: list[Column]) -> list[Column]:
    """A second `note` becomes `note (2)`."""
    names, seen = {column.name for column in columns}, set()
    distinct = []
    for column in columns:
        name, number = column.name, 1
        while name in seen or (number > 1 and name in names):
            number += 1
            name = f"{column.name} ({number})"
        seen.add(name)
        distinct.append(Column(column.position, name, column.is_parameter))
    return distinct
