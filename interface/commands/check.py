"""`lotwise check`, `calculus` and `derive`: the commands on a model's formulas."""

import argparse
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lotwise.data.errors import InputError
from lotwise.data.io.output import check_writable, replacing

from . import common, model_input

_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
_UNDECIDED = 3  # exit status
_EXAMPLES = """examples:
  lotwise check service_level --claim 'A = capital_rate*setup_investment*Q/demand' \\
      --vary setup_cost=20:200
  lotwise check service_level --derivative 'Q, A = -demand/Q^2'
  lotwise check defective_lots --convex Q,A,k --vary Q=10:500
  lotwise check defective_lots --concave L --prove
  lotwise check vendor_buyer --policy m=3,Q=124,L=6.21

Exit status: 0 if the check passes, 1 if it does not, 2 if the input cannot be used.
With --prove, 0 means proved, and 3 that the samples pass but the proof is undecided."""
# The flags that make sense with each kind of check.
_SAMPLING = (
    "vary",
    "once",
    "samples",
    "seed",
    "where",
    "let",
    "fix",
    "output",
    "prove",
    "time_limit",
)
_ALLOWED = {
    "claim": (*_SAMPLING, "bound", "anywhere", "rtol", "atol"),
    "derivative": (*_SAMPLING, "of", "rtol", "atol"),
    "convex": (*_SAMPLING, "of"),
    "concave": (*_SAMPLING, "of"),
    "policy": ("rtol",),
}


def add_parsers(commands: common.Commands) -> None:
    """Add `check`, `calculus` and `derive`."""
    _add_check(commands)
    _add_calculus(commands)
    _add_derive(commands)


def _add_check(commands: common.Commands) -> None:
    parser = commands.add_parser(
        "check",
        help="check a formula, a derivative, convexity or a policy against the model",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    common.add_model_arguments(parser)
    many: dict[str, Any] = {"action": "append", "default": []}
    kind = parser.add_argument_group("what to check").add_mutually_exclusive_group(required=True)
    kind.add_argument("--claim", metavar="NAME=FORMULA", help="about the optimum", **many)
    kind.add_argument("--derivative", metavar="Q[,k]=FORMULA", help="a partial derivative", **many)
    kind.add_argument("--convex", metavar="Q,k", help="convexity in these decisions")
    kind.add_argument("--concave", metavar="L", help="concavity in these decisions")
    kind.add_argument("--policy", metavar="Q=120,k=2", help="the conditions for an optimum", **many)

    add = parser.add_argument
    add("--vary", metavar="NAME=LOW:HIGH", help="default: every parameter, twofold", **many)
    add("--once", action="store_true", help="vary no parameter")
    add("--samples", type=int, help="random samples, besides the corners")
    add("--seed", type=int, help="of the samples (default 0)")
    add("--where", metavar="CONDITION", help="check only where this is true, such as 'k > 0'")
    add("--let", metavar="NAME=FORMULA", help="helper names; separate several with ;", **many)
    add("--anywhere", action="store_true", help="the claim is about any policy, not the optimum")
    add("--of", metavar="NAME", help="cost (default), lagrangian, cost_<term> or a derived value")
    add("--rtol", type=float, help="relative tolerance")
    add("--atol", type=float, help="absolute tolerance (default 0)")
    add("--prove", action="store_true", help="also try to prove it over the whole of the ranges")
    add("--time-limit", type=float, metavar="SECONDS", help="for each proof (default 30)")
    add("--output", "-o", metavar="FILE", help="write the table of samples")
    common.add_restriction_arguments(parser)
    parser.set_defaults(run=_check)


def _add_calculus(commands: common.Commands) -> None:
    parser = commands.add_parser("calculus", help="show derivatives and first-order conditions")
    common.add_model_arguments(parser)
    parser.add_argument("--derivative", metavar="Q[,k]", help="show only this partial derivative")
    parser.add_argument("--of", metavar="NAME", help="what --derivative is of (default cost)")
    parser.add_argument("--latex", action="store_true", help="as LaTeX, in the paper's symbols")
    parser.set_defaults(run=_calculus)


def _check(args: argparse.Namespace) -> int:
    kind = next(name for name in _ALLOWED if _is_given(getattr(args, name)))
    for flag in sorted({flag for flags in _ALLOWED.values() for flag in flags}):
        if flag not in _ALLOWED[kind] and _is_given(getattr(args, flag)):
            raise InputError(f"--{flag.replace('_', '-')} has no meaning with --{kind}.")
    if args.time_limit is not None and not args.prove:
        raise InputError("--time-limit has no meaning without --prove.")
    if args.once and args.vary:
        raise InputError("--once and --vary contradict each other; keep one.")

    import lotwise as lw
    from lotwise.data.io.write_table import check_output
    from lotwise.solve.checks.check_policy import PolicyCheck
    from lotwise.solve.checks.report import Check

    if args.output:
        check_output(Path(args.output))
    f, params = model_input.model_and_item(args)
    result: Check | PolicyCheck
    if kind == "policy":
        pairs = common.assignments("--policy", ",".join(args.policy).split(","))
        policy = {name: common.parse_value(text) for name, text in pairs.items()}
        tolerance = {} if args.rtol is None else {"tolerance": args.rtol}
        result = lw.check_policy(f, params, policy, **tolerance)
    elif kind in ("convex", "concave"):
        variables, concave = getattr(args, kind), kind == "concave"
        result = lw.check_convexity(f, params, variables, concave=concave, **_settings(args))
    else:
        check: Callable[..., Check] = (
            lw.check_derivation if kind == "claim" else lw.check_derivative
        )
        result = check(f, params, _formulas(f"--{kind}", getattr(args, kind)), **_settings(args))
    print(result)
    if args.output and isinstance(result, Check):  # --policy refuses --output
        lw.write_table(result.table, args.output)
    if args.prove and isinstance(result, Check) and result.holds and not result.proved:
        return _UNDECIDED
    return 0 if result.holds else 1


def _is_given(value: object) -> bool:
    return value is not None and value is not False and value != []


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that the flags stand for."""
    plain = ("samples", "seed", "where", "anywhere", "of", "rtol", "atol", "prove", "time_limit")
    settings = {name: getattr(args, name) for name in plain if _is_given(getattr(args, name))}
    settings |= {name: given for name, given in common.restrictions(args).items() if given}
    if args.vary or args.once:
        ranges = common.assignments("--vary", args.vary)
        settings["vary"] = {n: common.parse_range("--vary", text) for n, text in ranges.items()}
    definitions = [part for text in args.let for part in text.split(";") if part.strip()]
    return settings | {"let": _formulas("--let", definitions)}


def _formulas(flag: str, texts: list[str]) -> dict[str, str]:
    """Split each LEFT=RIGHT. A claim that is only a condition says that it is true."""
    found: dict[str, str] = {}
    for text in texts:
        left, *right = (side.strip() for side in _EQUALS.split(text, maxsplit=1))
        if not right and (flag != "--claim" or not re.search("[<>=]|convex|concave", left)):
            raise InputError(f"{flag} {text[:60]}: write it as NAME=FORMULA.")
        if left in found:
            raise InputError(f"{flag} gives {left} twice; keep one.")
        found[left] = right[0] if right else "True"
    return found


def _calculus(args: argparse.Namespace) -> int:
    import lotwise as lw
    from lotwise.data.components import overridden

    f, values = model_input.model_and_defaults(args)
    found = lw.calculus(
        f, overridden(f.example, model_input.converted(f, values)) if values else None
    )
    if args.derivative or args.of:
        variables = [name.strip() for name in args.derivative.split(",")] if args.derivative else []
        expression = found.derivative(*variables, of=args.of or "cost")
        print(found.latex(expression) if args.latex else expression)
    else:
        print(found.latex() if args.latex else found)
    return 0


def _add_derive(commands: common.Commands) -> None:
    parser = commands.add_parser(
        "derive",
        help="derive a model's optimum in closed form, case by case",
        description="Derive the optimum for each set of constraints that can bind, and check each "
        "case against IPOPT. Exits 1 if a case has no formulas, or IPOPT finds an optimum that "
        "none gives.",
    )
    common.add_model_arguments(parser)
    add = parser.add_argument
    add("--given", metavar="DECISION", action="append", default=[], help="treat it as known")
    add("--latex", action="store_true", help="print a LaTeX document in place of the text")
    add("--output", "-o", metavar="FILE.tex", type=Path, help="also write a LaTeX document")
    add("--time-limit", metavar="SECONDS", type=float, default=120.0, help="(default: 120)")
    add("--seed", type=int, default=0, help="of the instances for the checks (default: 0)")
    parser.set_defaults(run=_derive)


def _derive(args: argparse.Namespace) -> int:
    if args.output and args.output.suffix.lower() != ".tex":
        raise InputError(f"--output {args.output}: the file's name must end in .tex.")
    if args.output:
        check_writable(args.output)

    import lotwise as lw
    from lotwise.data.components import overridden

    f, values = model_input.model_and_defaults(args)
    params = overridden(f.example, model_input.converted(f, values)) if values else None
    given = [name.strip() for names in args.given for name in names.split(",")]
    found = lw.derive(f, params, given=given, time_limit=args.time_limit, seed=args.seed)
    print(found.latex() if args.latex else found)
    if args.output:
        with replacing(args.output) as scratch:
            scratch.write_text(found.latex(), encoding="utf-8")
        print(f"Wrote {args.output}.", file=sys.stderr)
    return 0 if found.complete else 1
