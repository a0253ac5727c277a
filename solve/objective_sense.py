"""How results speak of the objective. The solver only ever minimises a cost.

If a model maximises, its cost is the negative of its objective. Tables then have the column
`objective` beside `cost`, and whatever people read shows the objective under its own name.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..data.schema import Array
from ..formulations.formulation import Formulation
from .nlp.compile.model import reference_model

if TYPE_CHECKING:
    import pandas as pd

_Amount = TypeVar("_Amount", float, Array)


@dataclass(frozen=True)
class ObjectiveSense:
    """A cost to minimise, or an objective called `name` to maximise."""

    name: str = "cost"
    maximised: bool = False

    @property
    def title(self) -> str:
        """The name at the start of a label."""
        return self.name[0].upper() + self.name[1:]

    @property
    def column(self) -> str:
        """The column of a table that holds the objective."""
        return "objective" if self.maximised else "cost"

    @property
    def gain(self) -> str:
        """What a change for the better is called."""
        return "gain" if self.maximised else "saving"

    @property
    def best(self) -> str:
        """The word for the optimum: the least cost, or the greatest profit."""
        return "greatest" if self.maximised else "least"

    def of(self, cost: _Amount) -> _Amount:
        """The objective that goes with a cost, or with a change of it."""
        return 0.0 - cost if self.maximised else cost

    def beside(self, cost: _Amount) -> dict[str, _Amount]:
        """The columns that follow `cost` in a table."""
        return {"objective": self.of(cost)} if self.maximised else {}


def sense_of(f: Formulation) -> ObjectiveSense:
    name = reference_model(f).declarations.maximised
    return ObjectiveSense(name, True) if name else ObjectiveSense()


def sense_in(table: "pd.DataFrame") -> ObjectiveSense:
    """The sense behind a table of results, even one that was read back from a file."""
    if "objective" not in table or table["objective"].dtype.kind not in "fi":
        return ObjectiveSense()
    objective, cost = (table[n].to_numpy(float, na_value=np.nan) for n in ("objective", "cost"))
    is_negative = np.allclose(objective, -cost, equal_nan=True)
    return (
        ObjectiveSense(table.attrs.get("maximised", "objective"), True)
        if is_negative
        else ObjectiveSense()
    )
