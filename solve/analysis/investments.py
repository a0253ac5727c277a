"""The investments that a model declares, and the model without some of them."""

from collections.abc import Sequence

from ...data.errors import InputError
from ...formulations.declarations import Model
from ..nlp.compile.model import reference_model
from .study import Study


def levels(study: Study) -> dict[str, str]:
    """Each investment that is open, with the decision that it moves. Raises if there is none."""
    model = reference_model(study.f)
    investments = model.declarations.investments
    declared = {name: one for name, one in investments.items() if one.invested in model.outputs}
    limited = {side.name: model.names[side.variable or 0] for side in model.limits}
    found = {
        name: limited[one.limit]
        for name, one in declared.items()
        if one.limit in limited and one.term in model.terms
    }
    if not found:
        off = [option for option, value in study.f.options.items() if value is False]
        hint = f" These options are switched off: {', '.join(off)}." if off and declared else ""
        raise InputError(
            f"{study.f.name} has no investment. One called NAME has a constraint NAME_limit on one "
            f"decision, an output NAME_invested and a cost term NAME_investment.{hint}"
        )
    if all(level in study.fix for level in found.values()):
        raise InputError(
            f"no investment is left to choose once {', '.join(found.values())} is fixed."
        )
    return {name: level for name, level in found.items() if level not in study.fix}


def without(study: Study, investments: Sequence[str]) -> Study:
    """The study with the levels of `investments` held where they were.

    Each limit becomes an equality, whose shadow price keeps its meaning and gains a sign: it is
    negative where the first dollar invested would pay.
    """

    def hold(m: Model) -> None:
        for name in investments:
            limit = m.component(m.declared.investments[name].limit)
            slack = limit.lower - limit.body if limit.upper is None else limit.body - limit.upper
            limit.set_value(slack == 0)

    return study.under(study.f.extend(hold, name=study.f.name)) if investments else study
