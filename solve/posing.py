"""The statement of a formulation in which what the caller holds or limits is a decision."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real

from ..formulations.change_of_variables import open_stand_ins
from ..formulations.formulation import Formulation, deciding
from .nlp.compile.model import reference_model


def posed(f: Formulation, *named: Iterable[str] | None) -> Formulation:
    """`f`, restated if `fix`, `bounds` or the like name a stand-in, such as r for k."""
    plain = deciding(f, ())
    names = {name for given in named if isinstance(given, Iterable) for name in _keys(given)}
    wanted: set[str] = set()
    if names:
        for name, stand_in in open_stand_ins(reference_model(plain).model).items():
            if name in names or stand_in.is_whole:
                wanted |= names & {stand_in.decision, *([] if stand_in.is_whole else [name])}
    return deciding(plain, wanted)


def posed_for_policy(f: Formulation, policy: Iterable[str]) -> Formulation:
    """`f`, restated if a policy gives a stand-in and not its decision, or the other way round."""
    model, given = reference_model(f), _keys(policy) if isinstance(policy, Iterable) else []
    stand_ins = open_stand_ins(model.model)
    if all(n in given for name, s in stand_ins.items() for n in (name, s.decision)):
        return f
    return posed(
        f, [name for name, s in stand_ins.items() if s.decision not in given and name in given]
    )


def displaced(f: Formulation) -> list[str]:
    """The decisions for which `f` has been restated to decide a stand-in."""
    return [s.decision for s in reference_model(f).declarations.stand_ins.values() if s.is_decided]


def with_both(f: Formulation) -> Formulation:
    """`f` with each displaced decision beside its stand-in, tied by an equation.

    That has the same policies and no division, so a global solver bounds it far better.
    """
    decided = [
        name for name, s in reference_model(f).declarations.stand_ins.items() if s.is_decided
    ]
    return posed(f, decided, displaced(f)) if decided else f


def disagreements(
    f: Formulation, policy: Mapping[str, object], values: Mapping[str, float]
) -> list[str]:
    """A warning for each stand-in that `policy` gives at odds with its decision."""
    model, policy, found = reference_model(f), dict(policy), []
    for name, stand_in in open_stand_ins(model.model).items():
        used, derived = (stand_in.decision, name)[:: -1 if stand_in.is_decided else 1]
        given, actual = policy.get(derived), values[derived]
        if isinstance(given, Real) and not math.isclose(given, actual, rel_tol=1e-6, abs_tol=1e-9):
            advice = "" if stand_in.is_whole else f" Leave {used} out to have {derived} count."
            found.append(f"{derived} is {actual:g}, as {used} implies, not {given}.{advice}")
    return found


def _keys(given: Iterable[str]) -> list[str]:
    names = given.keys() if hasattr(given, "keys") else given
    return [name for name in names if isinstance(name, str)]
