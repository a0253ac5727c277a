"""Read a built-in paper's tables and the register of the figures that its model does not give."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ..errors import InputError
from ..schema import PARAMETERS
from . import read_file, read_paper
from .printed import ROUNDING_UNITS, Printed, last_places_apart

Settings = dict[str, dict[str, Any]]  # params, options and fix
Figure = tuple[str, str, str]  # source, case and quantity
# The field of `Printed` that holds the figures of each verdict.
_FIELDS = {"erratum": "errata", "conversion": "errata", "quoted": "errata", "rounding": "rounding"}


@dataclass(frozen=True)
class Definitions:
    """The quantities of a paper that are not read straight off one optimum."""

    runs: Mapping[str, Settings] = field(default_factory=dict)
    formulas: Mapping[str, str] = field(default_factory=dict)
    policies: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    roots: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Entry:
    """One cause in the register, with the recomputed digits of each figure that it explains.

    The verdict "remark" has no figures. A cause that changes a conclusion has `paper_says` and
    `model_gives`.
    """

    title: str
    verdict: str
    reason: str
    recomputed: Mapping[Figure, str]
    paper_says: str = ""
    model_gives: str = ""


@dataclass(frozen=True, kw_only=True)
class PaperRow(Printed):
    """A row of a built-in paper. `reading` says how a damaged text was read."""

    definitions: Definitions = field(repr=False)
    reading: str
    verdicts: Mapping[str, str]


@cache
def read_printed(name: str) -> tuple[PaperRow, ...]:
    """Every transcribed row of one paper, with what the register says of it."""
    data, example = read_file(name, "figures"), read_paper(name)["example"]
    tables = data.pop("table")
    runs = {run: _settings(text, example) for run, text in data.pop("runs", {}).items()}
    definitions = Definitions(runs, **data)

    unused: dict[Figure, Entry] = {}
    for entry in read_register(name):
        if twice := unused.keys() & entry.recomputed:
            raise InputError(f"{name}: the register explains {min(twice)} twice.")
        unused |= dict.fromkeys(entry.recomputed, entry)

    rows = []
    for source, case, figures, reading in (row for table in tables for row in _rows(table)):
        explained: dict[str, Any] = {"errata": {}, "rounding": {}, "verdicts": {}}
        for quantity in figures:
            if found := unused.pop(key := (source, case, quantity), None):
                explained[_FIELDS[found.verdict]][quantity] = (found.recomputed[key], found.reason)
                explained["verdicts"][quantity] = found.verdict
                _refuse_a_harsh_verdict(name, found, key, figures[quantity])
        details = _settings(case, example) | explained
        rows.append(
            PaperRow(
                source, figures, case=case, definitions=definitions, reading=reading, **details
            )
        )
    if unused:
        raise InputError(f"{name}: the register explains {min(unused)}, which is not printed.")
    return tuple(rows)


def read_register(name: str) -> list[Entry]:
    """The causes for which figures of one paper differ from its model."""
    entries = []
    for entry in read_file(name, "register").get("entry", ()):
        recomputed = {}
        for line in entry.pop("figures", "").strip().splitlines():
            source, case, pins = (" ".join(cell.split()) for cell in line.split("|"))
            for quantity, text in _pairs(pins):
                recomputed[source, case, quantity] = text
        texts = {key: " ".join(text.split()) for key, text in entry.items()}
        entries.append(Entry(recomputed=recomputed, **texts))
    return entries


def registered(row: Printed, quantity: str) -> tuple[str, str, str] | None:
    """The verdict, recomputed digits and reason that are given for a figure, if any."""
    finer = row.verdicts if isinstance(row, PaperRow) else {}
    for verdict, register in (("erratum", row.errata), ("rounding", row.rounding)):
        if quantity in register:
            return finer.get(quantity, verdict), *register[quantity]
    return None


def _refuse_a_harsh_verdict(name: str, entry: Entry, figure: Figure, printed: str) -> None:
    """An entry starts with the figure where the fault arises. A slip of a last digit is none."""
    if entry.verdict != "erratum" or figure != next(iter(entry.recomputed)):
        return
    if last_places_apart(printed, entry.recomputed[figure]) < ROUNDING_UNITS:
        raise InputError(f"{name}: {figure} is off only in its last digit, which is rounding.")


def _rows(table: Mapping[str, str]) -> Iterator[tuple[str, str, dict[str, str], str]]:
    header, *lines = table["rows"].strip().splitlines()
    for line in lines:
        line, _, reading = line.partition("#")
        own, cells = line.split("|")
        case = " ".join([*table.get("case", "").split(), *own.split()]) or "example"
        pairs = zip(header.lstrip("|").split(), cells.split(), strict=True)
        figures = {quantity: text for quantity, text in pairs if text != "-"}
        yield table["source"], case, figures, reading.strip()


def _settings(case: str, example: Mapping[str, Any]) -> Settings:
    """A name that is no parameter is an option or, if its value is a number, a decision."""
    settings: Settings = {"params": {}, "options": {}, "fix": {}}
    for name, text in _pairs(case) if case != "example" else ():
        if name in example or name in PARAMETERS:
            relative = text.endswith("%")
            value = example[name] * (1 + float(text[:-1]) / 100) if relative else float(text)
            settings["params"][name] = value
        elif text[0].isalpha():
            settings["options"][name] = {"true": True, "false": False}.get(text, text)
        else:
            settings["fix"][name] = float(text)
    return settings


def _pairs(text: str) -> list[list[str]]:
    return [pair.split("=") for pair in text.split()]
