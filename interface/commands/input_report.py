"""The report that a command gives on its input, before it solves anything."""

import argparse
import sys
import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.data.components import flatten
from lotwise.data.errors import InputError, InputWarning, MissingError
from lotwise.data.indexed import spread
from lotwise.data.input_report.audit import Audit, is_identifier
from lotwise.data.input_report.report import UNREAD_NAMED, InputReport
from lotwise.data.input_report.values import EXAMPLE, TYPED, Stated
from lotwise.data.io.defaults import called_the_papers
from lotwise.data.members import pyomo_name
from lotwise.data.remarks import Remarks, first_few, note
from lotwise.data.schema import DAYS_PER_WEEK, LEAD_TIME
from lotwise.data.tables.conversions import Converted, convert
from lotwise.data.tables.provenance import Origins
from lotwise.data.tables.reader import ItemTable, item_keys
from lotwise.data.tables.row_warnings import is_numeric
from lotwise.formulations.formulation import Formulation, checked_item
from lotwise.solve.frames import check_chunk

from . import common, table_input

_ROWS_AT_A_TIME = 10_000


def reported_items(
    args: argparse.Namespace,
    f: Formulation,
    values: dict[str, Any],
    *,
    also_read: Collection[str] = (),
    most_held: int = _ROWS_AT_A_TIME,
) -> tuple[ItemTable, InputReport]:
    """Open `args.items`, go through all its rows, and show the report and then the warnings.

    A table of up to `most_held` rows is read as one frame.
    """
    with warnings_last():
        table = table_input.open_items(args, f, values)
        size = most_held if table.count <= most_held else _ROWS_AT_A_TIME
        frames = table.unconverted(size)
        report = report_rows(args, f, values, table, frames, also_read=also_read, needs_column=True)
    return table, report


def reported_row(args: argparse.Namespace, f: Formulation, values: dict[str, Any]) -> Converted:
    """The row of `args.items` that `--item` picks, once its report is shown."""
    with warnings_last():
        table = ItemTable(args.items, f.parameters, defaults=values, **table_input.layout(args))
        rows = pd.concat(table.unconverted(_ROWS_AT_A_TIME))
        row = picked_row(rows, args.item, args.items, table.passed_through)
        report_rows(args, f, values, table, [row])
    return table.converted(row)


def picked_row(
    frame: pd.DataFrame, item: str | None, source: str, names: Iterable[str] = ()
) -> pd.DataFrame:
    """The one row whose first cell is `item`, or failing that its cell in one of `names`."""
    if item is None and len(frame) != 1:
        raise InputError(f"{source} has {len(frame):,} rows: pick one with --item.")
    if item is None:
        return frame
    for cells in (frame.iloc[:, 0], *(frame[name] for name in names if _may_name(frame[name]))):
        if len(found := frame[(item_keys(cells) == item.strip()).to_numpy()]):
            break
    if len(found) != 1:
        raise InputError(f"{source} has {len(found)} rows whose first cell is {item!r}, not one.")
    return found


def _may_name(cells: pd.Series) -> bool:
    return is_identifier(cells.name) or not is_numeric(cells)


def report_rows(
    args: argparse.Namespace,
    f: Formulation,
    values: dict[str, Any],
    table: ItemTable,
    frames: Iterable[pd.DataFrame],
    *,
    also_read: Collection[str] = (),
    left_out: Collection[Hashable] = (),
    needs_column: bool = False,
) -> InputReport:
    """Show the report on `frames`, unconverted rows of `table`. Refuses them if none is solvable.

    The report says nothing of the columns `left_out`. A table that comes as one frame is `held`.
    """
    audit, invalid = None, 0
    stated = _stated(args, f, values)
    for plain in frames:
        converted = table.converted(plain)
        frame, defaults = converted
        plain, frame = plain.drop(columns=list(left_out)), frame.drop(columns=list(left_out))
        with table.located():
            is_first = audit is None
            audit = audit or Audit(f, plain, stated, table.origins(by_command=True), also_read)
            audit.see(plain, Converted(frame, defaults))
            if is_first and needs_column and not table.parameters:
                raise _no_parameter(table, f, audit)
            if is_first:
                _refuse_unusable(table, f, frame, defaults, audit)
            if getattr(args, "dry_run", False):
                invalid += len(check_chunk(f, frame, defaults).problems)
    assert audit is not None  # a table has one chunk at least
    with table.located():
        if invalid:
            note(f"{invalid:,} of the rows would be invalid.")
        report = audit.conclude(table.remarks)
    _show(args, report)
    if len(frame) == table.count:
        table.held = converted
    return report


def report_item(args: argparse.Namespace, f: Formulation, values: dict[str, Any]) -> None:
    """Say which of one item's values are unused or suspicious; with `--dry-run`, show them all."""
    frame, stated = pd.DataFrame(index=pd.RangeIndex(1)), _stated(args, f, values)
    audit = Audit(f, frame, stated, Origins(by_command=True, has_rows=False))
    with warnings_last():
        converted = convert(frame, f.parameters, values)
        audit.see(frame, converted)
        try:
            checked_item(f, converted.defaults)
        except MissingError as error:
            if hasattr(args, "dry_run"):  # an analysis may supply the value itself
                raise audit.explained(error) from None
        except InputError:
            if getattr(args, "dry_run", False):
                raise
            return  # the solver says the same
        report = audit.conclude(Remarks())
        if getattr(args, "dry_run", False):
            _show(args, report)
        elif args.defaults:
            for text in report.notes:
                print(f"lotwise: {text}", file=sys.stderr)


@contextmanager
def warnings_last() -> Iterator[None]:
    """Hold the block's warnings about the input until its end, so that `--strict` shows all."""
    held: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as held:
            warnings.simplefilter("always", InputWarning)
            yield
    except BaseException:
        for one in held:
            warnings.showwarning(one.message, one.category, one.filename, one.lineno)
        raise
    refused = []
    for one in {str(one.message): one for one in held}.values():
        try:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
        except InputWarning as warning:
            refused.append(str(warning))
    if refused:
        raise InputWarning("\n".join(refused))


def _stated(args: argparse.Namespace, f: Formulation, values: dict[str, Any]) -> Stated:
    """`values`, with where each was given."""
    typed = common.assignments(TYPED, args.set)
    file = args.defaults and Path(args.defaults).name
    where = {n: TYPED if n in typed else file or EXAMPLE for n in values}
    marked = called_the_papers(Path(args.defaults)) - typed.keys() if args.defaults else set()
    example = spread(f.parameters, flatten(f.example))
    if days := [value for name, value in example.items() if name.startswith("normal_days_")]:
        example.setdefault(LEAD_TIME, sum(days) / DAYS_PER_WEEK)
    papers = {name: example.get(pyomo_name(f.parameters, name)) for name in marked & values.keys()}
    left = [name for name, figure in papers.items() if values[name] == figure]
    return Stated(values, where, left)


def _show(args: argparse.Namespace, report: InputReport) -> None:
    print(report, file=sys.stdout if args.dry_run else sys.stderr, flush=True)


def _no_parameter(table: ItemTable, f: Formulation, audit: Audit) -> InputError:
    others, text = table.passed_through, f"no column is a parameter of {f.name}."
    if others:
        listed = first_few(others, UNREAD_NAMED, ", ...")
        text += f" Not read as parameters: {listed}. Map one with --column HEADER=NAME."
    return InputError("\n".join([text, *audit.advice(f.required)]))


def _refuse_unusable(
    table: ItemTable, f: Formulation, frame: pd.DataFrame, defaults: dict[str, Any], audit: Audit
) -> None:
    """Refuse a table of which no row could be solved, whatever its cells hold."""
    if not table.count:
        raise InputError("there are no rows below the header.")
    try:
        check_chunk(f, frame.iloc[:0], defaults)
    except MissingError as error:
        raise audit.explained(error) from None
