"""The cost along one decision, or over two: the numbers behind the pictures of an optimum."""

from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError, unknown
from ...data.items import Columns
from ...data.schema import Array
from ..nlp.compile.cases import Cases
from ..nlp.compile.true_region import true_inputs
from .regimes import segment_ends
from .study import Study

_CURVE_POINTS, _SURFACE_POINTS = 90, 160


@dataclass
class Curve:
    """The least cost at each value of `decision`; NaN where there is none."""

    decision: str
    values: Array
    cost: Array
    ends: Array  # of the segments, longest first; empty without segments


@dataclass
class Surface:
    """The cost on a grid, indexed [y, x], and each inequality's residual, positive where broken."""

    x: Array
    y: Array
    cost: Array
    residual: Columns


def lead_time_costs(study: Study) -> Curve:
    """Every other decision is optimised anew at each lead time."""
    model = study.model
    name = model.segments.variable if model.segments else "L"
    if name not in model.names:
        raise InputError(f"{study.f.name} has no lead time L among its decisions.")
    best = study.optimum.values[name]
    if model.segments:
        longest, shortest = segment_ends(model, study.columns)
        ends = np.unique(np.concatenate([longest[0], shortest[0]]))[::-1]
        ends = ends[~np.isnan(ends)]
        low, high = ends[-1], ends[0]
    else:
        ends, low, high = np.empty(0), best / 2, best * 3
    if low == high:
        raise InputError(f"the lead time of this item can only be {best:g}, so there is no curve.")
    values = np.unique([*np.linspace(low, high, _CURVE_POINTS), *ends, best])
    if model.integer[model.names.index(name)]:
        values = np.unique(np.round(values))
    variants = study.solve_items(study.copies(len(values)), {name: values})
    return Curve(name, values, variants.results.cost, ends)


def cost_surface(study: Study, x: str, y: str) -> Surface:
    """Around the optimum, at which every other decision stays."""
    model = study.model
    for name in (x, y):
        if name not in model.names:
            raise InputError(
                f"{study.f.name}: {unknown('decision', name, model.names)} "
                f"Name two of {', '.join(model.names)} with x= and y=."
            )
    if x == y:
        raise InputError(f"x and y are both {x}; name two different decisions.")
    cases = Cases(model, study.columns, 1)
    best = np.array([study.optimum.values[name] for name in model.names])
    indices = [model.names.index(name) for name in (x, y)]
    axes = [_around(cases, best, i) for i in indices]

    points = np.repeat(best[:, None], _SURFACE_POINTS**2, axis=1)
    points[indices] = [grid.ravel() for grid in np.meshgrid(*axes)]
    segment = np.full(points.shape[1], study.optimum.segment or 0)
    inputs = cases.p[:, cases.region == 0]
    if model.segments and model.segments.variable in (x, y):
        shortest = segment_ends(model, study.columns)[1][0, : inputs.shape[1]]
        along = points[model.segmented]
        segment = (along < shortest[:-1, None]).sum(axis=0)
    with np.errstate(all="ignore"):
        inputs = true_inputs(model, points, inputs[:, segment])[1]
        terms, _, _, residual, _ = model.report_kernel(points, inputs)

    shape = (_SURFACE_POINTS, _SURFACE_POINTS)
    limits: Columns = {}
    for side, values in zip(model.sides, residual, strict=True):
        if not (side.own or side.equality or side.exact):
            limits[side.name] = np.fmax(limits.get(side.name, -np.inf), values.reshape(shape))
    for name, (low, high) in study.restrictions.bounded.items():
        along = points[model.names.index(name)].reshape(shape)
        limits[f"the bounds on {name}"] = np.maximum(low - along, along - high)
    crossing = {name: by for name, by in limits.items() if by.min() < 0 < by.max()}
    return Surface(axes[0], axes[1], terms.sum(axis=0).reshape(shape), crossing)


def _around(cases: Cases, best: Array, i: int) -> Array:
    """Values of one decision on both sides of its best, within its own bounds."""
    declared = [k for k in range(cases.own_count) if cases.variables[k] == i]
    lowest = max((cases.lowers[k].min() for k in declared), default=-np.inf)
    highest = min((cases.uppers[k].max() for k in declared), default=np.inf)
    if lowest == highest:
        raise InputError(f"{cases.model.names[i]} can only be {lowest:g}; draw another decision.")
    if cases.model.program.positive[i]:
        low, high = 0.35 * best[i], 2.2 * best[i]
    else:
        radius = abs(best[i]) or 2.0
        low, high = best[i] - radius, best[i] + radius
    return np.linspace(max(low, lowest), min(high, highest), _SURFACE_POINTS)
