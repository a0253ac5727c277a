"""Which column of a table holds which parameter."""

import re
from collections.abc import Hashable, Iterable

from lotwise.data.checks import Schema, accepts
from lotwise.data.components import FIELDS
from lotwise.data.errors import InputError
from lotwise.data.schema import COMPONENTS, PARAMETERS

_SHORTEST_GUARDED = 5  # in a shorter name, one slip is as likely another word


def normalise(header: object) -> str:
    """`Holding Cost` and `holding-cost` both become `holding_cost`."""
    return re.sub(r"[\s_\-‐-―]+", "_", str(header).strip().lower()).strip("_")


def match_headers(headers: Iterable[Hashable], schema: Schema) -> dict[str, int]:
    """Map each parameter that has a column to that column's position.

    Refuses two columns for one parameter, and a header one slip away from a parameter that has
    no column, since a default would then silently take its place.
    """
    headers = list(headers)
    spelled = {normalise(name): name for name in schema}
    found: dict[str, int] = {}
    others = []
    for position, header in enumerate(headers):
        name = (
            str(header) if header in schema else spelled.get(normalise(header), normalise(header))
        )
        if not accepts(schema, name):
            others.append(header)
        elif name in found:
            raise InputError(
                f"two columns give {name}: {headers[found[name]]!r} and {header!r}. Drop one, "
                f"or choose with columns= (--column) when reading the file."
            )
        else:
            found[name] = position
    for header in others:
        meant = _slip(normalise(header), schema)
        if meant is not None and meant not in found:
            raise InputError(
                f"column {header!r} looks like a slip for {meant!r}. Correct it, or rename it "
                f"with columns= (--column) if it means something else."
            )
    return found


def _slip(name: str, schema: Schema) -> str | None:
    if accepts(PARAMETERS, name):
        return None
    candidates = [known for known in schema if len(known) >= _SHORTEST_GUARDED]
    if COMPONENTS in schema and (number := re.search(r"[1-9]\d*$", name)):
        candidates += [f"{field}_{number[0]}" for field in FIELDS]
    bare = name.replace("_", "")
    for known in candidates:
        if _within_one_slip(bare, known.lower().replace("_", "")):
            return known
    return None


def _within_one_slip(a: str, b: str) -> bool:
    """Equal but for one letter added, dropped, changed, or swapped with its neighbour."""
    first = next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), None)
    if first is None:
        return abs(len(a) - len(b)) <= 1
    a, b = a[first:], b[first:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])
