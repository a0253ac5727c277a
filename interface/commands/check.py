"""`lotwise check`, `calculus` and `derive`: the commands on a model's formulas."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

import lotwise as lw
from lotwise.data.components import overridden
from lotwise.data.errors import InputError
from lotwise.data.io.output import check_writable, replacing
from lotwise.data.io.write_table import check_output
from lotwise.data.schema import Params
from lotwise.formulations.formulation import Formulation
from lotwise.solve.checks.arguments import sides_of

from . import common, model_input
from .conflicts import is_given, kind_of_check

_UNDECIDED = 3  # exit status


def run(args: argparse.Namespace) -> int:
    """Make the one kind of check that the flags ask for."""
    kind = kind_of_check(args)
    if args.output:
        check_output(Path(args.output))
    f, params = model_input.model_and_item(args)
    if kind == "policy":
        policy = common.values("--policy", ",".join(args.policy).split(","))
        tolerance = {} if args.rtol is None else {"tolerance": args.rtol}
        print(verdict := lw.check_policy(f, params, policy, **tolerance))
        return 0 if verdict.holds else 1
    if kind == "claim":
        result = lw.check_derivation(f, params, _formulas("--claim", args.claim), **_settings(args))
    elif kind == "derivative":
        formulas = _formulas("--derivative", args.derivative)
        result = lw.check_derivative(f, params, formulas, **_settings(args))
    else:
        variables, concave = getattr(args, kind), kind == "concave"
        result = lw.check_convexity(f, params, variables, concave=concave, **_settings(args))
    print(result)
    if args.output:
        lw.write_table(result.table, args.output)
    if args.prove and result.holds and not result.proved:
        return _UNDECIDED
    return 0 if result.holds else 1


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that the flags stand for."""
    plain = ("samples", "seed", "where", "anywhere", "of", "rtol", "atol", "prove", "time_limit")
    settings = {name: getattr(args, name) for name in plain if is_given(getattr(args, name))}
    settings |= {name: given for name, given in common.restrictions(args).items() if given}
    if args.vary == ["all"]:
        settings["vary"] = "all"
    elif args.vary or args.once:
        settings["vary"] = common.ranges("--vary", args.vary)
    definitions = [part for text in args.let for part in text.split(";") if part.strip()]
    return settings | {"let": _formulas("--let", definitions)}


def _formulas(flag: str, texts: list[str]) -> dict[Any, str]:
    """Split each LEFT=RIGHT. A claim that is only a condition says that it is true."""
    found: dict[str, str] = {}
    for text in texts:
        left, right = sides_of(text)
        if left == text.strip() and (
            flag != "--claim" or not re.search("[<>=]|convex|concave", left)
        ):
            raise InputError(f"{flag} {text[:60]}: write it as NAME=FORMULA.")
        if left in found:
            raise InputError(f"{flag} gives {left} twice; keep one.")
        found[left] = right
    return found


def calculus(args: argparse.Namespace) -> int:
    """Print the first-order conditions, or one derivative."""
    found = lw.calculus(*_model_and_example(args))
    if args.derivative or args.of:
        variables = [name.strip() for name in args.derivative.split(",")] if args.derivative else []
        expression = found.derivative(*variables, of=args.of or "cost")
        print(found.latex(expression) if args.latex else expression)
    else:
        print(found.latex() if args.latex else found)
    return 0


def derive(args: argparse.Namespace) -> int:
    """Print the optimum in closed form."""
    if args.output and args.output.suffix.lower() != ".tex":
        raise InputError(f"--output {args.output}: the file's name must end in .tex.")
    if args.output:
        check_writable(args.output)

    f, params = _model_and_example(args)
    given = [name.strip() for names in args.given for name in names.split(",")]
    found = lw.derive(f, params, given=given, time_limit=args.time_limit, seed=args.seed)
    print(found.latex() if args.latex else found)
    if args.output:
        with replacing(args.output) as scratch:
            scratch.write_text(found.latex(), encoding="utf-8")
        print(f"Wrote {args.output}.", file=sys.stderr)
    return 0 if found.complete else 1


def _model_and_example(args: argparse.Namespace) -> tuple[Formulation, Params | None]:
    """The formulation, and its example with the given values, if there are any."""
    f, values = model_input.model_and_defaults(args)
    return f, overridden(f.example, model_input.converted(f, values)) if values else None
