"""The part of docs/errata.md that is about formulas."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from lotwise.data.claims import PrintedClaim
from lotwise.solve.derivation.formula import Formula
from lotwise.solve.derivation.paper import Paper, open_paper
from lotwise.solve.derivation.policy import PolicyCheck
from lotwise.solve.derivation.trial import Claim

_LABELS = {
    "wrong": "Wrong as printed.",
    "conditional": "True only under a condition that is not stated with it.",
    "conversion": "Possibly a fault in our machine-converted text, and not the authors'.",
}


def errata_section(name: str) -> str:
    """Markdown on each faulty formula of one paper, with a command that shows the fault."""
    if (paper := open_paper(name)) is None:
        return ""
    claims = paper.register.claims
    sound = sum(not claim.erratum for claim in claims)
    blocks = [
        "### Formulas",
        _wrapped(
            f"Of the {len(claims)} formulas and claims checked, {sound} hold as printed. The "
            f"others follow, in the language of [`lotwise check`](derivations.md). An entry's "
            f"command defines its symbols, starts from the paper's example and exits with status 1."
        ),
    ]
    for key in paper.register.errata:
        blocks += _entry(paper, key)
    return "\n\n".join(blocks) + "\n"


def _entry(paper: Paper, key: str) -> Iterator[str]:
    erratum, claims = paper.register.errata[key], paper.claims_of(key)
    yield f"#### {erratum.title}"
    yield _wrapped(f"*{_LABELS[erratum.verdict]}* {erratum.note}")
    lines = []
    for claim in claims:
        scope = f", where {claim.where}" if claim.where else ""
        lines += [
            f"{claim.source}, {claim.kind}",
            f"  printed:    {paper.printed(claim).text}{scope}",
        ]
        lines += [f"  corrected:  {paper.corrected(claim).text}"] * bool(claim.corrected)
        lines += [f"  only where: {erratum.needs}"] * bool(erratum.needs)
        lines += [f"  note:       {claim.note}"] * bool(claim.note)
    shown = _definitions(
        form(claim) for claim in claims for form in (paper.printed, paper.corrected)
    )
    if not erratum.policy:
        shown = {n: d for n, d in shown.items() if n not in _defined_by_command(paper, claims[0])}
    lines += ["with"] * bool(shown) + [f"  {line}" for line in _packed(shown)]
    yield "```text\n" + "\n".join(_wrapped(line, " " * 14) for line in lines) + "\n```"
    yield _wrapped(_outcome(paper, key))
    yield "```console\n" + " \\\n    ".join(_command(paper, key, claims[0])) + "\n```"


def _outcome(paper: Paper, key: str) -> str:
    found, claim = paper.counterexample(key), paper.claims_of(key)[0]
    if isinstance(found, PolicyCheck):
        return (
            f"Counterexample: this policy is stationary, but its Hessian is {found.second_order}. "
            f"It costs {_number(found.cost)}, and the optimum {_number(found.optimum.cost)}."
        )
    claimed, actual = (
        str(bool(side[0])).lower() if paper.printed(claim).left.is_condition else _number(side[0])
        for side in (found.claimed, found.actual)
    )
    return f"Counterexample: here the printed form gives {claimed}, and the model {actual}."


def _command(paper: Paper, key: str, claim: PrintedClaim) -> Iterator[str]:
    erratum, scene = paper.register.errata[key], paper.register.scenes[claim.scene]
    yield f"lotwise check {paper.f.name}" + (
        "" if erratum.policy else " --once" + " --anywhere" * scene.anywhere
    )
    yield from _flags("--set", scene.options | erratum.set)
    if erratum.policy:
        yield "--policy " + ",".join(f"{name}={value}" for name, value in erratum.policy.items())
        return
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
