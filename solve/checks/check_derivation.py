"""Check a claim about the optimum."""

from collections.abc import Mapping
from typing import Any

from ...data.errors import InputError
from ...data.schema import Params
from ...formulations.formulation import Formulation
from ..instance import Instance
from .arguments import Claimed, Ranges, policies, sides_of
from .language import Language
from .prover import TIME_LIMIT, prover_for
from .report import Check, run
from .sampling import Optima
from .trial import AT_OPTIMUM, AT_POLICY, Claim


def check_derivation(
    formulation: Formulation | str,
    params: Params,
    claims: Mapping[str, Claimed] | str,
    vary: Ranges | None = None,
    *,
    samples: int = 200,
    seed: int = 0,
    where: Claimed | None = None,
    let: Mapping[str, str | float] | None = None,
    fix: Mapping[str, Any] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    anywhere: bool = False,
    rtol: float | None = None,
    atol: float = 0.0,
    prove: bool = False,
    time_limit: float | None = TIME_LIMIT,
) -> Check:
    """Compare claims about the optimum with IPOPT over ranges of parameters, or prove them.

    Args:
        formulation: A formulation, or its name.
        params: The item around which the ranges lie.
        claims: Each key is a decision, a derived value, "cost", a constraint (for its multiplier)
            or a formula in these. Its value is a formula string, or a function of the same names.
            A function can be sampled, but not proved. One claim may be a string, such as
            "Q = sqrt(2*A*D/h)" or "response(Q, A) > 0".
        vary: (low, high) by name, with None for an open end, or "all" for every parameter's
            declared range. By default, every parameter runs from half to twice its value.
            A decision with a range is held at its sampled value.
        samples: Random points, besides the given one and the corners of the ranges.
        seed: The same seed gives the same samples.
        where: A condition, such as "k > 0". The claim is only about the points that meet it.
        let: Helper names for formulas, each defined from those before it.
        fix: Decisions to hold at a number, or with `anywhere` at a formula.
        bounds: (lower, upper) for decisions of the optimum, with None for an open end.
        anywhere: The claims are about every policy, sampled as in `check_derivative`.
        rtol: The samples' relative tolerance: by default 1e-5 at the optimum and 1e-7 anywhere.
            A proof is of the exact claim.
        atol: Their absolute tolerance.
        prove: Also try to prove it for all values in the ranges. Needs the `symbolic` extra.
        time_limit: Seconds for the proof of each claim, which runs in a process of its own. With
            None, it runs in this process, for as long as it takes.

    Returns:
        A report. `holds` says whether every point tried agrees, and `counterexample` has the
        parameters of one that does not. `verdict` is "proved", "refuted" or "undecided", `proved`
        says whether it is the first, and `proof` has the method, ranges and assumptions. `claims`
        has the same for each claim, and `table` every sample.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> claim = {"A": "min(setup_cost, capital_rate*setup_investment*Q/demand)"}
        >>> lw.check_derivation(f, f.example, claim, {"setup_cost": (20, 200)}, prove=True).verdict
        'proved'
    """
    f = Instance.of_item(formulation, params).formulation
    if isinstance(claims, str):
        claims = dict([sides_of(claims)])
    if not isinstance(claims, Mapping) or not claims:
        raise InputError(
            'claims must be a string such as "Q = formula", or a dict with at least one entry, '
            'such as {"Q": "formula"}.'
        )
    if anywhere and bounds:
        raise InputError("bounds restrict an optimum. To limit sampled policies, use vary.")
    prover = prover_for(prove, time_limit)
    language = Language(f, params, let)
    rtol = (AT_POLICY if anywhere else AT_OPTIMUM) if rtol is None else rtol
    read = [Claim(language, *claim, where=where, rtol=rtol, atol=atol) for claim in claims.items()]
    if anywhere:
        return run(read, policies(f, params, vary, fix, language), samples, seed, prover)
    return run(
        read, Optima(f, params, vary, fix, bounds, language.variables), samples, seed, prover
    )
