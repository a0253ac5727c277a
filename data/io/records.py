"""JSON and Parquet, whose cells come with names and types."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, require
from ..items import Cell, is_blank
from ..remarks import warn
from ..schema import COMPONENTS
from . import limits
from .encoding import find_encoding
from .table import Table

_SHAPE = 'the JSON must be a list of objects, one an item, as in [{"sku": "A", "demand": 600}].'
_INDEX = "index"  # the column for an index of pandas' that has no name
_UNNAMED_INDEX = re.compile(r"^__index_level_\d+__$")


def read_json(path: Path, *, encoding: str | None) -> Table:
    """A list of objects, alone or under one key; one object a line; or an object of columns."""
    limits.check_size("it is", path.stat().st_size, limits.LOADED_BYTES, "Use CSV or Parquet.")
    values = _values(path.read_text(find_encoding(path, encoding, long_lines=True)))
    records = _records(values[0]) if len(values) == 1 else values
    if not all(isinstance(record, dict) for record in records):
        raise InputError(_SHAPE)
    headers = list(dict.fromkeys(key for record in records for key in record))
    limits.check_columns(len(headers))
    rows = [
        (number, [record.get(key) for key in headers])
        for number, record in enumerate(records, 1)
        if not all(map(is_blank, record.values()))
    ]
    return Table.of(headers, rows, ".")


def _values(text: str) -> list[Cell]:
    """The JSON values that follow one another in `text`."""
    decoder, values, at = json.JSONDecoder(object_pairs_hook=_object), [], 0
    try:
        while (at := json.decoder.WHITESPACE.match(text, at).end()) < len(text):  # type: ignore[attr-defined]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        line = text[max(error.pos - 20, 0) : error.pos + 20]
        raise InputError(f"line {error.lineno} is not JSON: {error.msg}, near {line!r}.") from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or has too long a number.") from None
    if not values:
        raise InputError("there is no table: the file is empty.")
    return values


def _object(pairs: list[tuple[str, Cell]]) -> dict[str, Cell]:
    record: dict[str, Cell] = {}
    for key, value in pairs:
        if key in record:
            raise InputError(f"an object has the key {key!r} twice; keep one.")
        record[key] = value
    return record


def _records(value: object) -> list[Cell]:
    if isinstance(value, list):
        return value
    if not isinstance(value, dict):
        raise InputError(_SHAPE)
    parts = list(value.values())
    lists = {key: part for key, part in value.items() if isinstance(part, list)}
    tables = [key for key, part in lists.items() if part and isinstance(part[0], dict)]
    if len(tables) > 1:
        raise InputError(f"there are lists of objects under {' and '.join(tables)}; keep one.")
    if tables:
        return lists[tables[0]]
    try:
        if {"columns", "data"} <= set(lists):  # pandas' "split"
            rows = [_object(list(zip(lists["columns"], r, strict=True))) for r in lists["data"]]
            return _with_index(rows, lists.get("index", []))
        if len(lists) == len(parts) and set(lists) != {COMPONENTS}:
            return [dict(zip(value, row, strict=True)) for row in zip(*parts, strict=True)]
    except (TypeError, ValueError):
        raise InputError(_SHAPE) from None
    if all(isinstance(part, dict) for part in parts):
        keys = list(dict.fromkeys(key for part in parts for key in part))
        if all(key.isdigit() for key in keys):  # pandas' default: columns of numbered rows
            rows = [{name: part.get(key) for name, part in value.items()} for key in keys]
            return _with_index(rows, keys)
        raise InputError(_SHAPE)
    return [value]


def _with_index(rows: list[dict[str, Cell]], keys: list[Cell]) -> list[Cell]:
    """`rows` with pandas' index as a last column, unless it merely counts them from 0."""
    if all(str(key) == str(number) for number, key in enumerate(keys)):
        return rows
    return [row | {_INDEX: row.get(_INDEX, key)} for row, key in zip(rows, keys, strict=True)]


def read_parquet(path: Path) -> Table:
    """Columns keep their Arrow types, so that they are written back as they came."""
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")

    def batches(size: int) -> Iterator[Any]:
        try:
            with parquet.ParquetFile(path, buffer_size=limits.MB, pre_buffer=False) as file:
                limits.check_columns(len(file.schema_arrow))
                if size == 0 or file.metadata.num_rows == 0:
                    yield file.schema_arrow.empty_table()
                else:
                    yield from file.iter_batches(size, use_threads=False)
        except (arrow.ArrowException, OSError) as error:
            raise InputError(f"it is not a Parquet file, or it is damaged ({error}).") from error

    schema = next(batches(0)).schema
    names = [_UNNAMED_INDEX.sub(_INDEX, name).strip() for name in schema.names]
    counted = _counted_index(schema, parquet.read_metadata(path).num_rows)

    def chunks(size: int) -> Iterator[pd.DataFrame]:
        start = 1
        for batch in batches(size):
            columns = [pd.arrays.ArrowExtensionArray(column) for column in batch.columns]
            columns += [keys[start - 1 : start - 1 + batch.num_rows] for keys in counted.values()]
            frame = pd.DataFrame(dict(enumerate(columns)), range(start, start + batch.num_rows))
            yield frame.dropna(how="all")
            start += batch.num_rows

    return Table([*names, *counted], chunks)


def _counted_index(schema: Any, rows: int) -> dict[str, range]:
    """An index of evenly spaced numbers, which pandas stores only as its ends, by its name.

    The index that merely counts the rows from 0 is left out, unless it has a name.
    """
    try:
        (index,) = schema.pandas_metadata["index_columns"]
        name, keys = index["name"], range(index["start"], index["stop"], index["step"])
    except (TypeError, LookupError, ValueError):  # there is none, or it is stored as columns
        return {}
    if name is None and keys == range(len(keys)):
        return {}
    if len(keys) != rows:
        warn(f"the file's index has {len(keys):,} entries for {rows:,} rows, so it is not read.")
        return {}
    name = _INDEX if name is None else str(name).strip()
    return {} if name in schema.names else {name: keys}
