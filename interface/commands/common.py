"""Arguments that several commands share: the formulation, its parameters, `--fix`, `--bound`."""

import argparse
import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lotwise.data.errors import InputError

if TYPE_CHECKING:
    from lotwise.formulations.formulation import Formulation

Commands = Any  # what ArgumentParser.add_subparsers returns


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """NAME, `--defaults` and `--set`."""
    parser.add_argument(
        "name", metavar="NAME", help="a name from `lotwise list`, or a .py file of your own"
    )
    parser.add_argument("--defaults", metavar="FILE.toml", help="parameters and options")
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="a parameter or an option; overrides --defaults (see `lotwise describe NAME`)",
    )


def add_restriction_arguments(parser: argparse.ArgumentParser) -> None:
    """`--fix` and `--bound`."""
    many: dict[str, Any] = {"action": "append", "default": []}
    parser.add_argument("--fix", metavar="DECISION=VALUE", help="hold a decision fixed", **many)
    parser.add_argument(
        "--bound", metavar="DECISION=LOW:HIGH", help="limit a decision; an end may be empty", **many
    )


def model_and_values(args: argparse.Namespace) -> tuple["Formulation", dict[str, Any]]:
    """The formulation under its options, and the parameters from `--defaults` and `--set`."""
    from lotwise.data.checks import accepts
    from lotwise.data.errors import unknown
    from lotwise.data.files.defaults import read_defaults
    from lotwise.data.schema import PARAMETERS
    from lotwise.formulations.registry import formulation

    f = formulation(args.name)
    from_file = read_defaults(Path(args.defaults)) if args.defaults else {}
    typed = {name: parse_value(text) for name, text in assignments("--set", args.set).items()}
    values = overridden(from_file, typed)
    options = {name: values.pop(name) for name in f.choices if name in values}
    for name in list(values):
        if not accepts(f.parameters | PARAMETERS, name):
            raise InputError(unknown("parameter or option", name, [*f.parameters, *f.choices]))
        if name not in typed and not accepts(f.parameters, name):
            print(f"lotwise: {f.name} does not use {name} from {args.defaults}.", file=sys.stderr)
            del values[name]
    f._check_names(values)
    return f.with_options(**options), values


def model_and_params(args: argparse.Namespace) -> tuple["Formulation", dict[str, Any]]:
    """One item. Without `--defaults` it is the paper's example, changed by `--set`, and says so."""
    f, values = model_and_values(args)
    if args.defaults or not f.example:
        return f, values
    params = overridden(f.example, values)
    if any(name not in values for name in params):
        changed = f", with {', '.join(values)} changed" if values else ""
        print(f"No input given: using the example of {f.name}{changed}.", file=sys.stderr)
    return f, params


def overridden(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`base` with `changes`; a lead time in one form replaces one in the other."""
    from lotwise.data.components import is_component_column
    from lotwise.data.schema import COMPONENTS, LEAD_TIME

    if LEAD_TIME in changes or COMPONENTS in changes:
        gone = (LEAD_TIME, COMPONENTS)
        base = {n: v for n, v in base.items() if n not in gone and not is_component_column(n)}
    return base | changes


def restrictions(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments `fix` and `bounds`."""
    fix = {name: parse_value(text) for name, text in assignments("--fix", args.fix).items()}
    ranges = assignments("--bound", args.bound)
    return {"fix": fix, "bounds": {n: parse_range("--bound", text) for n, text in ranges.items()}}


def assignments(flag: str, pairs: list[str]) -> dict[str, str]:
    """Split each NAME=TEXT."""
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"{flag} {pair}: write it as NAME=VALUE.")
    return {name.strip(): text.strip() for name, text in (pair.split("=", 1) for pair in pairs)}


def parse_range(flag: str, text: str) -> tuple[Any, Any]:
    """LOW:HIGH, with None for an empty end."""
    ends = text.split(":")
    if len(ends) != 2:
        raise InputError(f"{flag}: write the range {text!r} as LOW:HIGH.")
    low, high = (parse_value(end) if end.strip() else None for end in ends)
    return low, high


def parse_value(text: str) -> Any:
    """A number, a percentage, true or false, a list, or else the text itself."""
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        pass
    try:
        literal = text.lower().replace("(", "[").replace(")", "]")
        return tomllib.loads(f"value = {literal}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
