"""The counterexample to a printed formula, as docs/errata.md shows it."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from lotwise.data.papers.claims import PrintedClaim
from lotwise.solve.checks.formula import Formula
from lotwise.solve.checks.trial import Claim
from lotwise.solve.validation.claims import Paper


def evidence(paper: Paper, key: str) -> str:
    """A Markdown code block: a command that shows one fault, its result and the correction."""
    erratum, claim = paper.register.errata[key], paper.claims_of(key)[0]
    corrected, lines = paper.corrected(claim), []
    if claim.corrected:
        lines.append(f"# Corrected: {corrected.text}")
    if erratum.needs:
        lines.append(f"# Holds where {erratum.needs}")
    defined = _defined_by_command(paper, claim)
    further = {n: text for n, text in _definitions([corrected]).items() if n not in defined}
    lines += [f"# with {line}" for line in _packed(further)]
    comments = [_wrapped(line, "#   ") for line in lines]
    command = " \\\n    ".join(_command(paper, key, claim))
    return "\n".join(["```console", command, _outcome(paper, key), *comments, "```"])


def _outcome(paper: Paper, key: str) -> str:
    found, claim = paper.counterexample(key), paper.claims_of(key)[0]
    claimed, actual = (
        str(bool(side[0])).lower() if paper.printed(claim).left.is_condition else _number(side[0])
        for side in (found.claimed, found.actual)
    )
    return f"# The printed form gives {claimed}, and the model {actual}."


def _command(paper: Paper, key: str, claim: PrintedClaim) -> Iterator[str]:
    erratum, scene = paper.register.errata[key], paper.register.scenes[claim.scene]
    yield f"lotwise check {paper.f.name} --once" + " --anywhere" * scene.anywhere
    yield from _flags("--set", scene.options | erratum.set)
    yield from _flags("--fix", erratum.fix | scene.fix)
    yield from (f"--let '{line}'" for line in _packed(_defined_by_command(paper, claim)))
    if claim.where:
        yield f"--where '{claim.where}'"
    text = claim.left if claim.right == "True" else f"{claim.left} = {claim.right}"
    yield "--claim '" + _wrapped(text, " " * 6, 85) + "'"


def _flags(flag: str, values: Mapping[str, Any]) -> Iterator[str]:
    in_a_line = 6 if flag == "--fix" else 3
    for start in range(0, len(values), in_a_line):
        some = list(values.items())[start : start + in_a_line]
        yield " ".join(f"{flag} {name}={value}" for name, value in some)


def _defined_by_command(paper: Paper, claim: PrintedClaim) -> dict[str, str]:
    fixed = paper.register.scenes[claim.scene].fix.values()
    return _definitions([paper.printed(claim)], *map(paper.languages[claim.scene].read, fixed))


def _definitions(claims: Iterable[Claim], *others: Any) -> dict[str, str]:
    """The helper names that claims and other formulas use, each after those that it needs."""
    sides = [*others, *(side for c in claims for side in (c.left, c.right, c.where))]
    formulas = [side for side in sides if isinstance(side, Formula)]
    return {name: helper.text for formula in formulas for name, helper in formula.helpers.items()}


def _packed(definitions: Mapping[str, str]) -> list[str]:
    lines: list[str] = []
    for name, text in definitions.items():
        if lines and len(lines[-1] + name + text) < 78:
            lines[-1] += f"; {name} = {text}"
        else:
            lines.append(f"{name} = {text}")
    return lines


def _number(value: float) -> str:
    """Four digits, which every machine agrees on."""
    return "no real number" if math.isnan(value) else f"{float(f'{value + 0.0:.4g}'):g}"


def _wrapped(text: str, indent: str = "", width: int = 100) -> str:
    return textwrap.fill(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
