"""Check a claimed derivative of the cost."""

from collections.abc import Mapping

from ...data.schema import Params
from ...formulations.formulation import Formulation
from .arguments import Claimed, Ranges, sides_of, variable_names
from .check_derivation import check_derivation
from .prover import TIME_LIMIT
from .report import Check
from .trial import AT_POLICY


def check_derivative(
    formulation: Formulation | str,
    params: Params,
    claims: Mapping[str | tuple[str, ...], Claimed] | str,
    vary: Ranges | None = None,
    *,
    of: str = "cost",
    samples: int = 200,
    seed: int = 0,
    where: Claimed | None = None,
    let: Mapping[str, str | float] | None = None,
    fix: Mapping[str, str | float] | None = None,
    rtol: float = AT_POLICY,
    atol: float = 0.0,
    prove: bool = False,
    time_limit: float | None = TIME_LIMIT,
) -> Check:
    """Compare claimed partial derivatives with the model's at sampled policies, or prove them.

    Args:
        formulation: A formulation, or its name.
        params: The item around which the ranges lie.
        claims: The key "Q" claims the derivative by Q, and ("Q", "k") or "Q, k" a second
            derivative. Each value is a formula string, or a function of the model's names. One
            claim may be a string, such as "Q, A = -demand/Q^2".
        vary: (low, high) for parameters, decisions or multipliers, with None for an open end, or
            "all" for every declared range. By default, every parameter runs from half to twice
            its value. Other decisions are sampled around the optimum.
        of: "cost", "lagrangian", a derived value or `cost_<term>`.
        samples: Random points, besides the given one and the corners of the ranges.
        seed: The same seed gives the same samples.
        where: A condition, such as "k > 0". The claim is only about the points that meet it.
        let: Helper names for formulas, each defined from those before it.
        fix: Decisions or multipliers to hold at a number or a formula.
        rtol: The samples' relative tolerance. A proof is of the exact claim.
        atol: Their absolute tolerance.
        prove: Also try to prove it for all values in the ranges. Needs the `symbolic` extra.
        time_limit: Seconds for the proof of each claim, which runs in a process of its own. With
            None, it runs in this process, for as long as it takes.

    Returns:
        A report like that of `check_derivation`. If a claim fails, `witness` has the policy.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> lw.check_derivative(f, f.example, {"Q, A": "-demand/Q^2"}, prove=True).proved
        True
    """
    if isinstance(claims, str):
        claims = dict([sides_of(claims)])
    if isinstance(claims, Mapping):
        claims = {f"diff({of}, {', '.join(variable_names(key))})": c for key, c in claims.items()}
    return check_derivation(
        formulation,
        params,
        claims,  # type: ignore[arg-type]
        vary,
        samples=samples,
        seed=seed,
        where=where,
        let=let,
        fix=fix,
        anywhere=True,
        rtol=rtol,
        atol=atol,
        prove=prove,
        time_limit=time_limit,
    )
