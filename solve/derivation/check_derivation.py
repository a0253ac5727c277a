"""Check a claim about the optimum."""

from collections.abc import Mapping
from typing import Any

from ...data.errors import InputError
from ...data.schema import Params
from ...formulations.formulation import Formulation, for_item
from ...formulations.registry import formulation as named
from .arguments import Claimed, Ranges, policies
from .language import Language
from .report import Check, run
from .sampling import Optima
from .trial import AT_OPTIMUM, AT_POLICY, Claim


def check_derivation(
    formulation: Formulation | str,
    params: Params,
    claims: Mapping[str, Claimed],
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
) -> Check:
    """Compare claims about the optimum with IPOPT, at the corners of `vary` and inside it.

    A claim's key is a decision, a derived value, "cost", a constraint (for its multiplier) or a
    formula in these. Its value is a formula string, or a function of the same names. Without
    `vary`, every parameter runs from half to twice its value. `where` is a condition that limits
    the claims, and `let` defines helper names. With `anywhere`, the claims are about every policy,
    sampled as in `check_derivative`. `rtol` is 1e-5 at the optimum and 1e-7 anywhere.
    """
    f = for_item(named(formulation), params)
    if not isinstance(claims, Mapping) or not claims:
        raise InputError('claims must be a dict with at least one entry, such as {"Q": "formula"}.')
    if anywhere and bounds:
        raise InputError("bounds restrict an optimum. To limit sampled policies, use vary.")
    language = Language(f, params, let)
    rtol = (AT_POLICY if anywhere else AT_OPTIMUM) if rtol is None else rtol
    read = [Claim(language, *claim, where=where, rtol=rtol, atol=atol) for claim in claims.items()]
    if anywhere:
        return run(read, policies(f, params, vary, fix, language), samples, seed)
    return run(read, Optima(f, params, vary, fix, bounds), samples, seed)
