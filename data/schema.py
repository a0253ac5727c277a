"""Every parameter's meaning, unit and range. Checks, help and the reference page come from here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Numbers = float | Array  # one number for all items, or one for each
Params = Mapping[str, Any]  # by name: a number, or a list or dict for what has several

LEAD_TIME = "lead_time"
COMPONENTS = "lead_time_components"
DAYS_PER_WEEK = 7
TARGETS = ("fill_rate", "backorder_cost", "shortage_cost")  # each is a reason to hold stock


@dataclass(frozen=True)
class Parameter:
    """One input of a model. Give at most one lower and one upper limit.

    With `index="buyers"` it has a number for each buyer. The model then holds the ordered Set
    `m.buyers`, and the Param is indexed by it. The limits and the default apply to each number.
    """

    name: str
    meaning: str = ""
    unit: str = ""
    _: KW_ONLY
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    default: float | None = None
    index: str | None = None

    def allows(self, values: ArrayLike) -> Array:
        """Whether each value is finite and in range."""
        allowed = np.isfinite(values)
        for limit, compare, _ in self._limits():
            allowed = allowed & compare(values, limit)
        return allowed

    @property
    def range(self) -> str:
        """The range in words, such as "above 0.5 and below 1"."""
        words = [f"{word} {limit:g}" for limit, _, word in self._limits()]
        return " and ".join(words) or "a finite number"

    def complaint(self, value: float, name: str | None = None, *, typed: bool = True) -> str:
        """Why `value` is refused, and what may have been meant if someone `typed` it."""
        rule = self.range if math.isfinite(value) else "a finite number"
        text = f"{name or self.name} is {value:.12g}; it must be {rule}."
        if typed and 1 in (self.below, self.at_most) and value > 1 and self.allows(value / 100):
            text += f" Did you mean {value:.12g}%, which is {value / 100:.12g}?"
        return text

    def _limits(self) -> list[tuple[float, np.ufunc, str]]:
        limits: list[tuple[float | None, np.ufunc, str]] = [
            (self.above, np.greater, "above"),
            (self.at_least, np.greater_equal, "at least"),
            (self.below, np.less, "below"),
            (self.at_most, np.less_equal, "at most"),
        ]
        return [(limit, test, word) for limit, test, word in limits if limit is not None]


def range_ends(parameter: Parameter) -> tuple[float | None, float | None]:
    """The lower and the upper limit, whether or not a value may equal them."""
    low = parameter.at_least if parameter.above is None else parameter.above
    return low, parameter.at_most if parameter.below is None else parameter.below


_positive = partial(Parameter, above=0)
_nonnegative = partial(Parameter, at_least=0)

_ALL = [
    _positive("demand", "Mean demand", "units/year"),
    _nonnegative("demand_std", "Standard deviation of one week's demand", "units"),
    _positive("holding_cost", "Cost of holding a good unit", "$/unit/year"),
    _positive("setup_cost", "Cost of one setup, before any investment", "$/setup"),
    _positive("capital_rate", "Yearly cost of one invested dollar", "1/year"),
    _positive("setup_investment", "Investment that divides the setup cost by e", "$"),
    Parameter(
        "out_of_control_probability",
        "Chance that the process goes out of control with each unit, before any investment",
        "1/unit",
        at_least=0,
        below=1,
    ),
    _nonnegative("defect_cost", "Cost of replacing a defective unit", "$/unit"),
    _positive(
        "quality_investment", "Investment that divides the out-of-control probability by e", "$"
    ),
    Parameter("fill_rate", "Least share of demand to meet from stock", above=0.5, below=1),
    Parameter("backorder_fraction", "Share of a shortage that waits", at_least=0, at_most=1),
    _nonnegative(
        "backorder_sensitivity",
        "How fast customers stop waiting as shortages grow; 0 means full backorders",
        "1/unit",
    ),
    _nonnegative("shortage_cost", "Penalty for each unit short", "$/unit"),
    _nonnegative("lost_sale_cost", "Further loss on each unit that does not wait", "$/unit"),
    _nonnegative("defective_holding_cost", "Cost of holding a defective unit", "$/unit/year"),
    _nonnegative("inspection_cost", "Cost of inspecting a unit", "$/unit"),
    Parameter("defect_rate_mean", "Mean defective share of a lot", at_least=0, below=1),
    Parameter("defect_rate_variance", "Variance of a lot's defective share", at_least=0),
    _positive("backorder_cost", "Cost of keeping a unit on backorder", "$/unit/year"),
    _positive("variance_investment", "Investment that divides the lead-time variance by e", "$"),
    _nonnegative("lead_time_min", "Shortest possible lead time", "weeks"),
    _nonnegative("lead_time_max", "Longest possible lead time, before any investment", "weeks"),
    _positive("production_rate", "The vendor's production rate; above demand", "units/year"),
    _positive("ordering_cost", "The buyer's cost of one order", "$/order"),
    _positive("purchase_cost", "Price that the buyer pays", "$/unit"),
    _positive("production_cost", "The vendor's cost of making a unit", "$/unit"),
    _positive("holding_rate", "Yearly holding cost of one dollar of stock", "1/year"),
    _positive("interest_rate", "Interest rate, compounded continuously", "1/year"),
    _nonnegative("safety_factor", "Safety stock, in standard deviations of lead-time demand", ""),
    _nonnegative("crash_coefficient", "Crashing cost at a lead time of one week", "$/order"),
    _positive("crash_exponent", "Power of the lead time by which crashing cost falls", ""),
    _nonnegative(
        "crash_cost_growth", "Share by which each unit in a lot raises the crashing cost", "1/unit"
    ),
    _positive("setup_scale", "Scale of a power-law investment in the setup cost", "$"),
    _positive("setup_exponent", "Exponent of a power-law investment in the setup cost", ""),
    _positive("quality_scale", "Scale of a power-law investment in quality", "$"),
    _positive("quality_exponent", "Exponent of a power-law investment in quality", ""),
    _nonnegative("investment_budget", "Most that may be invested in one item", "$"),
    Parameter("cycle_service_level", "Least chance of a cycle without shortage", above=0, below=1),
    _nonnegative("minimum_order_quantity", "Smallest lot that may be ordered", "units"),
    _positive("storage_capacity", "Most stock that there is room for", "units"),
    _positive("pack_size", "Lots are whole multiples of this", "units"),
    _nonnegative(
        "break_quantity",
        "Quantity from which a price applies; they rise from 0 or 1",
        "units",
        index="price_breaks",
    ),
    _positive("break_price", "Price from that quantity on", "$/unit", index="price_breaks"),
    _nonnegative(LEAD_TIME, f"A fixed lead time; give this or {COMPONENTS}", "weeks"),
    _nonnegative(
        COMPONENTS,
        "List of (normal days, minimum days, crashing cost per day), in any order",
        "days, days, $/day",
    ),
    _nonnegative("lead_time_std", "Standard deviation of the lead time", "weeks", default=0),
    _nonnegative(
        "review_period",
        "Time between two reviews of the stock; 0 is continuous review",
        "weeks",
        default=0,
    ),
    Parameter("weeks_per_year", "Weeks in a year", "weeks/year", above=0, default=52),
]
PARAMETERS: dict[str, Parameter] = {parameter.name: parameter for parameter in _ALL}


@dataclass(frozen=True)
class Rule:
    """A condition on several parameters at once. Both functions take them in order."""

    names: tuple[str, ...]
    holds: Callable[..., Array]
    complaint: Callable[..., str]


RULES = [
    Rule(
        ("defect_rate_variance", "defect_rate_mean"),
        lambda variance, mean: variance <= mean * (1 - mean) * (1 + 1e-12),
        lambda variance, mean: (
            f"defect_rate_variance is {variance:g}; no distribution on [0, 1] with "
            f"defect_rate_mean {mean:g} has a variance above {mean * (1 - mean):g}."
        ),
    ),
    Rule(
        ("lead_time_max", "lead_time_min"),
        np.greater_equal,
        lambda longest, shortest: (
            f"lead_time_max is {longest:g}; it must be at least lead_time_min, {shortest:g}."
        ),
    ),
    Rule(
        ("production_rate", "demand"),
        np.greater,
        lambda rate, demand: f"production_rate is {rate:g}; it must be above demand, {demand:g}.",
    ),
    Rule(
        TARGETS,
        lambda *targets: np.any(targets, axis=0),
        lambda *_: (
            "a target is missing: give a fill_rate, such as 0.95, a backorder_cost per unit and "
            "year, a shortage_cost per unit, or several."
        ),
    ),
    Rule(
        ("lead_time_std", LEAD_TIME, COMPONENTS),
        lambda spread, fixed, parts: (spread == 0) | (fixed > 0) | (parts[:, :, 1] > 0).any(axis=1),
        lambda spread, *_: (
            f"lead_time_std is {spread:g}; it must be 0 where the lead time is 0 or can be crashed "
            "to 0."
        ),
    ),
]
