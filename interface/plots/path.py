"""A simulated inventory path."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lotwise.data.errors import InputError

from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lotwise.solve.simulation.result import Simulation

_LONGEST_IN_WEEKS = 3  # years


def inventory_path(simulation: Simulation, ax: Axes | None = None) -> Axes:
    """Net stock and inventory position over some cycles, with the orders and the reorder point.

    Args:
        simulation: A result of `simulate`.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> run = lw.simulate(f, f.example, years=200)
        >>> lw.plots.inventory_path(run).get_ylabel()
        'Stock (units)'
    """
    if not hasattr(simulation, "path"):
        raise InputError(f"this plots what simulate returns, not a {type(simulation).__name__}.")
    ax, path, formula = style.axes(ax), simulation.path, simulation.formula
    time, net, unit = path["time"], path["net_stock"], "years"
    if time.iloc[-1] <= _LONGEST_IN_WEEKS:
        time, unit = time * float(formula.params.get("weeks_per_year", 52)), "weeks"
    reorder_point = formula.values.get("r", 0)

    ax.plot(time, net, color=style.BLUE, linewidth=1.6, label="Net stock", zorder=3)
    ax.plot(time, path["position"], color=style.ORANGE, linewidth=1, label="Inventory position")
    ax.axhline(0, color="black", linewidth=0.6)
    text = f"Reorder point, {reorder_point:,.4g}"
    ax.axhline(reorder_point, color=style.GREY, linestyle="--", linewidth=1, label=text)
    ordered = path["event"] == "order"
    position = path["position"][ordered]
    ax.plot(time[ordered], position, "kv", markersize=4, zorder=4, label="Order placed")
    if (short := net < -1e-9 * formula.values["Q"]).any():
        ax.fill_between(
            time, net, where=short, interpolate=True, label="Backorders",
            color=style.VERMILION, alpha=0.6, linewidth=0,
        )  # fmt: skip

    ax.set_xlabel(style.label("Time", unit))
    ax.set_ylabel(style.label("Stock", "units"))
    ax.set_title(style.plain(f"{formula.formulation.name} under {simulation.demand}"))
    ax.margins(x=0)
    style.legend_below(ax)
    return ax
