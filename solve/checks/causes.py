"""The likely reason why a claim fails, guessed from the pattern of its failures."""

import itertools
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from ...data.schema import Array
from .sampling import Space
from .trial import Claim, Trial

_SAME = 1e-5
_ENOUGH = 3  # points, before something that is the same at all of them is called constant


def likely_cause(claim: Claim, trial: Trial, space: Space) -> str:
    """What is wrong with the values, and where."""
    regions = _regions(trial, space)
    region = _region(trial, regions) or _threshold(trial, space)
    with np.errstate(all="ignore"):
        pattern = _pattern(claim, trial, trial.failed)
        for name, inside in regions.items():  # a slip on top of a forgotten bound
            rest = trial.failed & ~inside
            if not pattern and "binds" in name and (found := _pattern(claim, trial, rest)):
                pattern = f"{found}, except where {name}"
    if pattern or region:
        return "; ".join(filter(None, (pattern, region)))
    extent = "everywhere" if (trial.failed == trial.checked).all() else "in no region with a name"
    if claim.left.is_condition:
        return f"fails {extent}"
    errors = trial.error[trial.failed & np.isfinite(trial.error)]
    return f"fails {extent}, by {100 * errors.min():.2g}% to {100 * errors.max():.3g}%"


def _pattern(claim: Claim, trial: Trial, rows: Array) -> str:
    actual, claimed = trial.actual[rows], trial.claimed[rows]
    if not rows.any():
        return ""
    if not np.isfinite(claimed).any():
        return "not a finite number (a root or logarithm of a negative, or a division by zero)"
    if claim.left.is_condition or rows.sum() < _ENOUGH:
        return ""
    ratio, gap = claimed / actual, claimed - actual
    values = {name: column[rows] for name, column in trial.points.values.items()}
    if _same(ratio, -1):
        return "the sign is wrong (off by a constant factor of -1)"
    if ratio[0] != 0 and _same(ratio, ratio[0]):
        return _factor(float(np.median(ratio)), values)
    for power, slip in ((2, "square"), (0.5, "square root"), (-1, "reciprocal")):
        if _same(claimed, actual**power):
            return f"the claim is the {slip} of the right value"
    for name, part in _parts(claim, trial).items():
        share = gap / part[rows]
        if _same(share, -1):
            return f"the part from the {name} is missing"
        if _same(share, -2):
            return f"the part from the {name} has the wrong sign"
        if _same(share, share[0]):
            return f"the part from the {name} is off by a factor of {1 + np.median(share):.4g}"
    if _same(gap, gap[0]):
        return f"off by a constant {np.median(gap):+.4g}"
    for power, (name, column) in itertools.product((1, -1, 0.5, -0.5, 2, -2), values.items()):
        if _same(ratio, column**power):
            return f"off by a factor of {name}" + ("" if power == 1 else f"^{power:g}")
    return ""


def _same(values: Array, others: Array | float) -> bool:
    return bool((np.isfinite(values) & np.isclose(values, others, rtol=_SAME, atol=0)).all())


def _factor(ratio: float, values: Mapping[str, Array]) -> str:
    size = abs(ratio) if abs(ratio) >= 1 else 1 / abs(ratio)
    shown = f"{size:.6g}"
    square = Fraction(size**2).limit_denominator(4)
    if square > 1 and _same(np.array(size**2), float(square)) and "." in shown and len(shown) > 4:
        shown += f", which is sqrt({square})"
    named = [
        name for name, column in values.items() if _same(column, size) or _same(column, 1 / size)
    ]
    hint = f"; check the use of {named[0]}" if named and size > 2.5 else ""
    return f"off by a constant factor of {shown} (the claim is {ratio:.6g} times the model's{hint})"


def _parts(claim: Claim, trial: Trial) -> dict[str, Array]:
    """The left side's terms, if it is the cost, the Lagrangian or a derivative of one."""
    found = re.fullmatch(r"(cost|lagrangian)|diff\((cost|lagrangian),([^()]*)\)", claim.key)
    if not found:
        return {}
    wrt = found[3].replace(" ", "").split(",") if found[3] else []
    return {n: part.value for n, part in trial.points.parts(found[1] or found[2], *wrt).items()}


def _regions(trial: Trial, space: Space) -> dict[str, Array]:
    """Sets of points that an analyst would name."""
    results, segments = trial.points.results, space.model.segments
    binds = {name: flags > 0 for name, flags in results.binding.items()}
    regions = {_worded(space, name, "binds"): flags for name, flags in binds.items()}
    regions |= {_worded(space, name, "is slack"): ~flags for name, flags in binds.items()}
    if segments is not None:
        for segment in np.unique(results.segment[trial.failed]).astype(int).tolist():
            regions[f"{segments.variable} is on segment {segment}"] = results.segment == segment
    for case in filter(None, dict.fromkeys(results.case[trial.failed])):
        regions[f"the case is {case}"] = results.case == case
    return regions


def _worded(space: Space, name: str, state: str) -> str:
    """A short constraint in the paper's symbols too, such as A <= A0."""
    written = {one.name: one.expr for one in space.model.problem.constraints}
    text = " ".join(str(written[name]).split()) if name in written and name.isidentifier() else ""
    if not 0 < len(text) <= 40:
        return f"{name} {state}"
    symbols = {n: re.sub(r"[\\_{}]", "", symbol) for n, symbol in space.f.symbols.items()}
    short = re.sub(r"\w+", lambda word: symbols.get(word[0], word[0]), text)
    return f"{short} {state} ({name}{'' if short == text else f': {text}'})"


def _region(trial: Trial, regions: Mapping[str, Array]) -> str:
    """The region, or two, that holds every failure and the fewest passes."""

    def candidates() -> Iterator[tuple[str, Array]]:
        yield from regions.items()
        binding = [name for name in regions if "binds" in name]
        for first, second in itertools.combinations(binding, 2):
            yield f"{first} or {second}", regions[first] | regions[second]

    passed = trial.checked & ~trial.failed
    fits = [
        (name, (inside & passed).sum())
        for name, inside in candidates()
        if inside[trial.failed].all()
    ]
    name, passes = min(fits, key=lambda fit: fit[1], default=("", 0))
    telling = name and passes < passed.sum() and passes <= trial.failed.sum()
    return f"fails only where {name}" if telling else ""


def _threshold(trial: Trial, space: Space) -> str:
    """One sampled name whose value separates the failures from most of the passes."""
    passed, best, text = trial.checked & ~trial.failed, 0.5, ""
    for name in space.ranges if passed.any() else ():
        values = trial.points.values[name]
        low, high = values[trial.failed].min(), values[trial.failed].max()
        for outside, side, nearest in (
            (values < low, "above", np.max),
            (values > high, "below", np.min),
        ):
            if (share := outside[passed].mean()) > best:
                ends = sorted([nearest(values[outside & passed]), low if side == "above" else high])
                between = " and ".join(f"{end:.4g}" for end in ends)
                best, text = share, f"fails only where {name} is {side} a value between {between}"
    return text
