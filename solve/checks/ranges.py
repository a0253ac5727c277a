"""The range of one name in a check, which may be open, and the values that are drawn from it."""

import math
from numbers import Real

import numpy as np

from ...data.errors import InputError
from ...data.schema import Array, Parameter, range_ends

Range = tuple[float, float]  # an open end is infinite
ALL = "all"
EVERY_NUMBER = (-math.inf, math.inf)
REACH = (
    30.0  # samples go this many times nearer to an open range's end, and this many times further
)


def read_range(name: str, ends: object, widest: Range) -> Range:
    """(low, high) as a caller gives it. An end of None is that of `widest`."""
    pair = list(ends) if isinstance(ends, tuple | list | np.ndarray) else []
    if len(pair) != 2 or not all(
        end is None or (isinstance(end, Real) and (math.isfinite(end) or end == infinity))
        for end, infinity in zip(pair, EVERY_NUMBER, strict=True)
    ):
        raise InputError(
            f"vary[{name!r}] is {ends!r}; it must be two numbers, (low, high), with None for an "
            f"open end."
        )
    low, high = (
        limit if end is None or math.isinf(end) else float(end)
        for end, limit in zip(pair, widest, strict=True)
    )
    if low > high:
        raise InputError(f"vary[{name!r}] is {ends!r}; its low end is above its high end.")
    return low, high


def declared_range(parameter: Parameter) -> Range:
    """Its limits, whether or not a value may equal them."""
    low, high = range_ends(parameter)
    return -math.inf if low is None else low, math.inf if high is None else high


def twofold(parameter: Parameter, value: float) -> Range:
    """Half to twice `value`, but at most halfway to a limit, and as far in the other direction."""
    low, high = sorted((value / 2, value * 2))
    for limit in (parameter.above, parameter.at_least, parameter.below, parameter.at_most):
        if limit is not None and limit != value:
            near, far = sorted((limit + (value - limit) / 2, limit + (value - limit) * 2))
            low, high = max(low, near), min(high, far)
        elif limit is not None:
            low, high = (end if parameter.allows(end) else value for end in (low, high))
    return low, high


def sampled_part(ends: Range, excluded: tuple[float, ...], usual: float, reach: float) -> Range:
    """A finite, closed part of a range, around `usual` if that is inside."""
    low, high = ends
    if not low < usual < high:
        if math.isfinite(high - low):
            usual = (low + high) / 2
        elif math.isfinite(low):
            usual = low + (abs(low) or 1)
        else:
            usual = high - (abs(high) or 1) if math.isfinite(high) else 0
    near = [abs(usual - end) for end in ends if math.isfinite(end)]
    scale = max(abs(usual), *near, 0) or 1

    def within(end: float) -> float:
        if math.isinf(end):
            return usual + math.copysign((reach - 1) * scale, end)
        return end + (usual - end) / reach if end in excluded else end

    return within(low), within(high)


def spread(share: Array, ends: Range, *, is_open: bool) -> Array:
    """Values at shares of the way through finite `ends`, by ratio if these are far apart."""
    low, high = ends
    if 0 < 10 * low <= high:
        return low * (high / low) ** share
    if is_open:  # the item's own value is near the low end
        return low + (high - low) * (REACH ** (2 * share) - 1) / (REACH**2 - 1)
    return low + (high - low) * share


def in_words(ends: Range, excluded: tuple[float, ...]) -> str:
    """Such as "20 to 200" or "above 0"."""
    low, high = ends
    if math.isfinite(high - low) and not excluded:
        return f"{low:.5g} to {high:.5g}"
    words = [
        f"{strict if end in excluded else weak} {end:.5g}"
        for end, strict, weak in ((low, "above", "at least"), (high, "below", "at most"))
        if math.isfinite(end)
    ]
    return " and ".join(words) or "of any size"
