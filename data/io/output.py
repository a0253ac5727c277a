"""An output file is checked before the work, and replaced in one step after it."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from ..remarks import warn

_CLOSE_IT = "If it is open in another program, close it there."


def check_writable(path: Path) -> None:
    """Refuse a file that could not be replaced, by trying all but the last step."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file, so it cannot be replaced.")
    target = path.resolve()
    try:
        (scratch := _scratch_in(target.parent)).touch()
        scratch.unlink()
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be written to ({error.strerror}).") from None
    if not target.exists():
        return
    try:
        target.open("r+b").close()  # which Windows refuses while Excel has the file open
    except OSError as error:
        raise InputError(
            f"{path} is locked, or there is no permission to write it ({error.strerror}). "
            f"{_CLOSE_IT}"
        ) from None
    # Elsewhere Excel and LibreOffice only leave a file beside it, which may outlive them.
    for owner in (f"~${target.name}", f".~lock.{target.name}#"):
        if os.path.lexists(target.with_name(owner)):
            warn(
                f"{path} seems to be open in a spreadsheet, since {owner} is beside it. Close it "
                f"there, or saving it may undo what is written."
            )


@contextmanager
def replacing(path: Path, folder: Path | None = None) -> Iterator[Path]:
    """A scratch file that takes the place of `path` if the block ends well."""
    path = path.resolve()
    scratch = _scratch_in(folder or path.parent)
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, scratch)
        try:
            scratch.replace(path)
        except PermissionError as error:
            raise PermissionError(f"{path} cannot be replaced. {_CLOSE_IT}") from error
    finally:
        scratch.unlink(missing_ok=True)


def _scratch_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.part"
