"""Which encoding a text file has."""

import codecs
import re
import warnings
from pathlib import Path
from typing import TextIO

from lotwise.data.errors import InputError
from lotwise.data.files.limits import LINE_BYTES, MB

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["cp932", "gbk", "cp949", "cp950"]
_SAMPLE = 200_000
_OPTION = "encoding= (--encoding)"


def open_text(path: Path, encoding: str) -> TextIO:
    """The file as text, with its line ends as they are."""
    return path.open(encoding=encoding, newline="")


def read_text(path: Path, encoding: str | None = None) -> str:
    """All of a text file."""
    with open_text(path, find_encoding(path, encoding, long_lines=True)) as file:
        return file.read()


def find_encoding(path: Path, given: str | None = None, *, long_lines: bool = False) -> str:
    """An encoding in which the whole file reads. A code page is a guess, and gets a warning."""
    with path.open("rb") as file:
        head = file.read(4096)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    encoding = marked or given or _unmarked(head)
    line = _first_bad_line(path, encoding, long_lines)
    if line is None:
        return encoding
    if encoding == "utf-8" and not given:
        guess = _code_page(path)
        if guess and _first_bad_line(path, guess, long_lines) is None:
            warnings.warn(
                f"{path.name} is not UTF-8 (line {line}), so it is read as the Windows code page "
                f"{guess}. If its text looks wrong, name another with {_OPTION}.",
                stacklevel=2,
            )
            return guess
    raise InputError(
        f"line {line} is not {encoding.removesuffix('-sig').upper()} text. Save the file as UTF-8, "
        f"or name its encoding with {_OPTION}, such as cp1252."
    )


def _unmarked(head: bytes) -> str:
    """UTF-16 without a mark shows in the zero half of each ASCII character."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _first_bad_line(path: Path, encoding: str, long_lines: bool) -> int | None:
    try:
        "".encode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1251.") from None
    decoder, line, unbroken = codecs.getincrementaldecoder(encoding)(), 1, 0
    with path.open("rb") as file:
        while True:
            block = file.read(MB)
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeError as error:
                return line + block.count(b"\n", 0, getattr(error, "start", 0))
            if not block:
                return None
            line += text.count("\n")
            unbroken = 0 if long_lines or "\n" in text or "\r" in text else unbroken + len(block)
            if unbroken >= LINE_BYTES:
                raise InputError(f"line {line} is longer than the limit of {LINE_BYTES // MB} MB.")


def _code_page(path: Path) -> str | None:
    """The likeliest code page, or None for UTF-8 with a few stray bytes, which has none."""
    words: list[bytes] = []
    with path.open("rb") as file:
        while len(words) < _SAMPLE and (block := file.read(MB) + file.readline(MB)):
            if not block.isascii():
                words += [word for word in re.split(rb'[\r\n\t,;"]', block) if not word.isascii()]
    sample = b"\n".join(dict.fromkeys(words))[:_SAMPLE]
    as_utf8 = sample.decode("utf-8", "replace")
    stray = as_utf8.count("\ufffd")
    if sum(not character.isascii() for character in as_utf8) - stray >= 2 * stray:
        return None
    # Western text has its accents one or two at a time, and no sign inside a word.
    western = sample.decode("cp1252", "replace")
    foreign = r"[^\x00-\x7f]{3}|\ufffd|[^\W\d][£¥³¹¾¿±¯]|[£¥³¹¾¯][^\W\d]{2}"
    if len(re.findall(foreign, western)) <= sample.count(b"\n") / 10 and "\ufffd" not in western:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_CODE_PAGES, "cp1252"]).best()
    return best.encoding if best else None
