"""Which column of a table holds which parameter."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable
from functools import lru_cache

from ..checks import Schema, accepts
from ..components import FIELDS
from ..errors import InputError
from ..header_hints import likely_meaning
from ..members import as_member, cell_name, cell_of
from ..schema import COMPONENTS, PARAMETERS, Parameter

_SHORTEST_GUARDED = 5  # in a shorter name, one slip is as likely another word
_WITH_UNIT = re.compile(r"([^(\[]+)[(\[]([^)\]]*)[)\]]\s*")
INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")
_CURRENCY = re.compile(r"[$€£¥₹]|\b(?:usd|eur|gbp|chf|cad|aud|jpy|cny|inr)\b")


def normalise(header: object) -> str:
    """`Holding Cost` and `holding-cost` both become `holding_cost`."""
    return re.sub(r"[\s_.\-‐-―]+", "_", _plain(header)).strip("_")


def name_of(header: Hashable, schema: Schema) -> str | None:
    """The parameter that `header` spells, in any case and with any spacing, if there is one.

    Brackets may hold the parameter's own unit, `Holding cost (€)`, or the rest of its name,
    `Lead time (days)`, or a member, `Buyer demand [North]`.
    """
    if isinstance(header, str) and accepts(schema, header) and not cell_of(schema, header):
        return header
    spelled = {_bare(name): name for name in _candidates(header, schema)}
    parts = _WITH_UNIT.fullmatch(_plain(header))
    if parts is None:
        return spelled.get(_bare(header)) or _member_cell(header, schema)
    stem, unit = _bare(parts[1]), _bare(_CURRENCY.sub("$", parts[2]))
    if stem in spelled:
        own = parameter_called(spelled[stem], schema).unit
        if unit == _bare(own) or (unit == "$" and own.startswith("$")):
            return spelled[stem]
    return spelled.get(stem + unit) or spelled.get(unit + stem) or _member_cell(header, schema)


def parameter_called(name: str, schema: Schema) -> Parameter:
    """What the column `name` holds: a parameter, one member's cell, or a cell of a component."""
    if name in schema:
        return schema[name]
    if cell := cell_of(schema, name):
        return schema[cell[0]]
    return Parameter(name, unit="$/day" if name.startswith("crash_cost") else "days")


def find_headers(headers: Iterable[Hashable], schema: Schema) -> dict[str, int]:
    """Map each parameter that has a column to that column's position. Refuses two for one."""
    headers = list(headers)
    found: dict[str, int] = {}
    for position, header in enumerate(headers):
        name = name_of(header, schema)
        if name in found:
            raise InputError(
                f"two columns give {name}: {headers[found[name]]!r} (column {found[name] + 1}) and "
                f"{header!r} (column {position + 1}). Drop one, or choose with columns= (--column) "
                f"when reading the file, as in --column '#{position + 1}={name}'."
            )
        if name is not None:
            found[name] = position
    return found


def refuse_slips(headers: Iterable[Hashable], schema: Schema, given: Collection[str]) -> None:
    """Refuse a header that is nearly a parameter not in `given`: a default would take its place."""
    for header in headers:
        if name_of(header, schema) or name_of(header, PARAMETERS):
            continue
        parts = _WITH_UNIT.fullmatch(_plain(header))
        stem = parts[1] if parts else header
        for name, parameter in schema.items():
            if parameter.index and normalise(header).startswith(f"{name}_"):
                raise InputError(
                    f"column {header!r} looks like one of the {parameter.index}. Write it as "
                    f"{name}[{str(header)[len(name) + 1 :].strip('() ')}], or rename it with "
                    f"columns= (--column) if it means something else."
                )
        for meant in _candidates(stem, schema):
            near = len(meant) >= _SHORTEST_GUARDED and _within_one_slip(_bare(stem), _bare(meant))
            if not near or meant in given or name_of(stem, schema) not in (None, meant):
                continue
            raise InputError(_slip(header, meant, schema, spelt_right=_bare(stem) == _bare(meant)))


def match_headers(headers: Iterable[Hashable], schema: Schema) -> dict[str, int]:
    """`find_headers`, and `refuse_slips` for the parameters that have no column."""
    headers = list(headers)
    found = find_headers(headers, schema)
    refuse_slips(headers, schema, found)
    return found


def _slip(header: Hashable, meant: str, schema: Schema, *, spelt_right: bool) -> str:
    """The complaint about a header that is nearly `meant`. Its advice keeps the header's unit."""
    unit, exact = parameter_called(meant, schema).unit, None
    if parts := _WITH_UNIT.fullmatch(_plain(header)):
        meaning = likely_meaning(f"{meant} ({parts[2]})", schema)
        exact = meaning.name(schema) if meaning else None
    if not spelt_right:
        return (
            f"column {header!r} looks like a slip for {exact or meant!r}. Correct it, or rename it "
            f"with columns= (--column) if it means something else."
        )
    start = f"column {header!r} may be {meant} in another unit{unit and f' than {unit}'}."
    if exact is None:
        return f"{start} Convert it if so, and call the column {meant}."
    return f"{start} Say what it is with columns= (--column), as in --column '{header}={exact}'."


def _plain(header: object) -> str:
    """Lower case, without full-width forms and invisible characters."""
    text = unicodedata.normalize("NFKC", str(header))
    return INVISIBLE.sub("", text).strip().lower()


@lru_cache(maxsize=4096, typed=True)
def _bare(header: Hashable) -> str:
    return normalise(header).replace("_", "")


def _candidates(header: object, schema: Schema) -> list[str]:
    """The names in `schema`, and the numbered cells that have the header's number."""
    numbers = re.findall(r"[1-9]\d{0,8}", _plain(header))
    stems = [*FIELDS] if COMPONENTS in schema else []
    stems += [name for name in schema if schema[name].index]
    return [*schema, *(f"{stem}_{number}" for stem in stems for number in numbers[:1])]


def _member_cell(header: object, schema: Schema) -> str | None:
    """The cell of an indexed parameter that `header` spells. A member's name keeps its case."""
    if cell_of(schema, header):
        return str(header)
    stem, bracket, key = str(header).strip().removesuffix("]").partition("[")
    name = name_of(stem, schema) if bracket and str(header).strip().endswith("]") else None
    member = as_member(key)
    if name and name in schema and schema[name].index and member is not None:
        return cell_name(name, member)
    return None


def _within_one_slip(a: str, b: str) -> bool:
    """Equal but for one letter added, dropped, changed, or swapped with its neighbour."""
    first = next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), None)
    if first is None:
        return abs(len(a) - len(b)) <= 1
    a, b = a[first:], b[first:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])
