"""The error for parameters that nothing gives, grouped by the switch that would spare them."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any, Protocol, Self

from ..checks import Schema, describe_absent
from ..components import NO_LEAD_TIME, is_component_column
from ..errors import InputError, MissingError
from ..members import cell_of
from ..schema import COMPONENTS, LEAD_TIME

Setting = tuple[tuple[str, object], ...]  # options, each with a value


class Needs(Protocol):
    """What an input report must know of a `Formulation`."""

    name: str

    @property
    def parameters(self) -> Schema: ...
    @property
    def required(self) -> tuple[str, ...]: ...
    @property
    def example(self) -> Mapping[str, Any]: ...
    @property
    def options(self) -> Mapping[str, Any]: ...
    @property
    def choices(self) -> Mapping[str, tuple[Any, ...]]: ...
    def with_options(self, **options: Any) -> Self: ...


def parameter_of(schema: Schema, name: str) -> str:
    """The parameter that `name` gives, or gives one cell of."""
    if is_component_column(name) and COMPONENTS in schema:
        return COMPONENTS
    return cell[0] if (cell := cell_of(schema, name)) else name


def refuse_missing(f: Needs, given: Iterable[str]) -> None:
    """Raise `MissingError` if `f` needs a parameter that is not among the names `given`."""
    schema = f.parameters
    have = {parameter_of(schema, name) for name in given}
    if COMPONENTS in schema:
        have |= {COMPONENTS, LEAD_TIME} if COMPONENTS in have else {COMPONENTS}
    names = [name for name in f.required if name not in have and schema[name].default is None]
    if names:
        raise MissingError(describe_missing(f, names, "{}={!r}".format), names) from None


def describe_missing(f: Needs, names: Collection[str], spell: Callable[[str, object], str]) -> str:
    """The message. `spell(option, value)` writes an option as this user would give it."""
    groups: dict[Setting, list[str]] = {(): []}
    switches = _switches(f, names)
    for name in names:
        groups.setdefault(switches.get(name, ()), []).append(_sentence(f.parameters, name))
    if len(names) == 1 and groups[()]:
        return groups[()][0]
    lines = [f"{len(names)} parameter{'s have' if len(names) > 1 else ' has'} no value."]
    for setting, sentences in sorted(groups.items(), key=lambda group: len(group[0])):
        switch = " and ".join(spell(option, value) for option, value in setting)
        if sentences:
            lines.append(f"Not needed with {switch}:" if setting else "Needed in any case:")
            lines += [f"  {sentence}" for sentence in sentences]
    return "\n".join(lines)


def _sentence(schema: Schema, name: str) -> str:
    if name == LEAD_TIME and COMPONENTS in schema:
        return NO_LEAD_TIME
    return describe_absent(schema[name])


def _switches(f: Needs, names: Collection[str]) -> dict[str, Setting]:
    """For each name that one or two changed options make unnecessary, the first such change."""
    changes = [
        (option, value)
        for option, values in f.choices.items()
        for value in values
        if value != f.options[option]
    ]
    found: dict[str, Setting] = {}

    def attempt(setting: Setting) -> bool:
        with suppress(InputError):  # a model of the user's may refuse some combination
            spared = set(names) - set(f.with_options(**dict(setting)).required)
            found.update(dict.fromkeys(spared - found.keys(), setting))
            return bool(spared)
        return False

    helpful = [change for change in changes if attempt((change,)) or change[1] is False]
    for pair in combinations(helpful, 2):
        if pair[0][0] != pair[1][0]:
            attempt(pair)
    return found
