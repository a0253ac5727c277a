"""Flags that would be ignored or that contradict each other, refused before any slow import."""

import argparse
from pathlib import Path

from lotwise.data.errors import InputError

# The flags that make sense with each kind of check.
_SAMPLING = ("vary", "once", "samples", "seed", "where", "let", "fix", "output")
_PROVING = ("prove", "time_limit")
_ALLOWED = {
    "claim": (*_SAMPLING, *_PROVING, "bound", "anywhere", "rtol", "atol"),
    "derivative": (*_SAMPLING, *_PROVING, "of", "rtol", "atol"),
    "convex": (*_SAMPLING, *_PROVING, "of"),
    "concave": (*_SAMPLING, *_PROVING, "of"),
    "policy": ("rtol",),
}


def in_solve(args: argparse.Namespace) -> None:
    """Refuse those of `lotwise solve`."""
    _refuse_table_flags(args)
    tuned, by_ipopt = args.ipopt_option or args.warm_start is not None, args.method == "ipopt"
    for broken, complaint in (
        (tuned and not by_ipopt, "--ipopt-option, --[no-]warm-start need --method ipopt."),
        (tuned and args.certify, "--certify takes no --ipopt-option or --[no-]warm-start."),
        (args.tee and args.items is not None, "--tee is for one item, not for a table."),
        (args.tee and not by_ipopt, "--tee shows IPOPT's log, so needs --method ipopt."),
        (args.certify and not by_ipopt, "--certify needs --method ipopt."),
        ((args.gap or args.time_limit) and not args.certify, "--gap, --time-limit need --certify."),
        (args.excel_csv and not (args.output or args.items), "--excel-csv needs --output."),
        (args.workers and args.scheduler, "give --workers or --scheduler, not both."),
        (args.resume and not args.output, "--resume needs the --output of the interrupted run."),
    ):
        if broken:
            raise InputError(complaint)


def in_simulate(args: argparse.Namespace) -> None:
    """Refuse those of `lotwise simulate`."""
    _refuse_table_flags(args)
    if args.policy and (args.fix or args.bound):
        raise InputError("--policy gives every decision, so it cannot go with --fix or --bound.")
    if args.history_quantity and not args.history:
        raise InputError("--history-quantity names a column of --history, which is not given.")
    if args.item is not None and not (args.items or args.history):
        raise InputError("--item picks a row of ITEMS or of --history; neither is given.")
    inputs = [Path(name).resolve() for name in (args.items, args.history) if name]
    if clash := [path for path in args.output if path.resolve() in inputs]:
        raise InputError(f"--output {clash[0]} would replace an input.")


def in_check(args: argparse.Namespace) -> None:
    """Refuse those of `lotwise check`."""
    kind = kind_of_check(args)
    for flag in sorted({flag for flags in _ALLOWED.values() for flag in flags}):
        if flag not in _ALLOWED[kind] and is_given(getattr(args, flag)):
            raise InputError(f"--{flag.replace('_', '-')} has no meaning with --{kind}.")
    if args.time_limit is not None and not args.prove:
        raise InputError("--time-limit has no meaning without --prove.")
    if args.once and args.vary:
        raise InputError("--once and --vary contradict each other; keep one.")


def kind_of_check(args: argparse.Namespace) -> str:
    """The one flag that says what to check."""
    return next(name for name in _ALLOWED if is_given(getattr(args, name)))


def is_given(value: object) -> bool:
    """Whether a flag with this value was typed. It may be 0."""
    return value is not None and value is not False and value != []


def _refuse_table_flags(args: argparse.Namespace) -> None:
    """Without a table, raise if one of the flags `args.table_only` is given."""
    for action in args.table_only if args.items is None else ():
        if getattr(args, action.dest) != action.default:
            raise InputError(f"{action.option_strings[0]} needs a table of ITEMS.")
