"""Check a claimed derivative of the cost."""

from collections.abc import Mapping

from ...data.schema import Params
from ...formulations.formulation import Formulation
from .arguments import Claimed, Ranges, variable_names
from .check_derivation import check_derivation
from .report import Check
from .trial import AT_POLICY


def check_derivative(
    formulation: Formulation | str,
    params: Params,
    claims: Mapping[str | tuple[str, ...], Claimed],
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
) -> Check:
    """Compare claimed partial derivatives with the model's, at sampled policies.

    The key "Q" claims the derivative by Q, and ("Q", "k") or "Q, k" a second derivative. `of` may
    also be "lagrangian", a derived value or `cost_<term>`. Decisions are sampled around the
    optimum, unless `vary` gives them a range or `fix` a number or a formula.
    """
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
    )
