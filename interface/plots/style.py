"""Colours and helpers that every plot shares."""

from typing import Any

from lotwise.data.errors import require

Axes = Any  # a matplotlib Axes; matplotlib is optional, and imported on first use

# Okabe and Ito's palette, whose colours stay distinct under each kind of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
YELLOW = "#F0E442"
GREY = "#666666"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW)
SIZE = (7.5, 4.5)  # inches


def axes(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new pyplot figure, without a frame on top and on the right."""
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(figsize=SIZE, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def detached_axes(size: tuple[float, float] = SIZE) -> Axes:
    """Axes for a file: pyplot does not know their figure, so no window or backend is involved."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    return figure.subplots()


def plain(text: str) -> str:
    """`text` with its dollar signs kept from starting mathematics."""
    return text.replace("$", r"\$")


def label(name: str, unit: str = "") -> str:
    """An axis label, such as "Cost ($/year)"."""
    return plain(f"{name} ({unit})" if unit else name)


def mark_optimum(ax: Axes, x: float, y: float, text: str) -> None:
    """A star, with `text` for the legend."""
    ax.plot(
        [x], [y], "*", color=VERMILION, markeredgecolor="white", markersize=17,
        label=plain(text), zorder=5, clip_on=False,
    )  # fmt: skip


def legend_below(ax: Axes, handles: list[Any] | None = None, columns: int = 3) -> None:
    """A legend under the axis label, where it hides nothing."""
    shift = require("matplotlib.transforms", "plot").ScaledTranslation
    under = ax.transAxes + shift(0, -0.5, ax.figure.dpi_scale_trans)
    ax.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=under,
        ncols=columns, frameon=False, fontsize="small",
    )  # fmt: skip
