"""From a DataFrame and its defaults to checked items, and to the report on them."""

import warnings
from collections.abc import Collection

import pandas as pd

from ..data.checks import accepts, check_table
from ..data.components import is_component_column
from ..data.errors import InputError, InputWarning, MissingError, ParameterError
from ..data.histories.history import explained
from ..data.input_report.audit import audit_frame
from ..data.input_report.missing import refuse_missing
from ..data.input_report.report import InputReport
from ..data.items import Items, cells_of, is_blank
from ..data.members import cell_of
from ..data.remarks import Remarks, warn
from ..data.schema import COMPONENTS, LEAD_TIME, PARAMETERS, Params
from ..data.tables.cell_units import without_cell_units, without_units
from ..data.tables.conversions import convert, with_sources
from ..data.tables.headers import match_headers
from ..data.tables.provenance import Origins
from ..formulations.formulation import Formulation, check_parameter_names


def check_and_account(
    f: Formulation,
    frame: pd.DataFrame,
    defaults: Params | None,
    *,
    read_as: Formulation | None = None,
    also_read: Collection[str] = (),
) -> tuple[Items, InputReport]:
    """`check_frame` for a user's table, with the input report and the warnings about it.

    `read_as` is `f` without the parameters `also_read`, if those must still be converted too.
    """
    reader = read_as or f
    _refuse_other_types(frame)
    origins = Origins.of(frame)
    with Remarks(list(origins.notes), list(origins.warnings)).kept() as remarks:
        frame, given = _as_numbers(reader, frame, defaults)
        converted = convert(frame, reader.parameters, given, refuse=False)
        kept = {name: given[name] for name in also_read if name in given}
        try:
            items = _check_converted(f, converted.frame, kept | converted.defaults)
        except MissingError as error:
            raise audit_frame(reader, frame, given, converted, also_read).explained(error) from None
        return items, audit_frame(reader, frame, given, converted, also_read).conclude(remarks)


def check_frame(f: Formulation, frame: pd.DataFrame, defaults: Params | None) -> Items:
    """Read the units of a frame, convert it, and check each row."""
    _refuse_other_types(frame)
    frame, given = _as_numbers(f, frame, defaults)
    return _check_converted(f, *convert(frame, f.parameters, given, refuse=False))


def check_chunk(f: Formulation, frame: pd.DataFrame, defaults: Params) -> Items:
    """`check_frame` for rows that an `ItemTable` has converted. It gives no warnings."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        # A conversion passes on text that it cannot read, and that may have the result's unit.
        return _check_converted(f, without_cell_units(frame, f.parameters, defaults), defaults)


def _check_converted(f: Formulation, frame: pd.DataFrame, defaults: Params) -> Items:
    """Check each row. Raises if no row could be valid: a bad default, or a parameter nowhere."""
    schema = f.parameters
    check_parameter_names(f, defaults)
    positions = match_headers(frame.columns, schema)
    cells = {name: cells_of(frame.iloc[:, position]) for name, position in positions.items()}

    # What no column can override has to be usable as it stands.
    lead_times = [n for n in cells if n in (LEAD_TIME, COMPONENTS) or is_component_column(n)]
    shared = {name: parameter for name, parameter in schema.items() if name not in cells}
    if lead_times:
        shared = {n: p for n, p in shared.items() if n not in (LEAD_TIME, COMPONENTS)}
    families = [cell[0] if (cell := cell_of(schema, name)) else name for name in cells]
    by_row = {schema[name].index for name in families if name in schema} - {None}
    shared = {n: p for n, p in shared.items() if p.index not in by_row}
    probe = check_table(shared, [name for name in f.required if name in shared], 1, {}, defaults)
    if probe.problems:
        refuse_missing(f, [*cells, *(n for n, value in defaults.items() if not is_blank(value))])
        raise ParameterError(f"{probe.problems[0]} Set it in the defaults or in a column.")
    return explained(check_table(schema, f.required, len(frame), cells, defaults), frame)


def _as_numbers(
    f: Formulation, frame: pd.DataFrame, defaults: Params | None
) -> tuple[pd.DataFrame, Params]:
    """The frame and the defaults that `f` knows, with a number for each text like "14 days"."""
    known = with_sources(f.parameters)
    given = without_units({} if defaults is None else dict(defaults), known)
    frame = without_cell_units(frame, f.parameters, given)
    # One set of defaults may serve several formulations.
    foreign = [name for name in given if accepts(PARAMETERS, name) and not accepts(known, name)]
    if foreign:
        warn(f"{f.name} does not use the defaults {', '.join(foreign)}.")
    return frame, {name: value for name, value in given.items() if name not in foreign}


def _refuse_other_types(frame: object) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"the items must be a pandas DataFrame, not {type(frame).__name__}.")
