"""Seeded random items around a formulation's example."""

import math
from numbers import Real

import numpy as np
import pandas as pd

from ..data.components import component_columns
from ..data.errors import InputError
from ..data.indexed import spread as spread_cells
from ..data.members import family_of
from ..data.papers import read_file
from ..data.schema import COMPONENTS, Array, Parameter, Params, range_ends
from ..formulations.formulation import Formulation, checked_item, is_built_in, with_default_options
from .frames import check_frame

SAMPLES = 300
_OF_A_VARIANT = 40  # a paper has up to 11 further combinations of options, which share their pieces
SPREAD = 10.0  # by default, a parameter is up to this many times above or below the example's
_ON_LIMIT = 0.03  # the share of values put on each limit that a parameter may reach
_ROUNDS = 50


def usual_samples(f: Formulation) -> int:
    """How many instances to draw if the caller does not say."""
    is_variant = is_built_in(f) and f.options != with_default_options(f).options
    return _plan(f).get("samples", _OF_A_VARIANT if is_variant else SAMPLES)


def random_items(
    f: Formulation, count: int, rng: np.random.Generator, spread: float = SPREAD
) -> pd.DataFrame:
    """`count` valid items. Draws that break a rule between two parameters are dropped."""
    if not f.example:
        raise InputError(f"{f.name} has no example to draw instances around.")
    checked_item(f, f.example)
    kinds = [k for k in _plan(f).get("kinds", ()) if k["options"].items() <= f.options.items()]
    example = f.example | (kinds[0]["changes"] if kinds else {})
    kept: list[pd.DataFrame] = []
    for _ in range(_ROUNDS):
        frame = _draw(f, example, count, rng, spread)
        kept.append(frame[check_frame(f, frame, {}).valid])
        if sum(map(len, kept)) >= count:
            return pd.concat(kept, ignore_index=True).head(count)
    raise InputError(f"{f.name}: too few of the instances around its example are valid.")


def _plan(f: Formulation) -> Params:
    return read_file(f.name, "sampling") if is_built_in(f) else {}


def _draw(
    f: Formulation, around: Params, count: int, rng: np.random.Generator, spread: float
) -> pd.DataFrame:
    def factors() -> Array:
        return spread ** rng.uniform(-1, 1, count)

    on_limit = _plan(f).get("on_limit", _ON_LIMIT)
    example, table = spread_cells(f.parameters, around), {}
    components = example.pop(COMPONENTS, ())
    for name, value in example.items():
        table[name] = np.full(count, value, dtype=float)
        if parameter := f.parameters.get(family_of(name)):
            table[name] = _around(parameter, value, factors(), rng.random(count), on_limit)
    cells = []
    for normal, _, cost in components:
        days = normal * factors()
        cells += [days, days * rng.random(count), cost * factors()]
    return pd.DataFrame(table | dict(zip(component_columns(len(components)), cells, strict=True)))


def _around(
    parameter: Parameter, value: float, factors: Array, uniform: Array, on_limit: float
) -> Array:
    """Scale the distance from the parameter's limit, or the odds if it has two."""
    low, high = range_ends(parameter)
    if low is not None and high is not None:
        odds = factors * ((value - low) / (high - value) if low < value < high else 1)
        values = low + (high - low) * odds / (1 + odds)
    elif high is not None:
        values = high - ((high - value) or 1) * factors
    else:
        values = (low or 0) + ((value - (low or 0)) or 1) * factors
    for limit, chance in ((parameter.at_least, uniform), (parameter.at_most, 1 - uniform)):
        if limit is not None:
            values = np.where(chance < on_limit, limit, values)
    return values


def check_sampling(samples: int | None, seed: int, spread: float = SPREAD) -> None:
    """Refuse arguments that `cross_check` cannot use."""
    for name, number, least in (
        ("samples", 1 if samples is None else samples, 1),
        ("seed", seed, 0),
    ):
        if not isinstance(number, int | np.integer) or number < least:
            raise InputError(f"{name} is {number!r}; it must be a whole number, at least {least}.")
    if not isinstance(spread, Real) or not 1 <= spread < math.inf:
        raise InputError(f"spread is {spread!r}; it must be a finite number, at least 1.")
