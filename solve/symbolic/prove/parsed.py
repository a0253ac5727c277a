"""A formula of the checks as plain data, which can be sent to the prover's process."""

import ast
from dataclasses import dataclass

SIGNS: dict[type, tuple[int, ...]] = {
    ast.Lt: (-1,),
    ast.LtE: (-1, 0),
    ast.Eq: (0,),
    ast.NotEq: (-1, 1),
    ast.GtE: (0, 1),
    ast.Gt: (1,),
}


@dataclass(frozen=True)
class Parsed:
    """A checked formula as plain data. `names` are those that it mentions itself."""

    source: str
    tree: ast.expr
    names: set[str]
    helpers: dict[str, "Parsed"]


def spelled(node: ast.expr) -> str:
    """A name, which for a part of a Pyomo component is like `x[1]` or `block.x`."""
    return ast.unparse(node).replace(" ", "").replace("'", "")
