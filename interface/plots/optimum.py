"""Pictures of one optimum: what it costs, and what moving away from it would."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from lotwise.data.errors import InputError, require
from lotwise.data.schema import Array
from lotwise.formulations.formulation import Formulation
from lotwise.solve.analysis.slices import cost_surface, lead_time_costs
from lotwise.solve.analysis.study import Bounds, Fix, Study
from lotwise.solve.objective_sense import ObjectiveSense, sense_of
from lotwise.solve.solution import Evaluation, Solution

from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.contour import ContourSet

_ABOVE_OPTIMUM = np.array([-50, -20, -10, -5, -2, 0.5, 2, 5, 10, 20, 35, 50, 100]) / 100


def cost_breakdown(solution: Solution | Evaluation, ax: Axes | None = None) -> Axes:
    """One bar for each cost term of a result of `optimize` or `evaluate`, the largest on top.

    Args:
        solution: A result of `optimize` or `evaluate`.
        ax: The Matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> lw.plots.cost_breakdown(lw.optimize(f, f.example)).get_title()
        'service_level: 2,860 in all'
    """
    if not isinstance(solution, Solution | Evaluation):
        raise InputError(
            f"cost_breakdown takes a result of optimize or evaluate, not {type(solution).__name__}."
        )
    if not np.isfinite(solution.cost):
        reason = getattr(solution, "message", "the policy's cost is not a finite number.")
        raise InputError(f"there is no cost to draw: {reason}")
    ax = style.axes(ax)
    sense = sense_of(solution.formulation)
    parts = {name: sense.of(term) for name, term in solution.breakdown.items()}
    names, terms = zip(*sorted(parts.items(), key=lambda pair: pair[1]), strict=True)
    colours = [style.BLUE if term >= 0 else style.ORANGE for term in terms]
    bars = ax.barh([style.plain(name) for name in names], terms, color=colours, height=0.65)
    has_shares = solution.cost and not sense.maximised
    shares = [f" ({term / solution.cost:.1%})" if has_shares else "" for term in terms]
    texts = [
        _amount(term, solution.cost) + share for term, share in zip(terms, shares, strict=True)
    ]
    ax.bar_label(bars, texts, padding=3, fontsize="small")
    ax.margins(x=0.25)
    ax.set_xlabel(style.label(sense.title, solution.formulation.cost_unit))
    ax.set_title(style.plain(f"{solution.formulation.name}: {_amount(solution.objective)} in all"))
    return ax


def lead_time_curve(
    formulation: Formulation | str,
    params: Mapping[str, object],
    ax: Axes | None = None,
    *,
    fix: Fix = None,
    bounds: Bounds = None,
) -> Axes:
    """The least cost at each lead time, with the crashing segments and the optimum.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        ax: The Matplotlib axes to draw on; by default those of a new figure.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        The axes.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> lw.plots.lead_time_curve(f, f.example).get_xlabel()
        'Lead time, L (weeks)'
    """
    study = Study(formulation, params, fix, bounds)
    curve, best = lead_time_costs(study), study.optimum
    ax = style.axes(ax)
    sense = study.sense
    heights, text = sense.of(curve.cost), f"{sense.best.title()} {sense.name} at this lead time"
    ax.plot(curve.values, heights, color=style.BLUE, label=text)
    for segment, (high, low) in enumerate(zip(curve.ends, curve.ends[1:], strict=False)):
        ax.axvspan(low, high, color=style.GREY, alpha=0.04 if segment % 2 else 0.12, linewidth=0)
        share = (high - low) / np.ptp(curve.ends)
        if share > 0.03:
            text = f"segment {segment}" if share > 0.15 else str(segment)
            ax.text(
                (low + high) / 2, 0.98, text, transform=ax.get_xaxis_transform(),
                ha="center", va="top", color=style.GREY, fontsize="small",
            )  # fmt: skip
    if len(curve.ends):
        on_end = np.isin(curve.values, curve.ends)
        ax.plot(curve.values[on_end], heights[on_end], "o", color=style.BLUE, label="Segment end")
    at = best.values[curve.decision]
    text = f"Optimum: {_amount(best.objective)} at {curve.decision} = {at:.4g}"
    style.mark_optimum(ax, at, best.objective, text)
    ax.margins(y=0.12)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set_xlabel(_decision_label(best, curve.decision))
    ax.set_ylabel(style.label(sense.title, study.f.cost_unit))
    ax.set_title(style.plain(f"{study.f.name}: {sense.name} against lead time"))
    style.legend_below(ax)
    return ax


def cost_contours(
    formulation: Formulation | str,
    params: Mapping[str, object],
    ax: Axes | None = None,
    *,
    x: str = "Q",
    y: str = "k",
    fix: Fix = None,
    bounds: Bounds = None,
) -> Axes:
    """Lines of equal cost in two decisions, the others held at the optimum.

    What a constraint, such as the service level, rules out is hatched. A line with no room for
    its label has none.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        ax: The Matplotlib axes to draw on; by default those of a new figure.
        x: The decision on the horizontal axis.
        y: The decision on the vertical axis. Where `r` is a decision in place of `k`, it is drawn.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        The axes.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> lw.plots.cost_contours(f, f.example, x="Q", y="A").get_xlabel()
        'Lot size, Q (units)'
    """
    study = Study(formulation, params, fix, bounds)
    y = "r" if y == "k" and y not in study.model.names and "r" in study.model.names else y
    surface, best = cost_surface(study, x, y), study.optimum
    ax = style.axes(ax)
    sense = study.sense
    levels = best.cost + (abs(best.cost) or 1) * _ABOVE_OPTIMUM
    lines = ax.contour(
        surface.x, surface.y, surface.cost, levels, colors=style.BLUE, linewidths=1, linestyles="-"
    )
    ax.plot(
        [], [], color=style.BLUE, linewidth=1, label=style.label(sense.title, study.f.cost_unit)
    )
    at = f"{x} = {best.values[x]:.4g}, {y} = {best.values[y]:.4g}"
    text = f"Optimum: {_amount(best.objective)} at {at}"
    style.mark_optimum(ax, best.values[x], best.values[y], text)

    handles, edges = list(ax.get_lines()[-2:]), []
    patch = require("matplotlib.patches", "plot").Patch
    looks = [(style.ORANGE, "//"), (style.GREEN, "\\\\"), (style.PURPLE, ".."), (style.SKY, "--")]
    for number, (name, residual) in enumerate(surface.residual.items()):
        colour, hatch = looks[number % len(looks)]
        region = ax.contourf(
            surface.x, surface.y, residual, [0, np.inf], colors="none", hatches=[hatch]
        )
        region.set(edgecolor=(colour, 0.45), linewidth=0, zorder=0)
        edge = ax.contour(surface.x, surface.y, residual, [0], colors=colour, linewidths=2)
        edges.append(np.asarray(edge.get_paths()[0].vertices))
        text = style.plain(f"Ruled out by {name}")
        handles.append(patch(facecolor="none", edgecolor=colour, hatch=hatch, label=text))
    _label_contours(ax, lines, sense, np.array([best.values[x], best.values[y]]), edges)
    ax.set_xlabel(_decision_label(best, x))
    ax.set_ylabel(_decision_label(best, y))
    ax.set_title(
        style.plain(f"{study.f.name}: {sense.name} in {x} and {y}, the rest at the optimum")
    )
    style.legend_below(ax, handles)
    return ax


def _label_contours(
    ax: Axes, lines: ContourSet, sense: ObjectiveSense, star: Array, edges: list[Array]
) -> None:
    """Label each line once, where it is farthest from other lines.

    A label stays clear of the frame, the star, the `edges` of constraints and the other labels.
    """
    texts = {level: _amount(sense.of(level)) for level in lines.levels}
    radius = style.SMALL * (style.DIGIT_WIDTH * max(map(len, texts.values())) + 1) / 2
    room, (corner, far) = np.array(style.room(ax)), ax.viewLim.get_points()
    scale = room / (far - corner)  # from data to points
    paths = [(np.asarray(path.vertices) - corner) * scale for path in lines.get_paths()]
    taken, walls = [(star - corner) * scale], [(edge - corner) * scale for edge in edges]

    def distance(points: Array, others: list[Array]) -> Array:
        return KDTree(np.vstack([-room, *others])).query(points)[0]

    for number in np.argsort(np.abs(_ABOVE_OPTIMUM)):  # those near the optimum choose first
        points = paths[number]
        gaps = [
            *np.minimum(points, room - points).T,
            distance(points, taken) - radius,
            distance(points, walls),
        ]
        clear = np.min(gaps, axis=0)
        if (free := clear > radius).any():
            apart = distance(points[free], paths[:number] + paths[number + 1 :])
            taken.append(points[free][np.minimum(apart, clear[free]).argmax()])
    if places := [corner + point / scale for point in taken[1:]]:
        ax.clabel(lines, manual=places, fmt=texts, fontsize=style.SMALL, use_clabeltext=True)


def _decision_label(solution: Solution, name: str) -> str:
    meaning = solution.meanings.get(name, "")
    short = f"{meaning}, {name}" if 0 < len(meaning) <= 40 else name
    return style.label(short, solution.units.get(name) or "no unit")


def _amount(cost: float, beside: float = 0) -> str:
    """`cost` with the decimals that give four digits to `beside`, or else to itself."""
    size = abs(beside or cost) or 1
    decimals = max(0, 3 - int(np.floor(np.log10(size))))
    return f"{cost:z,.{decimals}f}" if 1e-4 <= size < 1e15 else f"{cost:.4g}"
