"""The rows of a long history: which of them count, their dates, and the items they describe."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ..errors import InputError
from ..header_hints import likely_meaning
from ..io.totals import is_total
from ..remarks import first_few, note, warn
from ..schema import LEAD_TIME, Array
from ..tables.naming import position_of
from ..tables.row_warnings import is_numeric
from .columns import year_column
from .keys import is_item, is_site, item_option, shown, tidy
from .labels import Labels, all_readings, with_year
from .layout import Wanted
from .periods import LEFT_OUT, Periods
from .stamps import without_time
from .words import tokens, unit_in

# What a column of movement types calls those that are not demand.
_NOT_DEMAND = re.compile(
    r"(?:goods |customer |sales |stock )?(?:receipts?|received|returns?|returned|refunds?"
    r"|purchases?|inbound|in|credit note|wareneingang|zugang|retoure?|reception|entree|entrada"
    r"|devolucion|reso|cancell?ed|voided|void|storno|storniert|annule|transfers?|adjustments?"
    r"|scrap|scrapped|forecast|budget)"
)
_MEASURES = {"uom", "unit", "unit of measure", "um", "meins", "einheit", "mengeneinheit", "unite"}
_OF_ITEMS = ("unit_cost", "holding_cost", "setup_cost", LEAD_TIME)  # which a log may have too
_MOST_KINDS = 500
_CHANCE = 0.01  # below which an item's late start or early end is taken for no accident


def wanted_rows(cells: pd.DataFrame, headers: Sequence[str], where: Wanted | None) -> pd.DataFrame:
    """The rows that `where` picks."""
    for header, wanted in (where or {}).items():
        several = isinstance(wanted, Collection) and not isinstance(wanted, str)
        values = tidy(pd.Series(list(wanted) if several else [wanted], dtype=object))  # type: ignore[call-overload]
        own = pd.Series(tidy(cells[position_of(header, headers)]), cells.index, object)
        for value in values:
            if not (own.str.casefold() == value.casefold()).any():
                raise InputError(f"no row has {header} {value!r}. There are {shown(own.unique())}.")
        kept = own.str.casefold().isin([value.casefold() for value in values]).to_numpy()
        if not kept.all():
            note(
                f"Left out: {(~kept).sum():,} rows whose {header} is {shown(own[~kept].unique())}."
            )
        cells = cells[kept]
    return cells


def total_rows(cells: pd.DataFrame, keys: Array | None, dates: Array, values: Array) -> Array:
    """Mask of the rows that add up others, or hold only a remark. `values` has the quantities."""
    undated = (dates == "") | _each(dates)
    labelled = np.zeros(len(cells), dtype=bool)
    for position in cells if undated.any() else ():
        labelled[undated] |= _each(tidy(cells[position][undated]))
    totals = undated & (labelled | np.isnan(values))
    if keys is not None:
        totals[~undated] = _dated_totals(*(part[~undated] for part in (cells, keys, dates, values)))
    figures = np.where(undated | totals, 0, np.nan_to_num(values))
    since = 0
    for at in np.flatnonzero(undated).tolist():  # a bare sum of the rows above
        for start in (since, 0):
            if not totals[at] and at > start + 1:
                totals[at] = np.isclose(figures[start:at].sum(), values[at])
        since = at + 1
    if totals.any():
        rows = [str(row) for row in cells.index[totals]]
        note(f"Skipped as a total or a remark: row {first_few(rows, 5)} of the history.")
    return totals


def _dated_totals(cells: pd.DataFrame, keys: Array, dates: Array, values: Array) -> Array:
    """Mask of the rows that add up all items of a date, or all sites of an item and date.

    Their label could be a name too, so they count only if the figures agree.
    """
    texts = [tidy(cells[i]) for i in cells if cells[i].dtype.kind in "OU" and _are_few(cells[i])]
    totals = np.zeros(len(cells), dtype=bool)
    days = pd.factorize(dates)[0]

    def adds_up(own: Array, within: Array | None) -> bool:
        groups = days if within is None else days + len(days) * pd.factorize(within)[0]
        groups = pd.factorize(groups)[0]
        rest = np.bincount(groups, np.nan_to_num(np.where(own, -values, values)) * ~totals)
        return np.allclose(rest[groups[own]], 0)

    for labels in (*texts, keys):
        is_blank_key = (keys == "") & (labels is keys)
        for label in pd.unique(labels[~totals & (_each(labels) | is_blank_key)]):
            own, is_bare = ~totals & (labels == label), len(tokens(label)) == 1
            if is_bare and np.nansum(values[own]):
                groups = [None, keys, *texts]
            else:  # `All Purpose` is more likely a name, and so gets fewer chances to fit
                groups = [None] if labels is keys else []
            if any(adds_up(own, within) for within in groups):
                totals |= own
            elif labels is keys and is_bare:
                warn(
                    f"row {cells.index[own][0]}: {label!r} looks like a total, but is read as "
                    f"an item."
                )
    return totals


def _are_few(cells: pd.Series) -> bool:
    """Whether a column sorts the rows into kinds, as an order number does not."""
    return len(set(map(str, cells.iloc[: 2 * _MOST_KINDS]))) <= _MOST_KINDS


def _each(texts: Array) -> Array:
    codes, distinct = pd.factorize(texts)
    return np.array([is_total(text) for text in distinct], dtype=bool)[codes]


def date_texts(cells: pd.Series) -> Array:
    """A column of dates as text, without the time of day."""
    if isinstance(cells.dtype, pd.PeriodDtype) and cells.dtype.name.startswith("period[W"):
        cells = cells.dt.start_time
    if cells.dtype.kind == "M" and not isinstance(cells.dtype, pd.ArrowDtype):
        cells = cells.dt.normalize()
    codes, distinct = pd.factorize(tidy(cells))
    return np.array([without_time(text) for text in distinct], dtype=object)[codes]


def calendar_columns(
    cells: pd.DataFrame, headers: Sequence[str], dates: list[int], items: Array, source: str
) -> list[int]:
    """`dates`, with the columns of the year and the month if it needs them, longest unit first."""
    texts = [text for text in pd.unique(date_texts(cells[dates[0]])) if text][:50]
    has_year = any(stamp.year for one in all_readings(texts) for stamp in one.stamps.values())
    is_bare = all(re.fullmatch(r"\D*\d?\d?", text) for text in texts)
    if len(dates) == 1 and (is_bare or not has_year):
        year = year_column(headers, cells, dates)
        if year is not None and not varies(tidy(cells[year]), items) and cells[year].nunique() > 1:
            warn(
                f"{source}: each item has one {headers[year]}, so that is not read as the year of "
                f"its sales. If it is, give date='{headers[year]},{headers[dates[0]]}' "
                f"(--history-date)."
            )
        elif year is not None:
            months = [i for i, header in enumerate(headers) if unit_in(header) == "month"]
            is_day = unit_in(headers[dates[0]]) == "day" and all(map(str.isdecimal, texts))
            dates = [year, *months[: int(is_day)], *dates]
            note(f"The year of each row is in the column {headers[year]!r}.")
    order = {"year": 0, "day": 2}
    return sorted(dates, key=lambda i: order.get(unit_in(headers[i]) or "", 1))


def labels_of(
    cells: pd.DataFrame, headers: Sequence[str], dates: list[int], source: str
) -> tuple[Labels, Array]:
    """The distinct dates in the columns `dates`, and which of them each row has."""
    parts = [date_texts(cells[i]) for i in dates]
    for i, part in zip(dates, parts, strict=True):
        if (part == "").any():
            raise InputError(f"row {cells.index[np.argmax(part == '')]}: {headers[i]} is blank.")
    codes, texts = pd.factorize(parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts))
    if len(parts) > 1:
        texts = [with_year(text[0], " ".join(text[1:])) for text in texts]
    places = [f"row {row}" for row in cells.index[np.unique(codes, return_index=True)[1]]]
    return Labels(list(texts), places, headers[dates[-1]], source=source), codes


def varies(texts: Array, items: Array) -> bool:
    """Whether some item has two different values, blanks aside."""
    filled = texts != ""
    pairs = pd.DataFrame({"item": items[filled], "text": pd.factorize(texts[filled])[0]})
    return bool(pairs.drop_duplicates()["item"].duplicated().any())


def describe_items(
    frame: pd.DataFrame, items: Array, times: Array, parameters: Collection[str], source: str
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each item, with the columns that describe it, and the names of those that do not.

    `times` orders the rows, so that a price which changed is the latest.
    """
    varying = [name for name in frame if varies(tidy(frame[name]), items)]
    if changing := [name for name in varying if name in parameters]:
        warn(f"{source}: an item's {', '.join(changing)} varies; its latest row counts.")
    numeric = [name for name in varying if name not in changing and is_numeric(frame[name])]
    # Such a column stays, so that the input report can say how to have it read.
    likely = [name for name in numeric if likely_meaning(name, _OF_ITEMS)]
    dropped = [name for name in varying if name not in (*changing, *likely)]
    if unread := [name for name in numeric if name in dropped]:
        note(f"Numeric columns of the history that are not read: {shown(unread)}.")
    kept, order = frame.drop(columns=dropped), np.argsort(times, kind="stable")
    described = kept.iloc[order].groupby(items[order]).last()
    for name in described:
        if name not in parameters and described[name].dtype.kind in "OU":
            cells = described[name]
            stripped = [(c.strip() or None) if isinstance(c, str) else c for c in cells]
            is_text = cells.dtype == object or isinstance(cells.dtype, pd.StringDtype)
            described[name] = pd.Series(stripped, cells.index, cells.dtype) if is_text else cells
    return described.set_axis(frame.index[np.unique(items, return_index=True)[1]]), dropped


def warn_of_mixtures(
    frame: pd.DataFrame, dropped: Sequence[str], key: Sequence[str], source: str, *, joined: bool
) -> None:
    """Warn of the `dropped` columns that show an item's rows to be of several items or kinds."""
    for name in dropped:
        if " ".join(tokens(name)) in _MEASURES:
            warn(
                f"{source}: an item's rows differ in {name}, but their quantities are summed as "
                f"they stand. Convert them to one unit."
            )
        if is_site(name) or (not key and is_item(name)):
            text = f"rows that differ in {name} are summed as one item"
            if joined:  # and the table of items does not tell them apart
                note(f"In {source}, {text}.")
            else:
                warn(
                    f"{source}: {text}. Keep them apart with {item_option([*key, name])}, or "
                    f"confirm it with columns={{{name!r}: None}} (--column '{name}=')."
                )


def warn_of_movements(frame: pd.DataFrame, values: Array, source: str) -> None:
    """Warn if a column says that some rows with positive quantities are no demand."""
    for name in frame:
        texts = tidy(frame[name])
        kinds = pd.unique(texts)
        if not 1 < len(kinds) < 30 or name.startswith("input_"):
            continue
        others = [kind for kind in kinds if _NOT_DEMAND.fullmatch(" ".join(tokens(kind)))]
        if [kind.lower() for kind in others] == ["in"] and "out" not in map(str.lower, kinds):
            continue  # inches, or India
        rows = frame.index[np.isin(texts, others) & (values > 0)]
        if len(rows) and (rest := [kind for kind in kinds if kind and kind not in others]):
            warn(
                f"{source}, row {rows[0]}: rows whose {name} is {shown(others)} ({len(rows):,} in "
                f"all) count as demand. Pick the others with where={{{name!r}: {rest}}} "
                f"(--history-where '{name}={','.join(rest)}')."
            )


def warn_of_short_lives(
    names: Sequence[str], items: Array, places: Array, periods: Periods, source: str
) -> None:
    """Warn of items whose rows crowd into one end of the history: they are new, or have ended."""
    rows = pd.DataFrame({"item": items, "place": places})[places != LEFT_OUT].drop_duplicates()
    own = rows.groupby("item")["place"].agg(["min", "max", "size"])
    share = np.minimum(len(periods) - own["min"], own["max"] + 1) / len(periods)
    short = own[(share <= 3 / 4) & (share ** own["size"] * len(own) < _CHANCE)]
    if len(short):
        first, last = (periods.labels[at] for at in short.iloc[0][["min", "max"]])
        warn(
            f"{source}: {shown([names[short.index[0]]])} has rows only from {first} to {last}, but "
            f"its demand is spread over all {periods}. If such items ({len(short):,} in all) are "
            f"new or have ended, give their own span= (--history-span). Else confirm it with "
            f"gaps='zero' (--gaps zero)."
        )


def warn_of_repeats(
    cells: pd.DataFrame, items: Array, labels: Labels, codes: Array, *, has_year: bool
) -> None:
    """Warn where summing an item's rows under one label may not be meant."""
    pairs = pd.DataFrame({"item": items, "label": codes})
    again = pairs.duplicated().to_numpy()
    if not again.any():
        return
    in_runs = pairs[pairs["label"] != pairs.groupby("item")["label"].shift()]
    is_copy = pd.DataFrame({i: tidy(cells[i]) for i in cells}).duplicated().to_numpy()
    if not has_year and (back := in_runs.duplicated()).any():
        at = int(back.idxmax())
        labels.warn(
            f"row {cells.index[at]}: the item has {labels.texts[codes[at]]!r} again, and its rows "
            f"are summed. If they are of different years, add a column of years."
        )
    elif (is_copy == again).all() and pairs.value_counts().max() == 2:
        labels.warn(
            f"row {cells.index[again][0]} repeats an earlier row in every cell. Such rows "
            f"({again.sum():,} in all) are added to demand; delete them if they are copies."
        )
    else:
        note(f"{again.sum():,} rows have the item and date of an earlier one, and are added to it.")
