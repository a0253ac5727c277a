"""Pictures of the tables that `sensitivity`, `sweep` and `frontier` return."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.ndimage import distance_transform_edt

from lotwise.data.errors import InputError, require
from lotwise.data.schema import PARAMETERS, Array
from lotwise.solve.objective_sense import sense_in

from . import style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_IN_LEGEND = 14
_TORNADO_ROW = 0.23  # inches


def tornado(table: pd.DataFrame, ax: Axes | None = None, *, top: int | None = 15) -> Axes:
    """The `top` parameters of a `sensitivity` table, by how far they move the cost.

    Each has a bar for its lowest and its highest change. Where that change has no optimum, the
    next one takes its place, and the figure beside the bar says so.

    Args:
        table: A result of `sensitivity`.
        ax: The Matplotlib axes to draw on; by default those of a new figure.
        top: How many parameters to show, or None for all.

    Returns:
        The axes.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> table = lw.sensitivity(f, f.example, parameters=["setup_cost", "holding_cost"])
        >>> [name.get_text() for name in lw.plots.tornado(table).get_yticklabels()]
        ['holding_cost', 'setup_cost']
    """
    _check(table, "sensitivity", "parameter", "change", "cost_change_pct")
    if top is not None and top < 1:
        raise InputError(f"top is {top!r}; it must be at least 1, or None for all.")
    sense = sense_in(table)
    table = table.assign(cost_change_pct=sense.of(table["cost_change_pct"].to_numpy(dtype=float)))
    swing = table.groupby("parameter", sort=False)["cost_change_pct"].agg(lambda c: c.abs().max())
    # A parameter with no result at all may matter most, so it is shown, on top.
    names = swing.fillna(np.inf).sort_values(ascending=False, kind="stable").index[:top]
    rows, own_figure = len(names), ax is None
    ax = style.axes(ax)
    if own_figure:
        ax.figure.figure.set_figheight(max(style.SIZE[1], 1 + rows * _TORNADO_ROW))
    size = min(style.SMALL + 1, 0.8 * style.room(ax)[1] / (rows + 1))
    extremes = [(table["change"].min(), style.BLUE), (table["change"].max(), style.ORANGE)]
    extremes = extremes[: table["change"].nunique()]
    height, right = 0.8 / len(extremes), 0.0
    for side, (extreme, colour) in enumerate(extremes):
        widths, texts = zip(
            *(_bar(table[table["parameter"] == name], extreme) for name in names), strict=True
        )
        at = np.arange(rows) - 0.4 + height * (side + 0.5)
        change = f"{100 * extreme:+.4g}%"
        ax.barh(at, widths, height, color=colour, label=f"Parameter changed by {change}")
        # The figures stand in columns beside the axes, where no bar or other label can reach them.
        right += size * style.DIGIT_WIDTH * (max(map(len, (change, *texts))) + 1)
        for row, text in enumerate((change, *texts), start=-1):
            ax.annotate(
                text, (1, row), (right, 0), xycoords=ax.get_yaxis_transform(),
                textcoords="offset points", ha="right", va="center", fontsize=size,
                color=colour if row < 0 else "black", fontweight="bold" if row < 0 else "normal",
            )  # fmt: skip
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(range(rows), [style.plain(name) for name in names], fontsize=size)
    ax.set_yticks(np.arange(rows) - 0.5, minor=True)
    ax.grid(axis="y", which="minor", color=style.GREY, alpha=0.2)
    ax.tick_params(axis="y", which="both", length=0)
    ax.set_ylim(rows - 0.5, -1.5)
    ax.use_sticky_edges = False
    ax.set_xlabel(style.label(f"Change in the optimal {sense.name}", "%"))
    shown = f": the {len(names)} largest of {len(swing)}" if len(names) < len(swing) else ""
    ax.set_title(f"What moves the {sense.name}{shown}")
    style.legend_below(ax)
    return ax


def frontier(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The least cost against the fill rate, from the table of `lotwise.frontier`.

    The fill rate has a logit scale, on which 90% to 99% takes about the room of 99% to 99.9%.

    Args:
        table: A result of `frontier`.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> table = lw.frontier(f, f.example, [0.98, 0.985])
        >>> lw.plots.frontier(table).get_xscale()
        'logit'
    """
    _check(table, "frontier", "fill_rate", "regime")
    ax = style.axes(ax)
    _cost_line(ax, table, "fill_rate")
    ax.set_xscale("logit")
    low, high = ax.get_xlim()
    rates = 1 - np.outer(10.0 ** -np.arange(1, 13), (5, 2, 1)).ravel()
    rates = rates[(low <= rates) & (rates <= high)]
    rates = rates[2::3] if len(rates) > 10 else rates
    ax.set_xticks(
        rates if len(rates) > 1 else table["fill_rate"][table["cost"].notna()].agg(["min", "max"])
    )
    ax.minorticks_off()
    ax.xaxis.set_major_formatter(lambda rate, _: f"{100 * rate:.12g}")
    ax.set_xlabel("Required fill rate (%; nonlinear logit scale, stretched towards 100)")
    ax.set_title(f"{sense_in(table).title} against fill rate")
    return ax


def regime_map(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The regimes of a `sweep`: regions over two parameters, or the cost along one.

    Two optima are in the same regime if they have the same segment, integers and binding
    constraints.

    Args:
        table: A result of `sweep` over one or two parameters.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> table = lw.sweep(f, f.example, {"demand": [500, 600]})
        >>> lw.plots.regime_map(table).get_xlabel()
        'demand (units/year)'
    """
    _check(table, "sweep", "regime")
    swept = list(table.columns[: table.columns.get_loc("status")])
    if len(swept) not in (1, 2):
        raise InputError("regime_map needs one or two swept parameters before the column status.")
    ax = style.axes(ax)
    if len(swept) == 1:
        _cost_line(ax, table, *swept)
    else:
        _regions(ax, table, *swept)
    for name, axis, set_scale in zip(
        swept, (ax.xaxis, ax.yaxis), (ax.set_xscale, ax.set_yscale), strict=False
    ):
        unit = _unit(table, name) or "no unit"
        if _is_geometric(values := np.unique(table[name])):
            unit += "; logarithmic scale"
            set_scale("log", subs=(2, 5))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("{x:g}" if values[-1] < 1000 * values[0] else "")
        axis.set_label_text(style.label(name, unit))
    ax.set_title("Regimes of the optimal policy")
    return ax


def _bar(rows: pd.DataFrame, extreme: float) -> tuple[float, str]:
    """The length and the text of the bar for the solved change nearest to `extreme`."""
    solved = rows[rows["cost_change_pct"].notna() & (np.sign(rows["change"]) == np.sign(extreme))]
    if solved.empty:
        status = set(rows["status"][rows["change"] == extreme])
        return 0.0, "out of range" if status == {"invalid"} else "no optimum"
    row = solved.iloc[(solved["change"] - extreme).abs().argmin()]
    instead = "" if row["change"] == extreme else f" (at {100 * row['change']:+.4g}%)"
    return row["cost_change_pct"], f"{row['cost_change_pct']:+z.1f}%{instead}"


def _cost_line(ax: Axes, table: pd.DataFrame, name: str) -> None:
    """The cost along one parameter, with a colour and a marker for each regime."""
    sense = sense_in(table)
    table = table[table["status"] != "invalid"].sort_values(name)
    ax.plot(table[name], table[sense.column], color=style.GREY, linewidth=1)
    handles = []
    for number, (regime, rows) in enumerate(
        table[table["cost"].notna()].groupby("regime", sort=False)
    ):
        handles += ax.plot(
            rows[name], rows[sense.column], "osD^v<"[number % 6], color=_colour(number),
            markersize=4.5, label=style.plain(regime),
        )  # fmt: skip
    changes = table["change_at"].dropna() if "change_at" in table else []
    lines = [
        ax.axvline(at, color=style.GREY, linestyle=":", linewidth=1, label="Regime changes")
        for at in changes
    ]
    if len(unsolved := table[name][table["cost"].isna()]):
        low, edge = np.full(len(unsolved), 0.03), ax.get_xaxis_transform()
        handles[:0] = ax.plot(unsolved, low, "kx", transform=edge, label="No optimum")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel(style.label(sense.title, _unit(table, "cost")))
    _legend(ax, lines[:1] + handles)


def _regions(ax: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    """Cells coloured by regime. Each region carries its number, so colour is never the only cue."""
    solved = table["cost"].notna()
    codes, names = pd.factorize(table["regime"].where(solved, table["status"]))
    grid = table.assign(code=codes).groupby([y, x])["code"].first().unstack()
    cells, xs, ys = grid.to_numpy(dtype=float), grid.columns.to_numpy(), grid.index.to_numpy()
    matplotlib = {part: require(f"matplotlib.{part}", "plot") for part in ("colors", "patches")}
    statuses = set(table["status"][~solved])
    colours = ["#DDDDDD" if name in statuses else _colour(n) for n, name in enumerate(names)]
    x_edges, y_edges = _edges(xs), _edges(ys)
    palette = matplotlib["colors"].ListedColormap(colours)
    ax.pcolormesh(x_edges, y_edges, cells, cmap=palette, vmin=-0.5, vmax=len(names) - 0.5)

    row, column = np.nonzero(cells[:, 1:] != cells[:, :-1])
    ax.vlines(x_edges[column + 1], y_edges[row], y_edges[row + 1], color="white", linewidth=1)
    row, column = np.nonzero(cells[1:] != cells[:-1])
    ax.hlines(y_edges[row + 1], x_edges[column], x_edges[column + 1], color="white", linewidth=1)
    box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "linewidth": 0}
    for code in range(min(len(names), _MOST_IN_LEGEND)):
        j, i = _deepest(cells == code)
        ax.text(xs[i], ys[j], str(code + 1), ha="center", va="center", fontsize="small", bbox=box)
    texts = (style.plain(f"{number}: {name}") for number, name in enumerate(names, start=1))
    patch = matplotlib["patches"].Patch
    _legend(ax, [patch(color=c, label=text) for c, text in zip(colours, texts, strict=True)])


def _deepest(region: Array) -> tuple[int, int]:
    """The cell farthest from the region's edge."""
    depth = distance_transform_edt(np.pad(region, 1))[1:-1, 1:-1]
    cells = np.argwhere(depth == depth.max())
    return tuple(cells[len(cells) // 2])


def _edges(centres: Array) -> Array:
    if _is_geometric(centres):
        return np.exp(_edges(np.log(centres)))
    if len(centres) == 1:
        return centres + np.array([-0.05, 0.05]) * (abs(centres[0]) or 1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.array([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])


def _is_geometric(values: Array) -> bool:
    """Whether rising `values` span a factor of ten or more in equal ratios."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    ratios = values[1:] / values[:-1]
    return bool(np.allclose(ratios, ratios[0], rtol=0.01))


def _colour(number: int) -> tuple[str, float]:
    """The palette, then the same again, paler."""
    rounds, place = divmod(number, len(style.PALETTE))
    return (style.PALETTE[place], 0.5 if rounds % 2 else 1.0)


def _legend(ax: Axes, handles: Sequence[Artist]) -> None:
    shown = list(handles[:_MOST_IN_LEGEND])
    if len(handles) > len(shown):
        shown += ax.plot([], [], " ", label=f"and {len(handles) - len(shown)} more: see the table")
    style.legend_below(ax, shown)


def _unit(table: pd.DataFrame, name: str) -> str:
    """From the table; one read back from a file has lost its units, and the schema serves."""
    known = PARAMETERS[name].unit if name in PARAMETERS else "$" if name == "cost" else ""
    return table.attrs.get("units", {}).get(name, known)


def _check(table: pd.DataFrame, analysis: str, *columns: str) -> None:
    needed = {"status", "cost", *columns}
    if not isinstance(table, pd.DataFrame) or not needed <= set(table.columns):
        raise InputError(f"this plot takes the table that lotwise.{analysis} returns.")
    if table["cost"].isna().all():
        raise InputError("there is nothing to draw: no row of the table has an optimum.")
