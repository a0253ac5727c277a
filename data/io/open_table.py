"""Which reader a file gets."""

import io
import re
from dataclasses import replace

from ..errors import InputError
from .delimited import read_delimited
from .records import read_json, read_parquet
from .streams import FilePath, LocalFile
from .table import Recognises, Table
from .workbook import XLS_START, ZIP_START, read_workbook

_OTHER_FORMATS = {
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|\x1f\x8b": "it is compressed. Unpack it.",
    rb"(?s).{257}ustar(?:\0|  \0)": "it is a tar archive. Unpack it first.",
    rb"%PDF": "it is a PDF document, not a table.",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml |!doctype html|html\b|table\b)": (
        "it is a web page or XML, whatever its name. Open it in a spreadsheet and save it as xlsx."
    ),
}
_JSON = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*)?\{\s*"')
_HEAD_BYTES = 512


def open_table(
    source: FilePath,
    recognises: Recognises,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header_row: int | None = None,
) -> Table:
    """The cells of a file. Its first bytes decide the format, and then its suffix."""
    local = LocalFile.of(source)
    path, head, suffix = local.path, local.head(_HEAD_BYTES), local.path.suffix.lower()
    if isinstance(source, io.TextIOBase):
        encoding = "utf-8"  # it was decoded already, and its copy is UTF-8
    if not head:
        raise InputError("there is no table: the file is empty.")
    for start, complaint in _OTHER_FORMATS.items():
        if re.match(start, head):
            raise InputError(complaint)
    if head.startswith((ZIP_START, XLS_START)) or suffix in (".xlsx", ".xlsm", ".ods"):
        return read_workbook(path, recognises, sheet=sheet, header_row=header_row)
    if sheet is not None:
        raise InputError("sheet= (--sheet) is for workbooks, and this is none.")
    if suffix in (".parquet", ".pq") or (head[:4] == b"PAR1" and suffix not in (".csv", ".tsv")):
        return replace(read_parquet(path), file=local)
    if suffix in (".json", ".jsonl", ".ndjson") or (not suffix and _JSON.match(head)):
        return read_json(path, encoding=encoding)
    table = read_delimited(
        path, recognises, encoding=encoding, delimiter=delimiter, header_row=header_row
    )
    return replace(table, file=local)
