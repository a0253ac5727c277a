"""`lotwise simulate`."""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lotwise.data.checks import accepts
from lotwise.data.components import overridden
from lotwise.data.errors import InputError
from lotwise.data.histories.columns import wide_labels
from lotwise.data.histories.labels import period_like
from lotwise.data.histories.layout import Layout
from lotwise.data.histories.periods import find_periods
from lotwise.data.io.numbers import NumberColumn, settle
from lotwise.data.io.open_table import open_table
from lotwise.data.io.streams import label_of
from lotwise.data.io.write_table import check_output, write_table
from lotwise.data.items import is_blank
from lotwise.data.schema import Array
from lotwise.data.tables.naming import position_of
from lotwise.formulations.formulation import Formulation
from lotwise.solve.optimize import optimize
from lotwise.solve.simulation.reading import refuse_if_unsuited
from lotwise.solve.simulation.result import Simulation
from lotwise.solve.simulation.simulate import simulate
from lotwise.solve.solution import Solution

from . import common, model_input
from .input_report import picked_row, reported_row


def run(args: argparse.Namespace) -> int:
    """Run the given policy, or else the optimum, against random demand."""
    for path in args.output:
        check_output(path, also=common.PICTURE_SUFFIXES)
    f, params = _item(args) if args.items else model_input.model_and_item(args)
    refuse_if_unsuited(f)
    demand, period = _history(args) if args.history else (args.demand, args.period)
    if args.dry_run:
        return 0
    policy: Mapping[str, float] | Solution = common.values("--policy", args.policy)
    if not policy:
        policy = optimize(f, params, **common.restrictions(args))
        if policy.status != "optimal":
            print(policy)
            return 1
    settings = {name: getattr(args, name) for name in ("block", "years", "seed", "confidence")}
    simulation = simulate(f, params, policy, demand=demand, period=period, **settings)
    print(simulation)
    for path in args.output:
        _write(simulation, path)
    return 0


def _item(args: argparse.Namespace) -> tuple[Formulation, dict[str, Any]]:
    f, defaults = model_input.model_and_defaults(args)
    cells = reported_row(args, f, defaults).frame.to_dict("records")[0]
    own = {n: cell for n, cell in cells.items() if accepts(f.parameters, n) and not is_blank(cell)}
    return f, overridden(model_input.converted(f, defaults), own)


def _history(args: argparse.Namespace) -> tuple[Array, str | None]:
    """One item's demand in each period, and the period."""
    named, source = args.history_quantity, label_of(args.history)

    def is_header(cell: str) -> bool:  # a bare number could be a period, or a demand
        return cell == named or (not named and not cell.isdigit() and bool(period_like([cell])))

    try:
        table = open_table(args.history, is_header)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    cells, period = pd.concat(table.chunks(10_000)), args.period
    if named:
        amounts = cells[position_of(named, table.headers)]
    else:
        at = period_like(table.headers)
        if len(at) < 2:
            raise InputError(
                f"{source} has no columns headed like periods, such as 2024-01 or W12. If "
                f"it has a row for each period, name the column with --history-quantity."
            )
        amounts = picked_row(cells, args.item, source).iloc[0, at].infer_objects()
        labels = wide_labels(table.headers, (), at, source)
        periods, numbers = find_periods(labels, Layout(period=period), np.ones(len(at), bool))
    column = NumberColumn(named or f"the history of {args.item or 'the item'}", share=False)
    column.survey(amounts)
    settle([column], None, table.usual_mark)
    values = column.read(amounts)
    for cell in values:
        if isinstance(cell, str) or not cell >= 0:
            shown = "a blank" if cell != cell else f"'{cell}'"
            raise InputError(f"{source}: {shown} is no demand; give 0 or more each period.")
    if named:
        return values, period
    kept = numbers >= 0
    return np.bincount(numbers[kept], values[kept], len(periods)) / periods.lengths, periods.period


def _write(simulation: Simulation, path: Path) -> None:
    if path.suffix.lower() in common.PICTURE_SUFFIXES:
        from ..plots import inventory_path, style

        common.save_picture(lambda ax: inventory_path(simulation, ax), path, style.SIZE)
    else:
        write_table(simulation.table, path)
    print(f"Wrote {path}.", file=sys.stderr)
