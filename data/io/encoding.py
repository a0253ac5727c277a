"""Which encoding a text file has."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..remarks import warn
from .limits import LINE_BYTES, MB

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ALPHABETS = ("cp1251", "cp1253")
# Where each code page keeps its everyday characters, the narrowest first.
_TWO_BYTE = {
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1-\xa9\xb0-\xf7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x9f\xe0-\xea][\x40-\xfc]",
    "cp950": rb"[\xa1-\xc6][\x40-\xfe]",
}
# How other text looks in the Western code page, where accents come one or two at a time.
_OTHER_SCRIPT = re.compile(r"[^\x00-\x7f]{4}|^[^\x00-\x7f]{3}|([^\x00-\x7f].?){5}|ƒ.ƒ")
_CENTRAL_EUROPEAN = re.compile(r"[a-z][£¥¹¾¿Ÿ]|[a-ln-z]³|[£¥³¹¾¯][a-zó]{2}|¹¿")
_SAMPLE = 200_000
_OPTION = "encoding= (--encoding)"


def find_encoding(path: Path, given: str | None = None, *, long_lines: bool = False) -> str:
    """An encoding in which the whole file reads. A code page is a guess, and gets a warning."""
    encoding = apparent_encoding(path, given)
    line = _first_bad_line(path, encoding, long_lines)
    if line is None:
        return encoding
    if encoding == "utf-8" and not given:
        guess = _code_page(path)
        if guess and _first_bad_line(path, guess, long_lines) is None:
            warn(
                f"{path.name} is not UTF-8 (line {line}), so it is read as the Windows code page "
                f"{guess}. If its text looks wrong, name another with {_OPTION}."
            )
            return guess
    raise InputError(
        f"line {line} is not {encoding.removesuffix('-sig').upper()} text. Save the file as UTF-8, "
        f"or name its encoding with {_OPTION}, such as cp1252."
    )


def apparent_encoding(path: Path, given: str | None = None) -> str:
    """What the file's first bytes show; a byte-order mark outranks `given`."""
    with path.open("rb") as file:
        head = file.read(4096)
    if known := next((name for mark, name in _MARKS.items() if head.startswith(mark)), given):
        return known
    # UTF-16 without a mark shows in the zero half of each ASCII character.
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
    found: list[bytes] = []
    with path.open("rb") as file:
        while len(found) < _SAMPLE and (block := file.read(MB) + file.readline(MB)):
            if not block.isascii():
                found += [word for word in re.split(rb'[\r\n\t,;"]', block) if not word.isascii()]
    sample = b"\n".join(dict.fromkeys(found))[:_SAMPLE]
    as_utf8 = sample.decode("utf-8", "replace")
    stray = as_utf8.count("\ufffd")
    if sum(not character.isascii() for character in as_utf8) - stray >= 2 * stray:
        return None
    western = sample.decode("cp1252", "replace")
    cells = western.splitlines()
    if _share(map(_OTHER_SCRIPT.search, cells)) <= 1 / 3:
        central = _share(map(_CENTRAL_EUROPEAN.search, cells)) > 0.1
        return "cp1250" if central or "\ufffd" in western else "cp1252"
    for page in _ALPHABETS:  # the right one gives words that are in one case, or capitalised
        words = re.findall(r"[^\x00-\x7f№«»°–—]+", sample.decode(page, "replace"))
        if _share(w.isalpha() and (w.islower() or w.isupper() or w.istitle()) for w in words) > 0.9:
            return page
    pairs = re.findall(rb"[\x80-\xff].?", sample)
    fits = (
        p for p, common in _TWO_BYTE.items() if _share(re.match(common, c) for c in pairs) > 0.9
    )
    return next(fits, None)


def _share(tests: Iterable[object]) -> float:
    passed = [bool(test) for test in tests]
    return sum(passed) / max(len(passed), 1)
