"""The arguments that the checks of formulas share."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from ...data.errors import InputError
from ...data.schema import Params
from ...formulations.formulation import Formulation
from ...formulations.members import by_entry
from ..nlp.compile.model import reference_model
from .formula import Formula
from .language import Language
from .sampling import Policies

_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
_LOGIC = re.compile(r"[<>!]|\b(and|or|not|if)\b")
Claimed = str | float | Callable[..., Any]


Ranges = Mapping[str, tuple[float | None, float | None]] | Literal["all"]


def policies(
    f: Formulation,
    params: Params,
    vary: Ranges | None,
    fix: Mapping[str, Any] | None,
    language: Language,
) -> Policies:
    """The policies for what `language` has read. A mere bound's multiplier is 0 unless named."""
    model = reference_model(f)
    fix = by_entry("fix", fix, model.names)
    fixed = {name: language.read(value) for name, value in fix.items()}
    if language.has_responses:
        raise InputError(
            "response is about the optimum, so it needs check_derivation without anywhere."
        )
    formulas = {n: v for n, v in fixed.items() if isinstance(v, Formula) and not v.is_condition}
    if len(formulas) < len(fixed):
        raise InputError("each value in fix must be a number or a formula for one.")
    general = {side.name for side in model.rows} if "lagrangian" in language.mentioned else set()
    wanted = general | {name.removeprefix("dual_") for name in language.mentioned}
    constraints = [name for name in model.constraint_names if name in wanted]
    return Policies(f, params, vary, formulas, constraints, language.variables)


def variable_names(variables: str | Sequence[str]) -> list[str]:
    if isinstance(variables, str):
        return [name.strip() for name in variables.split(",")]
    if not isinstance(variables, Sequence):
        raise InputError(f"the variables must be a name or a list of names, not {variables!r}.")
    return [str(name) for name in variables]


def sides_of(claim: str) -> tuple[str, str]:
    """The sides of "Q = formula". A claim that is only a condition says that it is true."""
    left, *right = (side.strip() for side in _EQUALS.split(claim, maxsplit=1))
    if not right and claim.count("==") == 1 and not _LOGIC.search(claim):
        left, *right = (side.strip() for side in claim.split("=="))
    return left, right[0] if right else "True"
