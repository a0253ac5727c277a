"""What each paper prints, in a folder of its name.

`example.toml` has its citation, symbols and worked example, `figures.toml` its tables,
`register.toml` the figures that its own model does not give, and `claims.toml` its formulas.
"""

import tomllib
from importlib.resources import files
from typing import Any

from ..schema import COMPONENTS


def read_file(name: str, kind: str) -> dict[str, Any]:
    """The file `kind`.toml of the paper `name`, or nothing if there is none."""
    path = files(__name__) / name / f"{kind}.toml"
    return tomllib.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}


def read_paper(name: str) -> dict[str, Any]:
    """The keys `title`, `citation`, `symbols` and `example` of one paper."""
    paper = read_file(name, "example")
    example = paper["example"]
    if COMPONENTS in example:
        example[COMPONENTS] = [tuple(component) for component in example[COMPONENTS]]
    return paper
