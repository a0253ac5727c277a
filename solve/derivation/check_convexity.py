"""Check a claim that the cost is convex or concave."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...data.schema import Params
from ...formulations.formulation import Formulation, for_item
from ...formulations.registry import formulation as named
from .arguments import Claimed, Ranges, policies, variable_names
from .arithmetic import least_curvature
from .formula import hessian
from .language import Language
from .report import Check, listed, run
from .trial import Claim


def check_convexity(
    formulation: Formulation | str,
    params: Params,
    variables: str | Sequence[str],
    vary: Ranges | None = None,
    *,
    concave: bool = False,
    of: str = "cost",
    samples: int = 2000,
    seed: int = 0,
    where: Claimed | None = None,
    let: Mapping[str, str | float] | None = None,
    fix: Mapping[str, str | float] | None = None,
) -> Check:
    """Check that the cost is jointly convex, or concave, in `variables` at sampled policies.

    If not, `witness` is a policy at which the Hessian has an eigenvalue of the wrong sign. The
    other arguments are those of `check_derivative`.
    """
    f, shape = for_item(named(formulation), params), "concave" if concave else "convex"
    language, names = Language(f, params, let), variable_names(variables)
    claim = Claim(language, f"{shape}({of}, {', '.join(names)})", True, where=where, rtol=0)
    space = policies(f, params, vary, fix, language)
    check = run([claim], space, samples, seed)
    finding = check.claims[claim.key]
    check.statement = finding.statement = f"{of} is {shape} in {', '.join(names)}"
    if space.model.segments is not None and space.model.segments.variable in names:
        check.notes.append("This is about each segment alone, not the kinks between segments.")
    if space.model.regions.are_cases:
        check.notes.append("This is about each case alone, not the kinks or jumps between cases.")
    if check.counterexample is not None and check.witness is not None:
        point = space.given | check.counterexample | check.witness
        there = space.points({name: np.array([point[name]], float) for name in space.ranges})
        _, (direction,) = least_curvature(hessian(there, of, names, concave))
        direction = direction / direction[np.argmax(np.abs(direction))]
        entries = np.reshape([entry.value for entry in hessian(there, of, names)], (len(names), -1))
        finding._story[-1] = (
            f"The second derivative there is {direction @ entries @ direction:.4g} along the step "
            f"{listed(dict(zip(names, direction.tolist(), strict=True)))}."
        )
    return check
