"""Check claims about the optimum, about derivatives and about curvature."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lotwise.data.errors import InputError
from lotwise.data.schema import Params
from lotwise.formulations.formulation import Formulation
from lotwise.formulations.registry import formulation as named
from lotwise.solve.compile.model import reference_model
from lotwise.solve.derivation.arithmetic import least_curvature
from lotwise.solve.derivation.formula import Formula, hessian
from lotwise.solve.derivation.language import Language
from lotwise.solve.derivation.report import Check, listed, run
from lotwise.solve.derivation.sampling import Optima, Policies
from lotwise.solve.derivation.trial import AT_OPTIMUM, AT_POLICY, Claim

Claimed = str | float | Callable[..., Any]
Ranges = Mapping[str, tuple[float, float]]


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
    f = named(formulation)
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
        claims = {f"diff({of}, {', '.join(_names(key))})": c for key, c in claims.items()}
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
    f, shape = named(formulation), "concave" if concave else "convex"
    language, names = Language(f, params, let), _names(variables)
    claim = Claim(language, f"{shape}({of}, {', '.join(names)})", True, where=where, rtol=0)
    space = policies(f, params, vary, fix, language)
    check = run([claim], space, samples, seed)
    finding = check.claims[claim.key]
    check.statement = finding.statement = f"{of} is {shape} in {', '.join(names)}"
    if space.model.segments is not None and space.model.segments.variable in names:
        check.notes.append("This is about each segment alone, not the kinks between segments.")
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


def policies(
    f: Formulation,
    params: Params,
    vary: Ranges | None,
    fix: Mapping[str, Any] | None,
    language: Language,
) -> Policies:
    """The policies for what `language` has read. A mere bound's multiplier is 0 unless named."""
    model = reference_model(f)
    fixed = {name: language.read(value) for name, value in (fix or {}).items()}
    formulas = {n: v for n, v in fixed.items() if isinstance(v, Formula) and not v.is_condition}
    if len(formulas) < len(fixed):
        raise InputError("each value in fix must be a number or a formula for one.")
    general = {side.name for side in model.rows} if "lagrangian" in language.mentioned else set()
    wanted = general | {name.removeprefix("dual_") for name in language.mentioned}
    return Policies(f, params, vary, formulas, [n for n in model.constraint_names if n in wanted])


def _names(variables: str | Sequence[str]) -> list[str]:
    if isinstance(variables, str):
        return [name.strip() for name in variables.split(",")]
    if not isinstance(variables, Sequence):
        raise InputError(f"the variables must be a name or a list of names, not {variables!r}.")
    return [str(name) for name in variables]
