"""Pictures of the tables that `sensitivity`, `sweep` and `frontier` return."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import distance_transform_edt

from lotwise.data.errors import InputError, require
from lotwise.data.schema import PARAMETERS, Array
from lotwise.plots import style
from lotwise.plots.style import Axes

_MOST_IN_LEGEND = 14


def tornado(table: pd.DataFrame, ax: Axes | None = None, *, top: int | None = 15) -> Axes:
    """The `top` parameters of a `sensitivity` table, by how far they move the cost.

    Each has a bar for its lowest and its highest change. Where that change has no optimum, the
    next one takes its place, and the bar says so.
    """
    _check(table, "sensitivity", "parameter", "change", "cost_change_pct")
    if top is not None and top < 1:
        raise InputError(f"top is {top!r}; it must be at least 1, or None for all.")
    ax = style.axes(ax)
    swing = table.groupby("parameter", sort=False)["cost_change_pct"].agg(lambda c: c.abs().max())
    # A parameter with no result at all may matter most, so it is shown, on top.
    names = swing.fillna(np.inf).sort_values(ascending=False, kind="stable").index[:top]
    extremes = [(table["change"].min(), style.BLUE), (table["change"].max(), style.ORANGE)]
    extremes = extremes[: table["change"].nunique()]
    height = 0.8 / len(extremes)
    for side, (extreme, colour) in enumerate(extremes):
        widths, texts = zip(
            *(_bar(table[table["parameter"] == name], extreme) for name in names), strict=True
        )
        at = np.arange(len(names)) - 0.4 + height * (side + 0.5)
        bars = ax.barh(
            at, widths, height, color=colour, label=f"Parameter changed by {100 * extreme:+.4g}%"
        )
        ax.bar_label(bars, texts, padding=3, fontsize="x-small")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(range(len(names)), [style.plain(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    ax.set_xlabel("Change in the optimal cost (%)")
    shown = f": the {len(names)} largest of {len(swing)}" if len(names) < len(swing) else ""
    ax.set_title(f"What moves the cost{shown}")
    style.legend_below(ax)
    return ax


def frontier(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The least cost against the fill rate, from the table of `lotwise.frontier`."""
    _check(table, "frontier", "fill_rate", "regime")
    ax = style.axes(ax)
    _cost_line(ax, table, "fill_rate")
    ax.set_xscale("logit")  # each further nine takes the same room
    low, high = ax.get_xlim()
    rates = 1 - np.outer(10.0 ** -np.arange(1, 13), (5, 2, 1)).ravel()
    rates = rates[(low <= rates) & (rates <= high)]
    rates = rates[2::3] if len(rates) > 10 else rates
    ax.set_xticks(
        rates if len(rates) > 1 else table["fill_rate"][table["cost"].notna()].agg(["min", "max"])
    )
    ax.minorticks_off()
    ax.xaxis.set_major_formatter(lambda rate, _: f"{100 * rate:.12g}")
    ax.set_xlabel("Required fill rate (% of demand met from stock)")
    ax.set_title("Cost against fill rate")
    return ax


def regime_map(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The regimes of a `sweep`: regions over two parameters, or the cost along one."""
    _check(table, "sweep", "regime")
    swept = list(table.columns[: table.columns.get_loc("status")])
    if len(swept) not in (1, 2):
        raise InputError("regime_map needs one or two swept parameters before the column status.")
    ax = style.axes(ax)
    (_cost_line if len(swept) == 1 else _regions)(ax, table, *swept)
    for name, axis, set_scale in zip(
        swept, (ax.xaxis, ax.yaxis), (ax.set_xscale, ax.set_yscale), strict=False
    ):
        axis.set_label_text(style.label(name, _unit(table, name) or "no unit"))
        if _is_geometric(values := np.unique(table[name])):
            set_scale("log", subs=(2, 5))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("{x:g}" if values[-1] < 1000 * values[0] else "")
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
    return row["cost_change_pct"], f"{round(row['cost_change_pct'], 1) + 0:+.1f}{instead}"


def _cost_line(ax: Axes, table: pd.DataFrame, name: str) -> None:
    """The cost along one parameter, with a colour and a marker for each regime."""
    table = table[table["status"] != "invalid"].sort_values(name)
    ax.plot(table[name], table["cost"], color=style.GREY, linewidth=1)
    handles = []
    for number, (regime, rows) in enumerate(
        table[table["cost"].notna()].groupby("regime", sort=False)
    ):
        look = {"color": _colour(number), "marker": "osD^v<"[number % 6], "markersize": 4.5}
        handles += ax.plot(
            rows[name], rows["cost"], linestyle="", label=style.plain(regime), **look
        )
    changes = table["change_at"].dropna() if "change_at" in table else []
    lines = [
        ax.axvline(at, color=style.GREY, linestyle=":", linewidth=1, label="Regime changes")
        for at in changes
    ]
    if len(unsolved := table[name][table["cost"].isna()]):
        edge = {"transform": ax.get_xaxis_transform(), "label": "No optimum"}
        handles[:0] = ax.plot(unsolved, np.full(len(unsolved), 0.03), "x", color="black", **edge)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_ylabel(style.label("Cost", _unit(table, "cost")))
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
        ax.text(xs[i], ys[j], code + 1, ha="center", va="center", fontsize="small", bbox=box)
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


def _colour(number: int) -> Any:
    """The palette, then the same again, paler."""
    rounds, place = divmod(number, len(style.PALETTE))
    return (style.PALETTE[place], 0.5 if rounds % 2 else 1.0)


def _legend(ax: Axes, handles: list[Any]) -> None:
    shown = handles[:_MOST_IN_LEGEND]
    if len(handles) > len(shown):
        shown += ax.plot([], [], " ", label=f"and {len(handles) - len(shown)} more: see the table")
    longest = max(len(handle.get_label()) for handle in shown)
    style.legend_below(ax, shown, columns=min(max(120 // (longest + 6), 1), 5))


def _unit(table: pd.DataFrame, name: str) -> str:
    """From the table; one read back from a file has lost its units, and the schema serves."""
    known = PARAMETERS[name].unit if name in PARAMETERS else "$" if name == "cost" else ""
    return table.attrs.get("units", {}).get(name, known)


def _check(table: Any, analysis: str, *columns: str) -> None:
    if not isinstance(table, pd.DataFrame) or not {"status", "cost", *columns} <= set(
        table.columns
    ):
        raise InputError(f"this plot takes the table that lotwise.{analysis} returns.")
    if table["cost"].isna().all():
        raise InputError("there is nothing to draw: no row of the table has an optimum.")
