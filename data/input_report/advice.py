"""How to have an unread column read as the parameter that it probably is."""

from collections.abc import Hashable

import pandas as pd

from ..checks import Schema
from ..header_hints import Meaning, other_periods, period_of, unit_of
from ..io.numbers import readings
from ..schema import Parameter
from ..tables.provenance import Origins

_SAMPLE = 200


def mapping_advice(
    column: Hashable,
    cells: pd.Series,
    meaning: Meaning,
    known: Schema,
    origins: Origins,
    *,
    demand_period: str | None,
) -> str:
    """A sentence or two with the exact step. Each step names the unit for which it is right."""
    texts = [str(cell) for cell in cells.dropna().iloc[:_SAMPLE]]
    numbers = [value for text in texts for value in list(readings(text).values())[:1]]
    in_percent = any("%" in text for text in texts)
    parameter, name = known[meaning.parameter], meaning.name(known)
    if name is None:
        unit = unit_of(parameter)
        return (
            f"It seems to be in another unit, so convert it{unit and f' to {unit}'} in a column "
            f"called {parameter.name}."
        )

    def step(target: str) -> str:
        text = origins.mapping(column, target)
        own = known[target]
        is_share = own.unit == "1/year" or 1 in (own.below, own.at_most)
        says_percent = origins.label and "%" in str(origins.header(column))
        if is_share and 1 < max(numbers, default=0) <= 100 and not says_percent:
            return f"write {max(numbers):g} as {max(numbers) / 100:g}, and so on, and {text}"
        return text

    if name == "holding_cost" and "holding_rate" in known:
        amount = f"If it is in {parameter.unit}, {step(name)}."
        rate = f"If it is a yearly share of unit_cost, {step('holding_rate')}."
        if max(numbers, default=0) > 100:
            return amount
        if in_percent:
            return rate
        return f"{rate} {amount}" if max(numbers, default=1) < 1 else f"{amount} {rate}"
    if name == "fill_rate":
        return f"If it is the share of demand to meet from stock, {step(name)}."
    choices = other_periods(name, known)
    if meaning.period or not choices:
        return f"If it is {_described(known[name])}, {step(name)}."
    choices[period_of(parameter) or ""] = name
    if name == "demand_std" and demand_period in choices:
        name = choices[demand_period]
    rest = [choice for choice in choices.values() if choice != name]
    return (
        f"If it is {_described(known[name])}, {step(name)}. "
        f"For another period, map it to {', '.join(rest[:-1])} or {rest[-1]}."
    )


def _described(parameter: Parameter) -> str:
    """What a column must hold to be read as `parameter`: its unit, if that has a period."""
    period = period_of(parameter)
    if period and parameter.name.endswith("demand_std"):
        return f"the deviation of one {period}'s demand"
    if parameter.unit == "1/year":
        return "a yearly rate"
    return f"in {parameter.unit}" if period else parameter.name
