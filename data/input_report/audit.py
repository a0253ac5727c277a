"""Go through a table and its defaults, and draw up the `InputReport`."""

import re
from collections.abc import Collection, Hashable, Iterable
from dataclasses import replace
from itertools import islice

import pandas as pd

from ..checks import accepts
from ..errors import MissingError
from ..header_hints import Meaning, likely_meaning, period_of, periods_in, stated_unit, unit_of
from ..histories.allowance import ALLOWANCE
from ..histories.history import ESTIMATES
from ..items import is_blank
from ..remarks import Remarks, counted, note, warn
from ..schema import LEAD_TIME, Params
from ..tables.conversions import YEAR, Converted, convert, with_sources
from ..tables.headers import find_headers, name_of, normalise
from ..tables.provenance import Origins
from ..tables.row_warnings import RowWarnings, is_numeric
from .advice import mapping_advice
from .missing import Needs, describe_missing
from .report import UNREAD_NAMED, InputReport
from .sources import Sources
from .values import Stated, list_defaults, tell_unused

_IDENTIFIER = re.compile(
    r"(?:.*_)?(?:sku|id|r[eé]f|r[eé]f[eé]rence|no|nr|number|code|part|item|material|article|product|index|ean|upc)"
)
_OF_UNITS = re.compile(r"(?:.*_)?(?:units?|uom|per|period|basis|einheit|unit[eé]|unidad)")
_MOST_UNITS = 20
_FACTORS = ("unit_cost", "holding_rate")


def is_identifier(header: Hashable) -> bool:
    """Whether a column of numbers under `header` names the items."""
    return _IDENTIFIER.fullmatch(normalise(header)) is not None


class Audit:
    """Made from a table's first rows, shown all of them through `see`, it can then `conclude`.

    The frames are those from before `convert`. `also_read` names the columns that the caller reads
    itself, such as the weight of a shared limit.
    """

    def __init__(
        self,
        f: Needs,
        head: pd.DataFrame,
        stated: Stated,
        origins: Origins,
        also_read: Collection[str] = (),
    ) -> None:
        self._f, self._head, self._origins = f, head, origins
        self._known, self._stated = with_sources(f.parameters), stated
        positions = find_headers(head.columns, self._known)
        self._columns = {name: head.columns[at] for name, at in positions.items()}
        self._sources = Sources(f, self._columns, stated.values, origins, also_read)
        used = {*self._sources.used, *f.required, "unit_cost"}
        self._row_warnings = RowWarnings(f.parameters, origins, stated.values, used, f.example)
        self._others = [
            at
            for at, label in enumerate(head.columns)
            if at not in positions.values() and label not in (*ESTIMATES, ALLOWANCE)
        ]
        factors = _FACTORS if "holding_cost" in f.required else ()
        self._needed = [name for name in self._known if name in (*f.required, *factors)]
        meanings = {at: likely_meaning(head.columns[at], self._needed) for at in self._others}
        self._meanings = {at: meaning for at, meaning in meanings.items() if meaning}
        self._numeric: dict[int, pd.Series] = {}
        # Columns that may give the unit of another, such as `lead_time_unit`, and their texts.
        self._units: dict[int, set[object]] = {
            at: set() for at in self._others if _OF_UNITS.fullmatch(normalise(head.columns[at]))
        }
        self._count = 0

    def see(self, frame: pd.DataFrame, converted: Converted) -> None:
        """Take the next rows, and what `convert` made of them."""
        self._count += len(frame)
        self._sources.see(frame)
        self._row_warnings.see(frame, converted)
        for at, texts in self._units.items():
            texts.update(
                islice({str(c) for c in frame.iloc[:, at] if not is_blank(c)}, _MOST_UNITS)
            )
        for at in self._others:
            lenient = at in self._meanings  # `2-3` is no number, but may well be a lead time
            if at not in self._numeric and is_numeric(frame.iloc[:, at], lenient=lenient):
                self._numeric[at] = frame.iloc[:, at]

    def explained(self, error: MissingError) -> MissingError:
        """`error` in this user's terms, with the columns that may hold what is missing."""
        origins, several = self._origins, len(error.names) > 1
        lines = [describe_missing(self._f, error.names, origins.setting)]
        where = (
            "with --set NAME=VALUE or in --defaults" if origins.by_command else "in the defaults"
        )
        if origins.has_rows:
            where += ", or in a column"
        lines.append(f"Set {'each' if several else 'it'} {where}.")
        if unread := self.unread():
            lines.append(f"Not read as parameters: {', '.join(unread[:UNREAD_NAMED])}.")
            if origins.by_command:
                lines[-1] += " Map one with --column HEADER=NAME."
        joint = "\n" if "\n" in lines[0] else " "
        return MissingError("\n".join([joint.join(lines), *self.advice(error.names)]), error.names)

    def advice(self, missing: Collection[str]) -> list[str]:
        """For the error about the parameters `missing`: the columns that may hold them."""
        wanted = {*missing, *(_FACTORS if "holding_cost" in missing else ())}
        lines = [
            f"{what[0].upper()}{what[1:]} is not read. {how}"
            for parameter, what, how in self._likely()
            if parameter in wanted
        ]
        if "holding_cost" in missing and "unit_cost" in self._sources.columns:
            lines.append(f"unit_cost gives no holding_cost without a rate: {self._needs_rate()}.")
        return lines

    def unread(self) -> list[str]:
        """The numeric columns that give no parameter, other than those that number the items."""
        labels = [self._head.columns[at] for at in sorted(self._numeric)]
        return [str(self._origins.header(label)) for label in labels if not is_identifier(label)]

    def conclude(self, remarks: Remarks) -> InputReport:
        """Give the warnings, and the report. `remarks` has what was said of this input so far."""
        origins = self._origins
        with remarks.kept():
            self._warn_if_all_defaults()
            for label in self._head.columns:
                if (option := normalise(label)) in self._f.choices:
                    setting = origins.setting(option, self._f.options[option])
                    warn(
                        f"{origins.at()}column {label!r} is not read, since an option holds for "
                        f"the whole table. Every row is solved with {setting}."
                    )
            for parameter, what, how in self._likely():
                given = "holding_cost" if parameter in _FACTORS else parameter
                if parameter in self._stated.values or given not in self._f.required:
                    given = parameter
                warn(f"{origins.at()}{what} is not read, so a default gives {given}. {how}")
            assumed = self._assumed_units()
            tell_unused(self._f, self._sources, self._stated, origins)
            defaults = list_defaults(self._f, self._sources, self._stated)
            marks = self._row_warnings.conclude()
        sources = self._sources.texts()
        for name in sources.keys() & assumed.keys():
            if assumed[name] == "weeks":
                sources[name] += ", read as weeks"
        rows = counted(self._count, "row")
        title = f"Input of {self._f.name}: {', '.join(filter(None, (origins.label, rows)))}"
        unread = self.unread()
        return InputReport(
            title, sources, assumed, defaults, unread, remarks.notes, remarks.warnings, marks
        )

    def _warn_if_all_defaults(self) -> None:
        head = self._head
        bare = head.columns.empty and isinstance(head.index, pd.RangeIndex)  # only a count of rows
        reads = self._sources.used & {*self._columns}
        if reads or bare or not self._count:
            return
        hint = ""
        if any(isinstance(label, tuple) for label in head.columns):
            hint = " The labels are tuples: name them with agg(demand=('qty', 'mean'), ...)."
        elif any(
            name_of(label, self._known) for label in head.index[:20] if isinstance(label, str)
        ):
            hint = " If each column is an item, use frame.T."
        warn(
            f"{self._origins.at()}no column is a parameter that {self._f.name} uses, so every row "
            f"is solved on the defaults alone.{hint}"
        )

    def _likely(self) -> Iterable[tuple[str, str, str]]:
        """What is unread but probably a parameter that no row gives: which, what, and the step."""
        index = self._head.index
        for level, label in enumerate(index.names):
            if label is None or not is_numeric(pd.Series(index.get_level_values(level))):
                continue
            meaning = likely_meaning(label, self._needed)
            if meaning and self._defaulted(meaning.parameter):
                name = meaning.name(self._known)
                more = "" if name_of(label, self._known) else f", and call the column {name}"
                yield meaning.parameter, f"the index {label!r}", f"Use frame.reset_index(){more}."
        for at, cells in sorted(self._numeric.items()):
            label = self._head.columns[at]
            header = self._origins.header(label)
            meaning = self._meanings.get(at)
            if meaning and self._defaulted(meaning.parameter):
                shown = label if str(header).startswith("#") else header
                yield meaning.parameter, f"column {shown!r}", self._step(label, cells, meaning)

    def _demand_period(self) -> str | None:
        """The period of the table's demand, unless it is a year."""
        periods = [
            period_of(self._known[route.names[0]])
            for route in self._sources.row_routes("demand")
            if route.names[0] in self._known and route.names[0] not in ("demand", "annual_demand")
        ]
        return next(iter(periods), None)

    def _step(self, label: Hashable, cells: pd.Series, meaning: Meaning) -> str:
        period = self._demand_period()
        how = mapping_advice(
            label, cells, meaning, self._known, self._origins, demand_period=period
        )
        given = {*self._columns, *self._stated.values}
        if meaning.parameter == "unit_cost" and "holding_rate" not in given:
            how += f" It gives holding_cost only with a rate: {self._needs_rate()}."
        if meaning.parameter == "holding_rate" and "unit_cost" not in given:
            how += " It gives holding_cost only with a unit_cost."
        return how

    def _needs_rate(self) -> str:
        if self._origins.by_command:
            return "--set holding_rate=RATE, such as 25%, or a column holding_rate"
        return "holding_rate, such as 0.25, in the defaults or in a column"

    def _defaulted(self, name: str) -> bool:
        """Whether no row gives `name`, although that would change what is solved."""
        if name not in (*_FACTORS, "holding_cost") or "holding_cost" not in self._f.required:
            return not self._sources.row_routes(name)
        if name in self._columns or self._sources.from_column["holding_cost"]:
            return False
        return not all(factor in self._columns for factor in _FACTORS)

    def _assumed_units(self) -> dict[str, str]:
        """The unit of each column that depends on a period, but states none."""
        assumed, origins = {}, self._origins
        for name, label in self._columns.items():
            parameter = self._known.get(name)
            if not (parameter and period_of(parameter) and self._sources.from_column[name]):
                continue
            if not origins.states_period(name, self._columns):
                assumed[name] = unit_of(parameter)
            self._check_mapping(name, label)
        if LEAD_TIME in assumed:
            label = self._columns[LEAD_TIME]
            note(
                f"{origins.header(label)} states no unit, so it is read as weeks. If it is in "
                f"days, {origins.mapping(label, 'lead_time_days')}."
            )
        if "demand_std" in assumed and (period := self._demand_period()) not in (None, "week"):
            label = self._columns["demand_std"]
            step = origins.mapping(label, Meaning("demand_std", period).name(self._known) or "")
            note(
                f"{origins.header(label)} is read as the deviation of one week's demand. If it is "
                f"that of one {period}'s, {step}."
            )
        for at, texts in self._units.items():
            self._check_units(at, periods_in(texts), assumed)
        return assumed

    def _check_units(self, at: int, periods: set[str], assumed: dict[str, str]) -> None:
        """Warn if column `at` gives other periods than were assumed for the one it describes."""
        header, columns = self._origins.header(self._head.columns[at]), self._head.columns
        meaning = likely_meaning(re.sub(r"_[^_]+$", "", normalise(header)), assumed)
        left = next(
            (n for n, label in self._columns.items() if at and label == columns[at - 1]), ""
        )
        name = meaning.parameter if meaning else left
        if name in assumed and (others := periods - {period_of(self._known[name])}):
            right = len(periods) == 1 and Meaning(name, min(periods)).name(self._known)
            step = self._origins.mapping(self._columns[name], right) if right else "convert it"
            warn(
                f"{self._origins.at()}column {header!r} speaks of {min(others)}s, but is not read, "
                f"and {name} is taken in {assumed[name]}. If it gives the unit of {name}, {step}."
            )

    def _check_mapping(self, name: str, label: Hashable) -> None:
        """Warn if the user mapped a header that states one unit to a name that has another."""
        header, parameter = self._origins.header(label), self._known[name]
        if header == label or label in self._origins.units_in_cells:
            return
        base = likely_meaning(name, self._f.parameters)
        meaning = stated_unit(header, base.parameter if base else name)
        if meaning.period not in (None, period_of(parameter)):
            right = meaning.name(self._known)
            step = self._origins.mapping(label, right) + " instead" if right else "convert it"
            warn(
                f"{self._origins.at()}column {header!r} is read as {name}, in "
                f"{unit_of(parameter)}, but its header speaks of {meaning.period}s. "
                f"If the header is right, {step}."
            )


def audit_frame(
    f: Needs,
    frame: pd.DataFrame,
    defaults: Params,
    converted: Converted,
    also_read: Collection[str],
) -> Audit:
    """The audit of a DataFrame and its conversion, with what `read_items` has attached to it."""
    origins, schema = Origins.of(frame), f.parameters
    known = with_sources(schema)
    values = {n: v for n, v in defaults.items() if accepts(known, n) and not is_blank(v)}
    rest = {n: v for n, v in converted.defaults.items() if not is_blank(v)}
    # A column that the reader computed is traced to its factors, unless it has been changed since.
    computed = [name for name in origins.computed if name in schema and name in frame]
    plain = frame.drop(columns=computed) if computed else frame
    if computed:
        again, _ = convert(plain, schema, origins.defaults, refuse=False)
        computed = [name for name in computed if name in again and again[name].equals(frame[name])]
        plain = frame.drop(columns=computed)
    earlier = {n: v for n, v in origins.defaults.items() if n in _FACTORS}
    earlier = earlier if "holding_cost" in computed else {}
    for name, value in origins.defaults.items():
        if name in earlier and values.get(name, value) != value:
            warn(f"the default {name} is not used: the file was read with {value:g}.")
        elif name in f.required and name not in (*values, *rest, *converted.frame.columns, YEAR):
            warn(f"{name} was given only to the file's reader; give it in these defaults too.")
    origins = replace(origins, computed=computed)
    audit = Audit(f, plain, Stated(values | earlier), origins, also_read)
    audit.see(plain, Converted(converted.frame, rest))
    return audit
