"""What the demand of a lead time and a review period does to the inventory positions of a policy.

Each function takes the model, and returns two means over the positions from r to r + Q: that of
their backorders, and that of the share of demand that they leave short. `docs/reorder-point.md` has
the formulas.
"""

import functools
from collections.abc import Callable

from ...data.schema import Array
from ..declarations import Expr, Model
from ..known_function import KnownFunction
from . import gamma_demand, normal_demand
from .basics import is_zero
from .counts import NEGATIVE_BINOMIAL_LOSS, POISSON_LOSS, POISSON_MEAN_LOSS
from .extremes import maximum
from .gamma import OF_ORDER
from .whole_levels import Partials, joined_where
from .windows import window_mean

_SHARP = 0.1  # a loss that bends within so many units is as good as kinked


def gamma_means(m: Model) -> tuple[Expr, Expr]:
    """For a gamma process, whose jumps undershoot r even under continuous review."""
    weekly, variance, period = _weekly(m), m.demand_std**2, m.review_period
    is_random = not is_zero(m, m.lead_time_std)
    if not is_random and is_zero(m, m.demand_std):
        return normal_means(m)  # demand is certain
    if is_random:
        # A random lead time widens the scale. The demand that follows it then keeps its own mean
        # and variance by flowing in part at a steady rate.
        widening = weekly * m.lead_time_std**2 / m.L
        scale = variance / weekly + widening
        flow = weekly * widening / scale
    else:
        scale, flow = variance / weekly, 0
    shape, growth = weekly * m.L / scale, variance / scale**2  # the latter is the shape's, a week
    first, slope, rise = _GAMMA_SHORTAGES[m.r.is_integer()]
    arguments = m.r, m.Q, shape, scale
    if not is_zero(m, period):
        changes = -flow * period if is_random else 0, growth * period
        short = rise(*arguments, *changes) / (weekly * period)
        return _GAMMA_MEAN(*arguments, *changes), short
    short = growth * slope(*arguments)
    if is_random:
        short += flow * first(*arguments)
    return _GAMMA_AT_ONCE(*arguments), short / weekly


def normal_means(m: Model) -> tuple[Expr, Expr]:
    """For normal demand. It has no jumps, so continuous review orders exactly at r."""
    weekly, period = _weekly(m), m.review_period
    from_lead_time = 0 if is_zero(m, m.lead_time_std) else (weekly * m.lead_time_std) ** 2
    arguments = m.r, m.Q, weekly * m.L, m.demand_std**2 * m.L + from_lead_time
    first, rise = _NORMAL_SHORTAGES[m.r.is_integer()]
    if not is_zero(m, period):
        changes = weekly * period, m.demand_std**2 * period
        short = rise(*arguments, *changes) / (weekly * period)
        return _NORMAL_MEAN(*arguments, *changes), short
    longest = m.component("normal_lead_time")
    variance = m.demand_std * (1 if longest is None else longest) + m.lead_time_std
    if not m.r.is_integer() and is_zero(m, variance):  # r may end on the kink
        beyond_the_lot = _FIRST_NORMAL_LOSS(m.r + m.Q, weekly * m.L, 0)
        return _NORMAL_AT_ONCE(*arguments), (maximum(weekly * m.L - m.r, 0) - beyond_the_lot) / m.Q
    return _NORMAL_AT_ONCE(*arguments), first(*arguments)


def poisson_means(m: Model) -> tuple[Expr, Expr]:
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
    backorders, short = (losses[n](m.r, *demand) - losses[n](m.r + m.Q, *demand) for n in (2, 1))
    return backorders / m.Q, short / m.Q


def _weekly(m: Model) -> Expr:
    return m.demand / m.weeks_per_year


def _shortages(
    width: Callable[..., Array], *losses: tuple[str, Partials, str, str]
) -> dict[bool, list[KnownFunction]]:
    """The window means for a real r, and for a whole one, which lets a spline round off a kink."""

    def is_sharp(*arguments: Array) -> Array:
        return width(*arguments) < _SHARP

    means: dict[bool, list[KnownFunction]] = {False: [], True: []}
    for name, partials, symbol, meaning in losses:
        rounded = functools.partial(joined_where, is_sharp, partials)
        means[False].append(window_mean(name, partials, symbol, meaning))
        means[True].append(window_mean(f"{name}_whole", rounded, symbol, meaning))
    return means


_FIRST_NORMAL_LOSS = KnownFunction(
    "normal_demand_loss1",
    functools.partial(normal_demand.loss_partials, 1),
    r"\Psi_1\left(%s\right)",
    "normal loss of order 1 at a level, mean and variance",
)
_NORMAL_AT_ONCE = window_mean(
    "normal_window_loss2",
    functools.partial(normal_demand.loss_partials, 2),
    r"\hat\Psi_2",
    "normal loss of order 2 at a mean and variance",
)
_NORMAL_MEAN = window_mean(
    "normal_window_mean",
    normal_demand.OVER_A_PERIOD.mean,
    r"\bar\Psi_2",
    "mean normal loss of order 2, while a mean and a variance grow by the last two",
)
_NORMAL_SHORTAGES = _shortages(
    normal_demand.width,
    (
        "normal_window_loss1",
        _FIRST_NORMAL_LOSS.partials,
        r"\hat\Psi_1",
        "normal loss of order 1 at a mean and variance",
    ),
    (
        "normal_window_rise",
        normal_demand.OVER_A_PERIOD.rise,
        r"\Delta\Psi_2",
        "rise in the normal loss of order 2, as a mean and a variance grow by the last two",
    ),
)
_GAMMA_AT_ONCE = window_mean(
    "gamma_window_loss2",
    gamma_demand.loss_partials,
    r"\hat G_2",
    "second-order gamma loss at a shape and scale",
)
_GAMMA_MEAN = window_mean(
    "gamma_window_mean",
    gamma_demand.OVER_A_PERIOD.mean,
    r"\bar G_2",
    "mean second-order gamma loss, while its level and shape change by the last two",
)
_GAMMA_SHORTAGES = _shortages(
    gamma_demand.width,
    ("gamma_window_loss1", OF_ORDER[1].partials, r"\hat G_1", "gamma loss at a shape and scale"),
    (
        "gamma_window_growth",
        gamma_demand.growth_partials,
        r"\hat G_2'",
        "slope of the second-order gamma loss in its shape",
    ),
    (
        "gamma_window_rise",
        gamma_demand.OVER_A_PERIOD.rise,
        r"\Delta G_2",
        "rise in the second-order gamma loss, as its level and shape change by the last two",
    ),
)
