"""The lead time as a decision, and what shortening it costs per order."""

from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo

from ...data.errors import ModelError
from ...data.items import Columns
from ...data.schema import COMPONENTS, DAYS_PER_WEEK, LEAD_TIME, Array
from ..declarations import Model, Segments, declared
from .basics import add_decision, add_output, is_zero

_SEGMENT_PARAMS = {
    "segment_longest": "Longest lead time of this segment, in weeks",
    "segment_shortest": "Shortest lead time of this segment, in weeks",
    "segment_crash_rate": "Cost per order of one week less on this segment",
    "segment_crash_base": "Cost per order of the components already crashed in full",
    "normal_lead_time": "Lead time with nothing crashed, in weeks",
}


def add_lead_time_crashing(m: Model) -> None:
    """Add `L` and the piecewise linear `crash_cost`, with the cheapest component crashed first.

    Needs the parameter `lead_time_components`, for which users may give `lead_time`.

    Example:
        >>> import lotwise as lw
        >>> def model(m):
        ...     lw.pieces.add_lead_time_crashing(m)
        ...     m.cost_terms["all"] = m.crash_cost + 10 * m.L
        >>> f = lw.Formulation("wait", model, parameters=["lead_time_components", "lead_time"])
        >>> lw.optimize(f, {"lead_time_components": [(14, 7, 1.0), (14, 7, 2.0)]}).values["L"]
        3.0
    """
    declarations = declared(m)
    assert declarations.add_segments is not None
    ends = ("segment_shortest", "segment_longest")
    segments = Segments("L", tuple(_SEGMENT_PARAMS), ends, _segment_table, _crashed_days, "days")
    declarations.add_segments(segments, _SEGMENT_PARAMS)
    add_decision(
        m,
        "L",
        "Lead time",
        "weeks",
        domain=pyo.NonNegativeReals,
        bounds=(m.segment_shortest, m.segment_longest),
        start=(m.segment_shortest + m.segment_longest) / 2,
        size=m.segment_longest,
    )
    cost = m.segment_crash_base + m.segment_crash_rate * (m.segment_longest - m.L)
    add_output(m, "crash_cost", cost, "Crashing cost", "$/order")


def add_power_law_crashing(m: Model) -> None:
    """Add `L` and `crash_cost = crash_coefficient * L**-crash_exponent`.

    In place of piecewise crashing, it leaves no segments and no need for lead-time components.

    Example:
        >>> import lotwise as lw
        >>> def model(m):
        ...     lw.pieces.add_power_law_crashing(m)
        ...     m.cost_terms["all"] = m.crash_cost + 10 * m.L
        >>> f = lw.Formulation("wait", model, parameters=["crash_coefficient", "crash_exponent"])
        >>> round(lw.optimize(f, {"crash_coefficient": 90, "crash_exponent": 1}).values["L"], 6)
        3.0
    """
    if is_zero(m, m.crash_coefficient):  # free crashing removes the lead time
        add_decision(m, "L", "Lead time", "weeks", domain=pyo.NonNegativeReals, bounds=(0, 0))
        cost = 0
    else:
        start = m.crash_coefficient ** (1 / (m.crash_exponent + 0.5))
        add_decision(m, "L", "Lead time", "weeks", start=start)
        cost = m.crash_coefficient * m.L ** (-m.crash_exponent)
    add_output(m, "crash_cost", cost, "Crashing cost", "$/order")


def add_lot_dependent_crashing(m: Model) -> None:
    """Multiply `crash_cost`, of either kind, by `1 + crash_cost_growth * Q`.

    Every component's cost per day grows in the same proportion, so the crashing order stands.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> g = f.extend(lw.pieces.add_lot_dependent_crashing, ["crash_cost_growth"])
        >>> s = lw.optimize(g, f.example | {"crash_cost_growth": 10})
        >>> s.values["L"]  # too dear to crash
        8.0
    """
    cost = m.crash_cost.expr * (1 + m.crash_cost_growth * m.Q)
    add_output(m, "crash_cost", cost, "Crashing cost", "$/order")


def _in_crashing_order(columns: Mapping[str, Array]) -> tuple[Array, Array, Array, Array]:
    """Order, days of slack and cost per day, with no-slack components last; and the total days."""
    if COMPONENTS not in columns:
        raise ModelError(f"add_lead_time_crashing needs {COMPONENTS!r} among the parameters.")
    components = np.nan_to_num(columns[COMPONENTS])
    if components.shape[1] == 0:
        components = np.zeros((len(components), 1, 3))
    normal, minimum, rate = np.moveaxis(components, 2, 0)
    order = np.argsort(np.where(normal > minimum, rate, np.inf), axis=1, kind="stable")
    slack, rate = (np.take_along_axis(a, order, axis=1) for a in (normal - minimum, rate))
    return order, slack, rate, minimum.sum(axis=1, keepdims=True)


def _breakpoints(slack: Array, floor: Array) -> Array:
    """Lead times in weeks from the longest down, summed from the shortest so that 0 stays 0."""
    remaining = np.cumsum(slack[:, ::-1], axis=1)[:, ::-1]
    return np.hstack([floor + remaining, floor]) / DAYS_PER_WEEK


def _segment_table(columns: Mapping[str, Array]) -> Columns:
    _, slack, rate, floor = _in_crashing_order(columns)
    fixed = columns[LEAD_TIME][:, None]
    ends = np.where(np.isnan(fixed), _breakpoints(slack, floor), fixed)
    spent = np.cumsum(slack * rate, axis=1)
    table = (
        ends[:, :-1],
        ends[:, 1:],
        np.where(slack > 0, rate, 0) * DAYS_PER_WEEK,
        np.hstack([np.zeros_like(floor), spent[:, :-1]]),
        ends[:, :1],
    )
    exists = (slack > 0) | (np.arange(slack.shape[1]) == 0)
    return {
        name: np.where(exists, values, np.nan)
        for name, values in zip(_SEGMENT_PARAMS, table, strict=True)
    }


def _crashed_days(columns: Mapping[str, Array], lead_time: Array) -> Columns:
    """Days taken off each component, numbered as the user gave them."""
    order, slack, _, floor = _in_crashing_order(columns)
    ends, weeks = _breakpoints(slack, floor), lead_time[:, None]
    partial = np.clip((ends[:, :-1] - weeks) * DAYS_PER_WEEK, 0, slack)
    crashed = np.empty_like(slack)
    np.put_along_axis(crashed, order, np.where(weeks <= ends[:, 1:], slack, partial), axis=1)
    absent = np.isnan(columns[COMPONENTS][:, :, 0])
    return {
        f"crashed_days_{j + 1}": np.where(absent[:, j], np.nan, crashed[:, j])
        for j in range(absent.shape[1])
    }
