"""`lotwise template`."""

import argparse
import json
import sys
from typing import Any

import pandas as pd

from lotwise.data.components import MAX_COMPONENTS, component_columns, flatten, gives_lead_time
from lotwise.data.errors import InputError
from lotwise.data.indexed import overridden_cells, spread
from lotwise.data.io.defaults import PAPERS_FIGURE
from lotwise.data.io.output import replacing
from lotwise.data.io.write_csv import print_csv
from lotwise.data.io.write_table import check_output, write_table
from lotwise.data.io.write_workbook import write_workbook
from lotwise.data.members import cell_name, cell_of, members_of
from lotwise.data.schema import COMPONENTS, DAYS_PER_WEEK, LEAD_TIME
from lotwise.data.tables.row_warnings import TEMPLATE_ROW
from lotwise.formulations.formulation import Formulation, for_item, sample_item

from . import model_input


def run(args: argparse.Namespace) -> int:
    """Write a sheet of items, or a file of defaults, to fill in."""
    f, given = model_input.model_and_defaults(args)
    given = model_input.converted(f, given)
    f = for_item(f, given)
    path, suffix = args.output, args.output.suffix.lower() if args.output else None
    row = _example(f, {} if suffix == ".toml" else given, args.components)
    sheet = pd.DataFrame([{"sku": TEMPLATE_ROW} | row])
    if path is None:
        print_csv([sheet])
        print("The row is the paper's example: put your own items in its place.", file=sys.stderr)
        return 0
    check_output(path, also=[".toml"])
    if path.exists() and not args.force:
        raise InputError(f"{path} exists, and may have been filled in. Replace it with --force.")
    guide = [(name, *_explained(f, name)) for name in row]
    if suffix == ".toml":
        with replacing(path) as scratch:
            values = overridden_cells(f.parameters, row, given) | given
            scratch.write_text(_toml(f, values, guide, row.keys() - given.keys()), encoding="utf-8")
    elif suffix == ".xlsx":
        columns = pd.DataFrame(guide, columns=["Column", "Meaning", "Unit", "Allowed"])
        with replacing(path) as scratch:
            write_workbook({"Items": [sheet], "Guide": [columns]}, scratch)
    else:
        write_table(sheet, path)
    print(f"Wrote {path}. Put your own figures in place of the example's.", file=sys.stderr)
    return 0


def _example(f: Formulation, given: dict[str, Any], components: int | None) -> dict[str, Any]:
    """The columns to fill in, with the example's value where it has one."""
    example = spread(f.parameters, flatten(f.example))
    names = [name for name in f.required if name not in given and name != "weeks_per_year"]
    if COMPONENTS not in f.required:
        if components is not None:
            raise InputError(f"{f.name} has no lead-time components.")
    else:
        if not 0 <= (components or 0) <= MAX_COMPONENTS:
            raise InputError(f"--components must be from 0 to {MAX_COMPONENTS}.")
        names = [name for name in names if name not in (LEAD_TIME, COMPONENTS)]
        normal = [value for name, value in example.items() if name.startswith("normal_days_")]
        example.setdefault(LEAD_TIME, sum(normal) / DAYS_PER_WEEK if normal else None)
        shared = any(map(gives_lead_time, given))
        if components is not None or not shared:
            count = len(normal) if components is None else components
            names += component_columns(count) or [LEAD_TIME]
    defaults = {name: parameter.default for name, parameter in f.parameters.items()}
    row = {}
    for name in names:
        if name not in f.parameters or not (index := f.parameters[name].index):
            row[name] = example.get(name, defaults.get(name))
            continue
        members = members_of([index], sample_item(f))[index]
        is_count = members == tuple(range(1, len(members) + 1))
        for member in members:
            cell = cell_name(name, member)
            header = f"{name}_{member}" if is_count else cell
            if header not in given and cell not in given:
                row[header] = example.get(cell, example.get(name, defaults[name]))
    return row


def _explained(f: Formulation, name: str) -> tuple[str, str, str]:
    """A column's meaning, unit and range."""
    if cell := cell_of(f.parameters, name):
        own = f.parameters[cell[0]]
        return f"{own.meaning or own.name} ({own.index}: {cell[1]})", own.unit, own.range
    if parameter := f.parameters.get(name):
        return parameter.meaning, parameter.unit, parameter.range
    field, _, number = name.rpartition("_")
    meaning, unit, allowed = {
        "normal_days": ("Normal duration of", "days", "at least 0"),
        "minimum_days": ("Shortest duration of", "days", f"from 0 to normal_days_{number}"),
        "crash_cost": ("Cost of taking a day off", "$/day", "at least 0"),
    }[field]
    return f"{meaning} lead-time component {number}", unit, allowed


def _toml(
    f: Formulation,
    values: dict[str, Any],
    guide: list[tuple[str, str, str, str]],
    papers: set[str],
) -> str:
    """The defaults file. The figures of the names `papers` are marked, so that a run can warn."""
    notes = {name: "; ".join(filter(None, parts)) for name, *parts in guide}
    notes |= {name: " or ".join(map(json.dumps, choices)) for name, choices in f.choices.items()}
    for name in papers:
        own = f.parameters.get(name)
        if values.get(name) not in (None, own and own.default):
            notes[name] = f"{PAPERS_FIGURE}. {notes[name]}"
    lines = [
        f"# Defaults for {f.name}. Put your own figures in place of the paper's, and delete the",
        "# lines that your table has a column for. A run warns if it uses one of the paper's.",
    ]
    for name, value in (f.options | values).items():
        is_bare = name.isascii() and name.isidentifier()
        key = name if is_bare else json.dumps(name, ensure_ascii=False)
        text = json.dumps(value, ensure_ascii=False, separators=(", ", " = "))
        line = f"# {key} =" if value is None else f"{key} = {text}"
        lines.append(f"{line}  # {notes[name]}" if name in notes else line)
    return "\n".join(lines) + "\n"
