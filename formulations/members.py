"""Results and restrictions name the entries of an indexed decision as Pyomo does: `n[north]`."""

from collections.abc import Collection, Mapping
from typing import Any

from ..data.errors import InputError
from ..data.members import by_member, cell_name, split_cell


def entries_of(name: object, names: Collection[str]) -> list[str]:
    """Those of `names` that are entries of the indexed component `name`."""
    return [entry for entry in names if entry.startswith(f"{name}[")]


def spelled(name: str, names: Collection[str]) -> str:
    """`name` as in `names` if it is another spelling of an entry, such as `n_2`; else itself."""
    cell = None if name in names else split_cell(name)
    return cell_name(*cell) if cell and cell_name(*cell) in names else name


def by_entry(
    label: str, given: Mapping[str, Any] | None, names: Collection[str], *, pairs: bool = False
) -> dict[str, Any]:
    """`given`, with what it says of a whole indexed decision said of each of its entries.

    That may be a dict or Series by member, a list in the members' order, or one value for all.
    With `pairs`, a value is a (lower, upper) pair. An entry named by itself has the last word.
    """
    found: dict[str, Any] = {}
    for name, value in dict(given if given is not None else {}).items():
        entries = [] if name in names else entries_of(name, names)
        if not entries:
            found[spelled(name, names)] = value
            continue
        is_pair = pairs and isinstance(value, tuple | list) and len(value) == 2
        is_pair = is_pair and not any(isinstance(end, tuple | list) for end in value)
        each = None if is_pair else by_member(f"{label}[{name!r}]", value)
        if each is None:
            own = dict.fromkeys(entries, value)
        elif hasattr(value, "items") or "{" in str(value):
            own = {cell_name(name, member): entry for member, entry in each.items()}
        elif len(each) == len(entries):
            own = dict(zip(entries, each.values(), strict=True))
        else:
            raise InputError(
                f"{label}[{name!r}] has {len(each)} values; it needs one for each of "
                f"{', '.join(entries)}."
            )
        found = own | found
    return found
