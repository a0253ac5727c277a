"""Each paper's citation, symbols and worked example, from `examples/`."""

import tomllib
from importlib.resources import files
from typing import Any

from lotwise.data.schema import COMPONENTS


def read_paper(name: str) -> dict[str, Any]:
    """The keys `title`, `citation`, `symbols` and `example` of one paper."""
    text = (files("lotwise.data") / "examples" / f"{name}.toml").read_text(encoding="utf-8")
    paper = tomllib.loads(text)
    example = paper["example"]
    if COMPONENTS in example:
        example[COMPONENTS] = [tuple(component) for component in example[COMPONENTS]]
    return paper
