"""`derive`: a model's optimum in closed form, case by case."""

import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....data.errors import require
from ....data.schema import Params
from ....formulations.formulation import Formulation
from ....formulations.registry import formulation as named
from ...nlp.compile.model import reference_model
from ...random_items import check_sampling
from ...time_limit import check_time_limit

if TYPE_CHECKING:
    from .derivation import Derivation


def derive(
    formulation: Formulation | str,
    params: Params | None = None,
    *,
    given: str | Sequence[str] = (),
    time_limit: float | None = 120.0,
    seed: int = 0,
) -> "Derivation":
    """Derive the optimum from the model, for each set of constraints that can bind.

    A model with cases is derived in each of its regions, and ends in a theorem that says when each
    case is the optimum. An integer gets a rule. All are checked against IPOPT.
    Needs the `symbolic` extra.

    Args:
        formulation: A formulation, or its name.
        params: An item to use in place of the example. Parameters stay symbols. The item decides
            the model's form where that depends on values, and the checks sample around it.
        given: Decisions to treat as known. A lead time with segments and integers always are.
        time_limit: Seconds for the algebra, which runs in a process of its own. Cases that it does
            not finish are marked. With None, it runs in this process, for as long as it takes.
        seed: The same seed gives the same instances for the checks.

    Returns:
        An object that prints as a paper would, with `cases`, `dropped`, `latex()` and
        `formulation`, which has the cases as its analytical solution. A case has `region`,
        `binding`, `formulas`, `equations`, `condition`, `integer_rules`, `sufficient_rules`,
        `closed`, `concave` and `status`.

    Example:
        >>> import lotwise as lw
        >>> def eoq(m):
        ...     lw.pieces.add_lot_size(m)
        ...     m.cost_terms["all"] = m.setup_cost * m.demand / m.Q + m.holding_cost * m.Q / 2
        >>> item = {"demand": 500, "setup_cost": 200, "holding_cost": 20}
        >>> d = lw.derive(lw.Formulation("eoq", eoq, parameters=list(item), example=item))
        >>> d.cases[0].formulas["Q"] ** 2
        2*demand*setup_cost/holding_cost
    """
    for module in ("sympy", "flint"):
        require(module, "symbolic")
    from .derivation import Derivation

    check_time_limit(time_limit)
    check_sampling(1, seed)
    f = named(formulation)
    reference_model(f)  # a model that cannot be solved is refused in the solver's words
    deadline = time.monotonic() + (time_limit or math.inf)
    found = Derivation(f, params, (given,) if isinstance(given, str) else tuple(given), time_limit)
    found._check(seed, deadline)
    return found
