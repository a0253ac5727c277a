"""The largest input that is read. Each limit is far above real use, and is checked early."""

from ..errors import InputError

MB = 1_000_000
STREAMED_BYTES = 10_000 * MB  # CSV and Parquet, which are read a chunk at a time
LOADED_BYTES = 500 * MB  # JSON, and a workbook once unpacked
SETTINGS_BYTES = 1 * MB
LINE_BYTES = 4 * MB
COLUMNS = 5_000
SHEET_ROWS = 1_048_576  # Excel's own limits
SHEET_COLUMNS = 16_384
CELL_CHARACTERS = 32_767
HEADER_SEARCH_ROWS = 100


def check_size(what: str, size: int, limit: int, advice: str) -> None:
    """Refuse `size` bytes if that is more than `limit`."""
    if size > limit:
        raise InputError(f"{what} {size / MB:,.1f} MB; the limit is {limit // MB:,} MB. {advice}")


def check_columns(count: int) -> None:
    """Refuse a table that is too wide."""
    if count > COLUMNS:
        raise InputError(f"there are {count:,} columns; the limit is {COLUMNS:,}.")
