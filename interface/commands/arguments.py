"""The arguments that several commands share, and the types of their values."""

import argparse
import math
import tomllib
from pathlib import Path
from typing import Any

ITEMS_HELP = "a CSV, TSV, xlsx, xls, ods, Parquet or JSON table, or its .gz; - for standard input"
VALUES = "LOW:HIGH, LOW:HIGH:COUNT, LOW:HIGH:COUNT:log or a list such as 1,2,5"
REPEATED: dict[str, Any] = {"action": "append", "default": []}


def parse_value(text: str) -> Any:
    """A number, a percentage, true or false, a list, a dict, or else the text itself."""
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        pass
    try:
        as_list = text.lower().replace("(", "[").replace(")", "]")
        literal = text if text.startswith("{") else as_list  # a member's name stays as it is
        return tomllib.loads(f"value = {literal}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def positive(text: str) -> float:
    """An argument that is a finite number above 0."""
    value = parse_value(text)
    if not isinstance(value, float) or not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value


def count(text: str) -> int:
    """An argument that is a whole number, at least 1."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, at least 1")
    return int(text)


def _row(text: str) -> int:
    return 0 if text == "0" else count(text)


def add_restrictions(parser: argparse.ArgumentParser) -> None:
    """Add `--fix` and `--bound`."""
    add = parser.add_argument
    add("--fix", metavar="DECISION=VALUE", help="hold a decision fixed", **REPEATED)
    add(
        "--bound",
        metavar="DECISION=LOW:HIGH",
        help="limit a decision; an end may be empty",
        **REPEATED,
    )


def add_table_output(parser: argparse.ArgumentParser, purpose: str) -> None:
    """Add `--output` and `--excel-csv`, for a table that carries the user's own text."""
    parser.add_argument("--output", "-o", metavar="FILE", type=Path, help=purpose)
    parser.add_argument(
        "--excel-csv",
        action="store_true",
        help="write CSV in which Excel shows accents, and calculates no text as a formula",
    )


def add_reading(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Add the options for reading ITEMS, and return those that make no sense without it.

    Under `--dry-run` a command ends once it has shown its input report. `cli.main` carries out
    `--strict`.
    """
    add = parser.add_argument
    add("--dry-run", action="store_true", help="show where each input comes from; solve nothing")
    add("--strict", action="store_true", help="stop with status 2 at any warning about the input")
    add = parser.add_argument_group("reading ITEMS").add_argument
    return [
        add(
            "--column",
            metavar="HEADER=NAME",
            help="read a column as a parameter, or as unit_cost, daily_demand, monthly_demand_std, "
            "lead_time_days and the like; HEADER may be #3, the third column; without a NAME, "
            "the column is left unread on purpose",
            **REPEATED,
        ),
        add("--sheet", metavar="NAME", help="the sheet of a workbook"),
        add("--header-row", metavar="N", type=_row, help="the row of the headers; 0 for none"),
        add("--decimal", metavar="MARK", choices=[".", ","], help=". or , to settle 1,200"),
        add("--delimiter", metavar="CHARACTER", help="what separates the cells, or 'tab'"),
        add("--encoding", help="such as cp1252"),
    ]


def add_history(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Add the options that describe a history, and return them."""
    add = parser.add_argument_group("demand from a history").add_argument
    return [
        add("--history", metavar="FIRST:LAST", help="wide: the columns of periods, or 'auto'"),
        add(
            "--history-date",
            metavar="HEADER",
            help="long: the column of dates or periods, or several: year,month",
        ),
        add(
            "--history-quantity",
            metavar="HEADER",
            help="long: the column of quantities, or FIRST:LAST for a column a product",
        ),
        add(
            "--history-item",
            metavar="HEADER",
            help="the column that names the item, or several: sku,site",
        ),
        add("--history-file", metavar="FILE", help="the history, if it is not in ITEMS"),
        add("--history-sheet", metavar="NAME", help="the sheet of --history-file"),
        add("--history-span", metavar="FROM:TO", help="the days covered: 2024-01-01:2024-12-31"),
        add(
            "--history-where",
            metavar="HEADER=VALUES",
            action="append",
            help="long: the rows that are demand, as in type=sale,sample",
        ),
        add(
            "--negatives",
            choices=["returns", "ignore", "demand"],
            help="what a negative quantity is; with demand, a positive one is a receipt",
        ),
        add("--period", choices=["day", "week", "month", "quarter", "year"], help="of the history"),
        add("--gaps", choices=["zero", "skip"], help="what a period without a figure means"),
        add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y"),
        add(
            "--allow-for-error",
            action="store_true",
            help="raise demand_std, since a short history gives only estimates",
        ),
    ]
