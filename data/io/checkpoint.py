"""The finished chunks of a run, kept beside its output until that is written."""

import hashlib
import json
import re
import sys
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..items import Columns
from .output import replacing

VERSION = 1
_OWN_FILE = re.compile(r"run\.json|chunk-\d+\.npz|\.[0-9a-f]{32}\.part")
_AFRESH = "Run without --resume to start again."


def digest(path: Path) -> str:
    """A fingerprint of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Chunk(NamedTuple):
    """The results of some rows. Release 0.1.0 kept no fingerprint of their `inputs`."""

    results: Columns
    inputs: str | None


class Checkpoint:
    """A folder with `run.json`, which says what was asked, and a file of results for each chunk."""

    def __init__(self, folder: Path, chunk_size: int) -> None:
        self.folder, self.chunk_size = folder, chunk_size

    def __len__(self) -> int:
        return len(list(self.folder.glob("chunk-*.npz")))

    def load(self, number: int) -> Chunk | None:
        """The results of a chunk, or None if they are missing or damaged."""
        try:
            with self._path(number).open("rb") as file, np.load(file) as saved:
                texts = json.loads(saved["texts"].tobytes())
                results = {
                    name: saved[f"column_{i}"] if cells is None else np.array(cells, dtype=object)
                    for i, (name, cells) in enumerate(texts.items())
                }
                return Chunk(results, str(saved["inputs"]) if "inputs" in saved else None)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, number: int, results: Columns, inputs: str) -> None:
        """Keep the results of a chunk. Numbers are stored as arrays and text as JSON."""
        texts = {
            n: cells.tolist() if cells.dtype == object else None for n, cells in results.items()
        }
        arrays: dict[str, Any] = {
            f"column_{i}": cells
            for i, cells in enumerate(results.values())
            if cells.dtype != object
        }
        arrays["inputs"] = np.array(inputs)
        with replacing(self._path(number)) as scratch, scratch.open("wb") as file:
            np.savez(file, texts=np.frombuffer(json.dumps(texts).encode(), np.uint8), **arrays)

    def _path(self, number: int) -> Path:
        return self.folder / f"chunk-{number:06d}.npz"

    def _start(self, settings: Mapping[str, str]) -> None:
        self._clear()
        run = {"version": VERSION, "chunk_size": self.chunk_size, "settings": settings}
        with replacing(self.folder / "run.json") as scratch:
            scratch.write_text(json.dumps(run, indent=1), encoding="utf-8")

    def _resume(self, settings: Mapping[str, str]) -> None:
        try:
            run = json.loads((self.folder / "run.json").read_bytes())
            if run["version"] == VERSION:
                before, self.chunk_size = dict(run["settings"]), int(run["chunk_size"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"cannot resume: {self.folder} is damaged. {_AFRESH}") from None
        if run["version"] != VERSION:
            raise InputError(
                f"cannot resume: {self.folder} has format version {run['version']}, and this "
                f"lotwise reads version {VERSION}. {_AFRESH}"
            )
        if changed := [n for n in {**before, **settings} if before.get(n) != settings.get(n)]:
            raise InputError(
                f"cannot resume: {', '.join(changed)} changed since the run began. {_AFRESH}"
            )

    def _clear(self) -> None:
        for path in sorted(self.folder.iterdir()):  # run.json last: no chunk may outlive it
            if _OWN_FILE.fullmatch(path.name):
                path.unlink()


@contextmanager
def checkpoint_for(
    output: Path, settings: Mapping[str, str], chunk_size: int, *, resume: bool
) -> Iterator[Checkpoint]:
    """The checkpoint of `output`, which is removed if the block ends well or nothing is in it.

    With `resume`, an earlier one is carried on, in its own chunk size, if its `settings` match.
    """
    output = output.resolve()
    checkpoint = Checkpoint(output.with_name(f"{output.name}.checkpoint"), chunk_size)
    checkpoint.folder.mkdir(exist_ok=True)
    lock, finished = checkpoint.folder / "lock", False
    with lock.open("wb") as file:
        _hold(file, output)
        try:
            if resume and len(checkpoint):
                checkpoint._resume(settings)
            else:
                checkpoint._start(settings)
            yield checkpoint
            finished = True
        finally:
            if finished or not len(checkpoint):
                checkpoint._clear()
                file.close()
                with suppress(OSError):  # the folder stays if it holds anything else
                    lock.unlink()
                    checkpoint.folder.rmdir()


def _hold(file: IO[bytes], output: Path) -> None:
    """Lock `file` until it is closed or this process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(f"another run is writing {output}; wait for it, or stop it.") from None
    except OSError:
        pass  # some network file systems have no locks
