"""The account that a command gives of its input, before it solves anything."""

import argparse
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from lotwise.data.components import flatten
from lotwise.data.errors import InputError, InputWarning, MissingError
from lotwise.data.indexed import spread
from lotwise.data.input_report.audit import Audit, is_identifier
from lotwise.data.input_report.report import Account
from lotwise.data.input_report.values import EXAMPLE, TYPED, Stated
from lotwise.data.io.defaults import called_the_papers
from lotwise.data.members import cell_name, cell_of
from lotwise.data.remarks import Remarks, note, silenced
from lotwise.data.schema import DAYS_PER_WEEK, LEAD_TIME
from lotwise.data.tables.conversions import convert
from lotwise.data.tables.provenance import Origins
from lotwise.data.tables.reader import ItemTable, item_keys
from lotwise.data.tables.row_warnings import is_numeric
from lotwise.formulations.formulation import Formulation, checked_item
from lotwise.solve.frames import check_frame

from . import common, table_input

_ROWS_AT_A_TIME = 10_000
_NAMED = 12


def accounted_items(
    args: argparse.Namespace,
    f: Formulation,
    values: dict[str, Any],
    also_read: Collection[str] = (),
) -> tuple[ItemTable, Account]:
    """Open `args.items`, go through all its rows, and show the account and then the warnings."""
    with warnings_last():
        table = table_input.open_items(args, f, values)
        frames = table.unconverted(_ROWS_AT_A_TIME)
        account = account_of(args, f, values, table, frames, also_read, needs_column=True)
    return table, account


def accounted_row(args: argparse.Namespace, f: Formulation, values: dict[str, Any]) -> pd.DataFrame:
    """The row of `args.items` that `--item` picks, converted, once its account is shown."""
    with warnings_last():
        table = ItemTable(args.items, f.parameters, defaults=values, **table_input.layout(args))
        rows = pd.concat(table.unconverted(_ROWS_AT_A_TIME))
        row = picked_row(rows, args.item, args.items, table.passed_through)
        account_of(args, f, values, table, iter([row]))
    return convert(row, f.parameters, values)[0]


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


def account_of(
    args: argparse.Namespace,
    f: Formulation,
    values: dict[str, Any],
    table: ItemTable,
    frames: Iterator[pd.DataFrame],
    also_read: Collection[str] = (),
    *,
    needs_column: bool = False,
) -> Account:
    """Show the account of some rows of `table`. Refuses them if none could be solved."""
    audit, invalid = None, 0
    stated = _stated(args, f, values)
    for frame in frames:
        with table.located():
            converted, defaults = convert(frame, f.parameters, values)
            is_first = audit is None
            audit = audit or Audit(f, frame, stated, table.origins(by_command=True), also_read)
            audit.see(frame, converted, defaults)
            if is_first and needs_column and not table.parameters:
                raise _no_parameter(table, f, audit)
            if is_first:
                _refuse_unusable(table, f, converted, defaults, audit)
            if getattr(args, "dry_run", False):
                with silenced():
                    invalid += len(check_frame(f, converted, defaults).problems)
    assert audit is not None  # a table has one chunk at least
    with table.located():
        if invalid:
            note(f"{invalid:,} of the rows would be invalid.")
        account = audit.conclude(table.remarks)
    _show(args, account)
    return account


def account_of_item(args: argparse.Namespace, f: Formulation, values: dict[str, Any]) -> None:
    """Say which of one item's values are unused or doubtful; with `--dry-run`, show them all."""
    frame, stated = pd.DataFrame(index=pd.RangeIndex(1)), _stated(args, f, values)
    audit = Audit(f, frame, stated, Origins(by_command=True, has_rows=False))
    with warnings_last():
        _, converted = convert(frame, f.parameters, values)
        audit.see(frame, frame, converted)
        try:
            checked_item(f, converted)
        except MissingError as error:
            if hasattr(args, "dry_run"):  # an analysis may supply the value itself
                raise audit.explained(error) from None
        except InputError:
            if getattr(args, "dry_run", False):
                raise
            return  # the solver says the same
        account = audit.conclude(Remarks())
        if getattr(args, "dry_run", False):
            _show(args, account)
        elif args.defaults:
            for text in account.notes:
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
        except InputWarning as doubt:
            refused.append(str(doubt))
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
    left = [
        name
        for name in marked & values.keys()
        if values[name]
        == example.get(cell_name(*c) if (c := cell_of(f.parameters, name)) else name)
    ]
    return Stated(values, where, left)


def _show(args: argparse.Namespace, account: Account) -> None:
    print(account, file=sys.stdout if args.dry_run else sys.stderr, flush=True)


def _no_parameter(table: ItemTable, f: Formulation, audit: Audit) -> InputError:
    others, text = table.passed_through, f"no column is a parameter of {f.name}."
    if others:
        listed = ", ".join(others[:_NAMED]) + ", ..." * (len(others) > _NAMED)
        text += f" Not read as parameters: {listed}. Map one with --column HEADER=NAME."
    return InputError("\n".join([text, *audit.advice(f.required)]))


def _refuse_unusable(
    table: ItemTable, f: Formulation, frame: pd.DataFrame, defaults: dict[str, Any], audit: Audit
) -> None:
    """Refuse a table of which no row could be solved."""
    if not table.count:
        raise InputError("there are no rows below the header.")
    try:
        with silenced():
            check_frame(f, frame.iloc[:1], defaults)
    except MissingError as error:
        raise audit.explained(error) from None
