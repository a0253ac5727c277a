"""Check a claim that the cost is convex or concave."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...data.schema import Params
from ...formulations.formulation import Formulation
from ..instance import Instance
from .arguments import Claimed, Ranges, policies, variable_names
from .arithmetic import least_curvature
from .formula import hessian
from .kinks import find_kink, unproved_edges
from .language import Language
from .prover import TIME_LIMIT, prover_for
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
    prove: bool = False,
    time_limit: float | None = TIME_LIMIT,
) -> Check:
    """Check that the cost is jointly convex, or concave, at sampled policies, or prove it.

    Every other decision is held, even one that `fix` gives as a formula in the `variables`.

    Args:
        formulation: A formulation, or its name.
        params: The item around which the ranges lie.
        variables: The names in which it is claimed, as a list or as "Q, k".
        vary: (low, high) for parameters, decisions or multipliers, with None for an open end, or
            "all" for every declared range. By default, every parameter runs from half to twice
            its value. Other decisions are sampled around the optimum.
        concave: Claim that it is concave instead.
        of: "cost", "lagrangian", a derived value or `cost_<term>`.
        samples: Random points, besides the given one and the corners of the ranges.
        seed: The same seed gives the same samples.
        where: A condition, such as "k > 0". The claim is only about the points that meet it.
        let: Helper names for formulas, each defined from those before it.
        fix: Decisions or multipliers to hold at a number or a formula.
        prove: Also try to prove it for all values in the ranges. Needs the `symbolic` extra.
        time_limit: Seconds for the proof of each claim, which runs in a process of its own. With
            None, it runs in this process, for as long as it takes.

    Returns:
        A report like that of `check_derivation`. If the claim fails, `witness` is a policy at which
        the Hessian has an eigenvalue of the wrong sign, or at which there is a jump or a kink of
        the wrong kind.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("defective_lots")
        >>> lw.check_convexity(f, f.example, "Q, k", "all", prove=True).proved
        True
        >>> lw.check_convexity(f, f.example, "Q, A, k", {"Q": (10, 500)}).holds
        False
    """
    f = Instance.of_item(formulation, params).formulation
    shape = "concave" if concave else "convex"
    language, names = Language(f, params, let), variable_names(variables)
    claim = Claim(language, f"{shape}({of}, {', '.join(names)})", True, where=where, rtol=0)
    space = policies(f, params, vary, fix, language)
    claim.unprovable = unproved_edges(space, names, claim.where)
    kink = find_kink(claim, space, of, names, concave=concave, seed=seed)
    check = run([claim], space, samples, seed, prover_for(prove, time_limit), kink)
    finding = check.claims[claim.key]
    check.statement = finding.statement = f"{of} is {shape} in {', '.join(names)}"
    if kink is not None and check.cause == kink.cause:
        check.notes.append(
            f'For each piece alone, check the claim "{claim.key}" anywhere, or narrow the ranges.'
        )
    elif check.counterexample is not None and check.witness is not None:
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
