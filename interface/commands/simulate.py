"""`lotwise simulate`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lotwise.data.errors import InputError

from . import common, model_input, table_input

if TYPE_CHECKING:
    from lotwise.formulations.formulation import Formulation
    from lotwise.solve.simulation.result import Simulation


def add_parsers(commands: common.Commands) -> None:
    """Add `simulate`."""
    parser = commands.add_parser(
        "simulate",
        help="run a policy, and compare its costs with the formula's",
        description="Run one item's policy, by default the optimum, against random demand.",
    )
    common.add_model_arguments(parser)
    add = parser.add_argument
    add("items", metavar="ITEMS", nargs="?", help="a table of items, of which --item picks one")
    add("--item", metavar="ID", help="the row of ITEMS and of --history whose first cell is ID")
    common.add_restriction_arguments(parser)
    add(
        "--policy",
        metavar="DECISION=VALUE",
        action="append",
        default=[],
        help="give every decision instead of optimising; r may stand for k",
    )
    source = parser.add_mutually_exclusive_group().add_argument
    source(
        "--demand",
        choices=["normal", "gamma", "poisson"],
        help="default: the model's own distribution, or else normal",
    )
    source("--history", metavar="FILE", help="draw demand from a table with a column a period")
    add("--history-quantity", metavar="COLUMN", help="for a history with a row a period instead")
    add("--period", help="of the history: day, week, month, quarter or year")
    add("--block", type=int, default=1, help="periods of history drawn in a row (default: 1)")
    add("--years", type=float, help="time to measure (default: enough for 20,000 orders)")
    add("--seed", type=int, default=0, help="default: 0")
    add("--confidence", type=common.parse_value, default=0.95, help="default: 0.95")
    add(
        "--output",
        "-o",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help="write the table (.csv, .xlsx, .parquet, .json) or the path (.png, .svg, .pdf)",
    )
    table_input.add_dry_run_argument(parser)
    parser.set_defaults(run=_run, table_only=table_input.add_layout_arguments(parser))


def _run(args: argparse.Namespace) -> int:
    from lotwise.data.io.write_table import check_output
    from lotwise.solve.optimize import optimize
    from lotwise.solve.simulation.reading import refuse_if_unsuited
    from lotwise.solve.simulation.simulate import simulate

    _check_flags(args)
    for path in args.output:
        check_output(path, also=common.PICTURE_SUFFIXES)
    f, params = _item(args) if args.items else model_input.model_and_item(args)
    refuse_if_unsuited(f)
    demand, period = _history(args) if args.history else (args.demand, args.period)
    if args.dry_run:
        return 0
    typed = common.assignments("--policy", args.policy)
    policy: Any = {name: common.parse_value(text) for name, text in typed.items()}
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


def _check_flags(args: argparse.Namespace) -> None:
    table_input.refuse_table_flags(args)
    if args.policy and (args.fix or args.bound):
        raise InputError("--policy gives every decision, so it cannot go with --fix or --bound.")
    if args.history_quantity and not args.history:
        raise InputError("--history-quantity names a column of --history, which is not given.")
    if args.item is not None and not (args.items or args.history):
        raise InputError("--item picks a row of ITEMS or of --history; neither is given.")
    inputs = [Path(name).resolve() for name in (args.items, args.history) if name]
    if clash := [path for path in args.output if path.resolve() in inputs]:
        raise InputError(f"--output {clash[0]} would replace an input.")


def _item(args: argparse.Namespace) -> tuple["Formulation", dict[str, Any]]:
    from lotwise.data.checks import accepts
    from lotwise.data.components import overridden
    from lotwise.data.items import is_blank

    from .input_report import reported_row

    f, defaults = model_input.model_and_defaults(args)
    cells = reported_row(args, f, defaults).frame.to_dict("records")[0]
    own = {n: cell for n, cell in cells.items() if accepts(f.parameters, n) and not is_blank(cell)}
    return f, overridden(model_input.converted(f, defaults), own)


def _history(args: argparse.Namespace) -> tuple[Any, str | None]:
    """One item's demand in each period, and the period."""
    import numpy as np
    import pandas as pd

    from lotwise.data.histories.labels import Labels, period_like
    from lotwise.data.histories.layout import Layout
    from lotwise.data.histories.periods import find_periods
    from lotwise.data.io.numbers import NumberColumn, settle
    from lotwise.data.io.open_table import open_table
    from lotwise.data.io.streams import label_of
    from lotwise.data.tables.naming import position_of

    from .input_report import picked_row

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
        texts, places = [table.headers[i] for i in at], [f"column {i + 1}" for i in at]
        labels = Labels(texts, places, in_order=True, source=source)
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


def _write(simulation: "Simulation", path: Path) -> None:
    from lotwise.data.io.write_table import write_table

    if path.suffix.lower() in common.PICTURE_SUFFIXES:
        from ..plots import inventory_path, style

        common.save_picture(lambda ax: inventory_path(simulation, ax), path, style.SIZE)
    else:
        write_table(simulation.table, path)
    print(f"Wrote {path}.", file=sys.stderr)
