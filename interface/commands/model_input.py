"""The formulation and the parameters that NAME, `--defaults` and `--set` give."""

import argparse
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.data.checks import accepts
from lotwise.data.components import overridden
from lotwise.data.errors import InputError
from lotwise.data.header_hints import unknown_parameter
from lotwise.data.indexed import overridden_cells
from lotwise.data.io.defaults import read_defaults
from lotwise.data.schema import PARAMETERS
from lotwise.data.tables.cell_units import without_units
from lotwise.data.tables.conversions import conversions_for, convert, with_sources
from lotwise.formulations.formulation import WHOLE_UNITS, Formulation, every_choice
from lotwise.formulations.registry import formulation

from . import common
from .input_report import report_item


def model_and_defaults(args: argparse.Namespace) -> tuple[Formulation, dict[str, Any]]:
    """The formulation under its options, and its parameters or what converts into them."""
    f = formulation(args.name)
    known = with_sources(f.parameters)
    typed = common.values("--set", args.set)
    indexed = [name for name, parameter in f.parameters.items() if parameter.index]
    stored = read_defaults(Path(args.defaults), indexed) if args.defaults else {}
    values = _replaced(overridden_cells(f.parameters, stored, typed), typed, f)
    choices = every_choice(f) if WHOLE_UNITS in values.keys() - known else f.choices
    options = {name: values.pop(name) for name in choices if name in values}
    for name in [name for name in values if not accepts(known, name)]:
        if not accepts(with_sources(PARAMETERS), name):
            where = "--set" if name in typed else args.defaults
            problem = unknown_parameter(name, known, every_choice(f), "parameter or option")
            raise InputError(f"{where}: {problem}")
        if name in typed:
            raise InputError(f"{name} is not a parameter of {f.name}, so it would be ignored.")
        print(f"lotwise: {f.name} does not use {name} from {args.defaults}.", file=sys.stderr)
        del values[name]
    return f.with_options(**options), without_units(values, known)


def model_and_item(args: argparse.Namespace) -> tuple[Formulation, dict[str, Any]]:
    """One item. Without `--defaults` it is the paper's example, changed by `--set`, and says so."""
    f, stated = model_and_defaults(args)
    if ("unit_cost" in stated) != ("holding_rate" in stated):
        half = "unit_cost" if "unit_cost" in stated else "holding_rate"
        if half not in f.parameters and not (args.defaults and "holding_cost" in stated):
            raise InputError(f"{half} alone gives no holding_cost: set unit_cost and holding_rate.")
    values = converted(f, stated)
    if args.defaults or not f.example:
        report_item(args, f, stated)
        return f, values
    params = overridden(overridden_cells(f.parameters, f.example, values), values)
    if any(name not in values for name in params):
        changed = f", with {', '.join(values)} changed" if values else ""
        print(f"No input given: using the example of {f.name}{changed}.", file=sys.stderr)
    report_item(args, f, {n: v for n, v in params.items() if n not in values} | stated)
    return f, params


def converted(f: Formulation, stated: dict[str, Any]) -> dict[str, Any]:
    """`stated` in the formulation's own parameters and units."""
    return convert(pd.DataFrame(), f.parameters, stated)[1]


def _replaced(base: dict[str, Any], changes: dict[str, Any], f: Formulation) -> dict[str, Any]:
    """`base` with `changes`, where a parameter in one unit replaces itself in any other."""
    target = {c.source.name: c.target for c in conversions_for(f.parameters)}
    old, new = ({target.get(name, name): None for name in given} for given in (base, changes))
    kept = overridden(old, new).keys() - new.keys()
    return {name: value for name, value in base.items() if target.get(name, name) in kept} | changes
