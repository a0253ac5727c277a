"""The formulas that the papers print, in the models' names, with the verdict expected of each.

A file has `let` (the paper's symbols), `scenes` (where claims are tried), `claims` and `errata`.
Where the text has an evident slip of one character, such as O for Q, the claim has the intended
one and its note says so.
"""

from dataclasses import dataclass, field
from typing import Any

from . import read_file


@dataclass(frozen=True)
class Scene:
    """The example under `options`, varied; at its optima, or `anywhere`."""

    vary: dict[str, list[float]]
    anywhere: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    fix: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class PrintedClaim:
    """`left` = `right`, `where` the paper's own conditions hold. It holds unless in an erratum."""

    source: str
    kind: str
    scene: str
    left: str
    right: str = "True"
    where: str = ""
    note: str = ""
    erratum: str = ""
    corrected: str = ""  # in place of `right`


@dataclass(frozen=True)
class Erratum:
    """One fault, which may touch several claims. The first of them fails at the counterexample.

    The counterexample is the example with `set` and `fix`. A fault that changes a conclusion has
    `paper_says` and `model_gives`.
    """

    verdict: str  # wrong, conditional or conversion
    title: str
    note: str
    needs: str = ""  # the condition that the paper omits
    set: dict[str, float] = field(default_factory=dict)
    fix: dict[str, float] = field(default_factory=dict)
    paper_says: str = ""
    model_gives: str = ""


@dataclass(frozen=True)
class Register:
    """One paper's file."""

    let: dict[str, str]
    scenes: dict[str, Scene]
    claims: list[PrintedClaim]
    errata: dict[str, Erratum]


def read_register(name: str) -> Register | None:
    """The register of the formulation called `name`, if it has one."""
    data = read_file(name, "claims")
    if not data:
        return None
    return Register(
        data["let"],
        {key: Scene(**scene) for key, scene in data["scenes"].items()},
        [PrintedClaim(**claim) for claim in data["claims"]],
        {key: Erratum(**erratum) for key, erratum in data["errata"].items()},
    )
