"""What the demand of a lead time and a review period does to the positions above a level.

Each function takes the model and returns another, from a level y to two sums over all inventory
positions above y: that of their mean backorders, and that of the share of demand that they leave
short. `docs/reorder-point.md` has the formulas.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

from ...data.schema import Array
from ..declarations import Expr, Model
from ..known_function import KnownFunction
from . import gamma_demand, normal_demand
from .basics import is_zero
from .counts import NEGATIVE_BINOMIAL_LOSS, POISSON_LOSS, POISSON_MEAN_LOSS
from .extremes import maximum
from .gamma import OF_ORDER
from .whole_levels import joined_where

Sums = Callable[[Expr], tuple[Expr, Expr]]

_SHARP = 0.1  # a loss that bends within so many units is as good as kinked


def gamma_sums(m: Model) -> Sums:
    """For a gamma process, whose jumps undershoot r even under continuous review."""
    weekly, variance, period = _weekly(m), m.demand_std**2, m.review_period
    is_random = not is_zero(m, m.lead_time_std)
    if not is_random and is_zero(m, m.demand_std):
        return normal_sums(m)  # demand is certain
    if is_random:
        # A random lead time widens the scale. The demand that follows it then keeps its own mean
        # and variance by flowing in part at a steady rate.
        widening = weekly * m.lead_time_std**2 / m.L
        scale = variance / weekly + widening
        flow = weekly * widening / scale
    else:
        scale, flow = variance / weekly, 0
    shape, growth = weekly * m.L / scale, variance / scale**2  # the latter is the shape's, a week
    first, second, slope, mean, rise = _GAMMA[m.r.is_integer()]

    def continuously(y: Expr) -> tuple[Expr, Expr]:
        short = growth * slope(y, shape, scale)
        if is_random:
            short += flow * first(y, shape, scale)
        return second(y, shape, scale), short / weekly

    def periodically(y: Expr) -> tuple[Expr, Expr]:
        arguments = y, shape, scale, -flow * period if is_random else 0, growth * period
        return mean(*arguments), rise(*arguments) / (weekly * period)

    return continuously if is_zero(m, period) else periodically


def normal_sums(m: Model) -> Sums:
    """For normal demand. It has no jumps, so continuous review orders exactly at r."""
    weekly, period = _weekly(m), m.review_period
    from_lead_time = 0 if is_zero(m, m.lead_time_std) else (weekly * m.lead_time_std) ** 2
    demand = weekly * m.L, m.demand_std**2 * m.L + from_lead_time
    first, second, mean, rise = _NORMAL[m.r.is_integer()]

    def continuously(y: Expr) -> tuple[Expr, Expr]:
        longest = m.component("normal_lead_time")
        variance = m.demand_std * (1 if longest is None else longest) + m.lead_time_std
        if y is m.r and not y.is_integer() and is_zero(m, variance):  # it may end on the kink
            return second(y, *demand), maximum(weekly * m.L - y, 0)
        return second(y, *demand), first(y, *demand)

    def periodically(y: Expr) -> tuple[Expr, Expr]:
        arguments = y, *demand, weekly * period, m.demand_std**2 * period
        return mean(*arguments), rise(*arguments) / (weekly * period)

    return continuously if is_zero(m, period) else periodically


def poisson_sums(m: Model) -> Sums:
    """For single units that are demanded at random times."""
    weekly, period = _weekly(m), m.review_period
    if not is_zero(m, m.lead_time_std):  # the wait for a review is one more random lead time
        losses = NEGATIVE_BINOMIAL_LOSS
        excess = weekly**2 * (m.lead_time_std**2 + period**2 / 12)
        demand = [weekly * (m.L + period / 2), excess]
    elif is_zero(m, period):
        losses, demand = POISSON_LOSS, [weekly * m.L]
    else:
        losses, demand = POISSON_MEAN_LOSS, [weekly * m.L, weekly * period]
    return lambda y: (losses[2](y, *demand), losses[1](y, *demand))


def _weekly(m: Model) -> Expr:
    return m.demand / m.weeks_per_year


def _by_wholeness(
    width: Callable[..., Array], *functions: KnownFunction
) -> dict[bool, list[KnownFunction]]:
    """The functions for a real r, and for a whole one, which lets a spline round off a kink."""

    def is_sharp(*arguments: Array) -> Array:
        return width(*arguments) < _SHARP

    def for_whole_levels(function: KnownFunction) -> KnownFunction:
        partials = functools.partial(joined_where, is_sharp, function.partials)
        return replace(function, name=f"{function.name}_whole", partials=partials)

    return {False: list(functions), True: [for_whole_levels(function) for function in functions]}


_NORMAL = _by_wholeness(
    normal_demand.width,
    *(
        KnownFunction(
            f"normal_demand_loss{n}",
            functools.partial(normal_demand.loss_partials, n),
            rf"\Psi_{n}\left(%s\right)",
            f"normal loss of order {n} at a level, mean and variance",
        )
        for n in (1, 2)
    ),
    KnownFunction(
        "normal_demand_loss2_mean",
        normal_demand.OVER_A_PERIOD.mean,
        r"\bar\Psi_2\left(%s\right)",
        "mean of the second-order normal loss while its mean and variance grow by the last two",
    ),
    KnownFunction(
        "normal_demand_loss2_rise",
        normal_demand.OVER_A_PERIOD.rise,
        r"\Delta\Psi_2\left(%s\right)",
        "rise of the second-order normal loss as its mean and variance grow by the last two",
    ),
)
_GAMMA = _by_wholeness(
    gamma_demand.width,
    OF_ORDER[1],
    OF_ORDER[2],
    KnownFunction(
        "gamma_loss2_growth",
        gamma_demand.growth_partials,
        r"G_2'\left(%s\right)",
        "slope of the second-order gamma loss in its shape",
    ),
    KnownFunction(
        "gamma_loss2_mean",
        gamma_demand.OVER_A_PERIOD.mean,
        r"\bar G_2\left(%s\right)",
        "mean of the second-order gamma loss while its level and shape change by the last two",
    ),
    KnownFunction(
        "gamma_loss2_rise",
        gamma_demand.OVER_A_PERIOD.rise,
        r"\Delta G_2\left(%s\right)",
        "rise of the second-order gamma loss as its level and shape change by the last two",
    ),
)
