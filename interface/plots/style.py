"""Colours and helpers that every plot shares."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lotwise.data.errors import require

if TYPE_CHECKING:  # Matplotlib is optional, and imported on first use
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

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
SMALL = 8  # points
DIGIT_WIDTH = 0.64  # of the font's size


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


def room(ax: Axes) -> tuple[float, float]:
    """The width and height in points that the axes keep, at the least, once labels take theirs."""
    points = 0.8 * 72 / ax.figure.dpi
    return ax.bbox.width * points, ax.bbox.height * points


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


def legend_below(ax: Axes, handles: Sequence[Artist] | None = None) -> None:
    """A legend under the axis label, where it hides nothing, in as many columns as fit."""
    shift = require("matplotlib.transforms", "plot").ScaledTranslation
    under = ax.transAxes + shift(0, -0.5, ax.figure.dpi_scale_trans)
    for columns in range(5, 0, -1):
        legend = ax.legend(
            handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=under,
            ncols=columns, frameon=False, fontsize=SMALL,
        )  # fmt: skip
        if legend.get_window_extent().width <= 1.15 * ax.bbox.width:  # the layout widens the axes
            break
