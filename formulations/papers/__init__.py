"""One folder for each paper, and beside them what several papers share.

The analytical and printed files and their helpers import nothing from the models or the pieces.
If they shared cost code, their agreement with IPOPT would prove nothing.
"""

from types import SimpleNamespace
from typing import Any

from ...data.papers import read_paper
from ...data.schema import COMPONENTS, LEAD_TIME
from ..building.builder import Step
from ..declarations import Regularity
from ..formulation import Formulation, as_built_in


def paper(name: str, model: Step, **details: Any) -> Formulation:
    """A built-in formulation, whose parameters are those of its example."""
    facts = read_paper(name)
    either = [LEAD_TIME] if COMPONENTS in facts["example"] else []
    parameters = [*facts["example"], *either, "weeks_per_year"]
    return as_built_in(Formulation(name, model, parameters=parameters, **facts, **details))


def order_policy_regularity(options: SimpleNamespace) -> Regularity:
    """Of the three (Q, r) papers. Under skewed demand, a segment can hold a dip and a peak.

    Otherwise each policy's cost is concave in L, also if k follows L to keep a fill rate, and so is
    the least of them. Only where the fill rate binds at k = 0 can it be convex.
    """
    regularity = Regularity.WELL_BEHAVED | Regularity.ONE_MINIMUM_IN_INTEGERS
    if options.distribution != "gamma":
        regularity |= Regularity.ONE_TURN_IN_SEGMENT | Regularity.CONCAVE_BETWEEN_ENDS
    return regularity
