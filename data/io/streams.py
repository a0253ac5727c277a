"""Input that can be read only once, or only once unpacked: it is copied to a temporary file.

A table is read several times, since its first pass settles how each column is understood.
"""

import gzip
import io
import os
import shutil
import sys
import tempfile
import weakref
import zlib
from functools import lru_cache
from pathlib import Path
from typing import IO, TypeAlias

from ..errors import InputError
from . import limits

FilePath: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]
STDIN = "-"
_GZIP = b"\x1f\x8b"


class LocalFile:
    """A file that can be read again and again. A copy lasts as long as this object does."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @classmethod
    def of(cls, source: FilePath) -> "LocalFile":
        """The content of a file, a pipe, an open stream or standard input, unpacked."""
        if source == STDIN:
            local = standard_input()
        elif not isinstance(source, str | os.PathLike):
            local = cls.copied(source, Path(label_of(source)).name)
        elif (path := Path(source)).is_fifo():
            with path.open("rb") as pipe:
                local = cls.copied(pipe, path.name)
        elif path.is_file():
            local = cls(path)
        else:
            raise InputError(
                "it is a folder or a device." if path.exists() else "there is no such file."
            )
        limits.check_size("it is", local.path.stat().st_size, limits.STREAMED_BYTES, "Split it.")
        if local.head(len(_GZIP)) != _GZIP:
            return local
        name = local.path.stem if local.path.suffix.lower() == ".gz" else local.path.name
        try:
            with gzip.open(local.path) as packed:
                return cls.copied(packed, name)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"it is compressed, and damaged or cut short ({error}).") from error

    @classmethod
    def copied(cls, stream: IO[bytes] | IO[str] | gzip.GzipFile, name: str) -> "LocalFile":
        """All that `stream` holds, in a temporary file called `name`."""
        local = cls(Path(tempfile.mkdtemp(prefix="lotwise-"), name))
        weakref.finalize(local, shutil.rmtree, local.path.parent, ignore_errors=True)
        with local.path.open("wb") as file:
            while block := stream.read(limits.MB):
                file.write(block.encode() if isinstance(block, str) else block)
                limits.check_size("it is over", file.tell(), limits.STREAMED_BYTES, "Split it.")
        return local

    def head(self, size: int) -> bytes:
        """The first bytes."""
        with self.path.open("rb") as file:
            return file.read(size)


def label_of(source: FilePath) -> str:
    """What messages call a source."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == STDIN else os.fspath(source)
    if not hasattr(source, "read"):
        raise InputError(f"give the name of a file, not {type(source).__name__}.")
    name = getattr(source, "name", None)
    return name if isinstance(name, str) and Path(name).is_file() else "the stream"


def standard_input() -> LocalFile:
    """All that came on standard input, as it came."""
    return _copy_of(sys.stdin)


@lru_cache(maxsize=1)  # one workbook may give the items from one sheet and a history from another
def _copy_of(stream: IO[str] | None) -> LocalFile:
    if stream is None:
        raise InputError("it is closed.")
    raw = stream.buffer if isinstance(stream, io.TextIOWrapper) else stream
    return LocalFile.copied(raw, label_of(STDIN))
