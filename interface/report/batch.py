"""The page for a table of items."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lotwise.data.input_report.sources import DEFAULT
from lotwise.data.items import is_blank
from lotwise.data.remarks import counted
from lotwise.data.schema import PARAMETERS, Array
from lotwise.data.tables.headers import match_headers
from lotwise.data.tables.row_warnings import marked_as_totals
from lotwise.formulations.formulation import Formulation
from lotwise.solve.nlp.compile.model import reference_model
from lotwise.solve.nlp.search.shadow_prices import explain_price
from lotwise.solve.objective_sense import ObjectiveSense, sense_in, sense_of
from lotwise.solve.optimize_batch import joined

from .baseline import Baseline, input_columns
from .document import PAGE_ROWS, Document, Units, amount
from .solution import add_inputs, subtitle

_INTERMITTENT = "Demand is intermittent, so the normal model is poor: simulate the policy."
_MOST_LABELS = 3
_BULK = 0.8  # of the saving; the page says how few rows bring it


def batch_page(
    batch: pd.DataFrame,
    f: Formulation | None,
    defaults: Mapping[str, object],
    baseline: Baseline | None,
) -> Document:
    """Totals, the largest savings, the rows that need attention, and every row."""
    rows = counted(len(batch), "item")
    page = Document(f"{f.name if f else 'Batch'}: {rows}", subtitle(f) if f else "")
    unit = f.cost_unit if f else ""
    sense = sense_of(f) if f else sense_in(batch)
    cost = batch["cost"].to_numpy(dtype=float, na_value=np.nan)
    solved = (batch["status"] == "optimal").to_numpy(dtype=bool)
    before = baseline.results.cost if baseline else np.full(len(batch), np.nan)
    saving = np.where(np.abs(before - cost) <= 1e-9 * np.abs(cost), 0.0, before - cost)
    compared = np.isfinite(saving)
    reasons, explained = _reasons(batch, f)

    cards = [
        ("Solved", f"{solved.sum():,}", f"of {rows}"),
        (f"Total {sense.name}", amount(sense.of(cost[solved].sum())), unit),
    ]
    if compared.any():
        saved, base = saving[compared].sum(), sense.of(before[compared].sum())
        share = f", {saved / base:.1%} of the baseline" if base > 0 else ""
        cards.append((sense.gain.title(), amount(saved), unit + share))
    investments = reference_model(f).declarations.investments.values() if f else []
    if invested := [one.invested for one in investments if one.invested in batch]:
        cards.append(("Invested", amount(batch[invested].sum().sum()), "$, once"))
    flagged = sum(map(bool, reasons))
    unsolved = f"{(~solved).sum():,} of them not solved" if not solved.all() else ""
    cards.append(("Need attention", f"{flagged:,}", unsolved))
    page.cards(cards)
    if (totals := marked_as_totals(batch)).any():
        rest = amount(sense.of(cost[solved & ~totals].sum()))
        page.paragraph(
            f"Rows that look like totals ({totals.sum():,} in all) are in every sum on this page. "
            f"Without them, the total {sense.name} is {rest}.",
            alert=True,
        )
    if baseline:
        page.paragraph(f"The baseline is the same item with {baseline.description}.")
    add_account(page, batch.attrs)
    _add_totals(page, batch, f, baseline, solved)

    # The report's own columns follow the rule for results: an input of the same name is renamed.
    own = {"row": batch.index.to_numpy()}
    if baseline:
        percent = 100 * saving / np.where(before == 0, np.nan, np.abs(before))
        own |= {f"baseline_{sense.column}": sense.of(before), sense.gain: saving}
        own[f"{sense.gain}_pct"] = percent
    table = joined(batch, own).reset_index(drop=True)
    labels = label_columns(table, f)
    if not (labels and batch.index.equals(pd.RangeIndex(len(batch)))):
        labels = ["row", *labels]
    if "warnings" in table:
        table["warnings"] = [", ".join(r for r in found if "warning" in r) for found in reasons]
    wanted = ["Q", "r", *(reference_model(f).names if f else [])]
    results = table.columns[list(table.columns).index("status") :]
    policy = [name for name in dict.fromkeys(wanted) if name in results]
    glossary = _glossary(f) if f else {}
    units = {name: glossary.get(name, ("", ""))[0] for name in results}

    page.section(f"Largest {sense.gain}s")
    if baseline is None:
        missing = "" if f else " Give write_report the formulation and the defaults to get one."
        page.paragraph(f"There is no baseline to compare with.{missing}")
    else:
        if unmatched := (solved & ~compared).sum():
            text = f"{unmatched:,} of the solved rows have no optimum under the baseline"
            page.paragraph(f"{text}, and count towards no {sense.gain}.", alert=True)
        _add_savings(page, table[compared], labels, policy, units, sense)

    _add_attention(
        page, table[[*labels, sense.column, "message"]], reasons, explained, units, sense
    )
    page.section("All items")
    first = [*labels, "status", sense.column, *[sense.gain] * bool(baseline), *policy]
    first += ["achieved_fill_rate", "case"]
    order = np.argsort([first.index(c) if c in first else len(first) for c in table], kind="stable")
    page.table(table.iloc[:, order], shown=first, units=units, facets=["status"])
    if f:
        page.section("What the columns mean")
        meant = [name for name in table.columns[order] if name in units and name in glossary]
        described = [(name, *glossary[name]) for name in meant if glossary[name][1]]
        page.listing(("Column", "Unit", "Meaning"), described)
    if f and defaults:
        page.section("Defaults")
        add_inputs(page, f, defaults)
    return page


def add_account(page: Document, attrs: Mapping[Hashable, Any]) -> None:
    """Add where the input came from, if a result's `attrs` say so."""
    if not (sources := attrs.get("sources")):
        return
    page.section("Where the input came from")
    for text in attrs.get("input_warnings", ()):
        page.paragraph(text, alert=True)
    units = attrs.get("assumed_units", {})
    rows = [(name, text, units.get(name, "")) for name, text in sources.items() if text != DEFAULT]
    page.listing(("Parameter", "Source", "Unit assumed"), rows)
    if shared := [name for name, text in sources.items() if text == DEFAULT]:
        page.paragraph(f"From the defaults: {', '.join(shared)}.")
    if unread := attrs.get("unread_columns"):
        page.paragraph(f"Numeric columns that were not read: {', '.join(unread)}.")
    for text in attrs.get("input_notes", ()):
        page.paragraph(text)


def _add_totals(
    page: Document,
    batch: pd.DataFrame,
    f: Formulation | None,
    baseline: Baseline | None,
    solved: Array,
) -> None:
    terms = [term for term in reference_model(f).terms if f"cost_{term}" in batch] if f else []
    if not (f and terms and solved.any()):
        return
    both = solved & np.isfinite(baseline.results.cost) if baseline else solved & False
    rows = both if both.any() else solved
    sense = sense_of(f)
    totals = {term: sense.of(batch[f"cost_{term}"][rows].sum()) for term in terms}
    series = {"Optimum": dict(sorted(totals.items(), key=lambda pair: -pair[1]))}
    if baseline and both.any():
        parts = baseline.results.breakdown
        series["Baseline"] = {
            t: sense.of(np.nansum(parts[t][rows])) if t in parts else 0 for t in terms
        }
    page.section("Totals")
    each = f"part of the {sense.name}" if sense.maximised else "cost term"
    page.paragraph(f"Each {each}, summed over {rows.sum():,} solved rows ({f.cost_unit}).")
    page.bars(series)


def _add_savings(
    page: Document,
    table: pd.DataFrame,
    labels: list[Hashable],
    policy: list[str],
    units: Units,
    sense: ObjectiveSense,
) -> None:
    gain, verb = sense.gain, "gain" if sense.maximised else "save"
    gains = table[table[gain] > 0].sort_values(gain, ascending=False, kind="stable")
    if losses := (table[gain] < 0).sum():
        worse = "yield less" if sense.maximised else "cost more"
        text = f"{losses:,} rows {worse} than their baseline"
        page.paragraph(f"{text}: they were solved under limits that it lacks.", alert=True)
    if gains.empty:
        return page.paragraph(f"No row {verb}s anything.")
    running = gains[gain].cumsum()
    most = int((running < _BULK * running.iloc[-1]).sum()) + 1
    page.paragraph(
        f"{len(gains):,} of the rows {verb}{'s' * (len(gains) == 1)} something, and "
        f"{running.iloc[most - 1] / running.iloc[-1]:.0%} of that comes from the top {most:,}."
    )
    figures = [gain, f"{gain}_pct", f"baseline_{sense.column}", sense.column]
    top = gains.head(PAGE_ROWS)[[*labels, *figures, *policy]]
    page.listing(list(top.columns), top.astype(object).to_numpy().tolist(), units)


def _add_attention(
    page: Document,
    table: pd.DataFrame,
    reasons: list[list[str]],
    explained: Mapping[str, str],
    units: Units,
    sense: ObjectiveSense,
) -> None:
    page.section("Rows that need attention")
    counts = Counter(reason for found in reasons for reason in found)
    if not counts:
        return page.paragraph("None: every row is optimal, without a warning.")
    summary = [
        (name, float(counts[name]), text) for name, text in explained.items() if counts[name]
    ]
    page.listing(("Reason", "Rows", "Meaning"), summary)
    page.paragraph(
        f"The rows follow in the order of these reasons, each group by falling {sense.name}."
    )
    rank = {reason: place for place, reason in enumerate(explained)}
    first = [min(map(rank.__getitem__, found), default=0) for found in reasons]
    order = np.lexsort((-table[sense.column].to_numpy(dtype=float, na_value=np.nan), first))
    said = {"reason": np.array([", ".join(found) for found in reasons], dtype=object)}
    if not all(map(is_blank, table["message"])):
        said["detail"] = table["message"].to_numpy()
    listed = joined(table.drop(columns="message"), said).iloc[[i for i in order if reasons[i]]]
    page.table(listed, units=units, facets=["reason"])


def _reasons(batch: pd.DataFrame, f: Formulation | None) -> tuple[list[list[str]], dict[str, str]]:
    """Why each row needs attention, in short names, and what each means, the most urgent first."""
    known = [warning for _, warning in reference_model(f).declarations.assumptions] if f else []
    names = ("status", "warnings", "intermittent")
    columns = [batch[name].tolist() if name in batch else [None] * len(batch) for name in names]
    allows_for_lumps = f is not None and f.options.get("distribution") == "gamma"
    numbered: dict[str, str] = {}
    reasons = []
    for status, cell, flag in zip(*columns, strict=True):
        found = [] if status == "optimal" else [str(status)]
        rest = "" if is_blank(cell) else str(cell)  # all of a row's warnings, run together
        texts = []
        for warning in sorted(dict.fromkeys(known), key=len, reverse=True):
            if warning in rest:
                texts.append(warning)
                rest = rest.replace(warning, "")
        for text in filter(None, [*texts, rest.strip()]):
            found.append(numbered.setdefault(text, f"warning {len(numbered) + 1}"))
        if str(flag).strip().lower() in ("true", "yes", "1", "1.0") and not allows_for_lumps:
            found.append("intermittent")
        reasons.append(found)
    explained = dict.fromkeys(map(str, columns[0]), "Not solved. Each row says why.")
    explained |= {name: text for text, name in numbered.items()}
    return reasons, explained | {"intermittent": _INTERMITTENT}


def label_columns(table: pd.DataFrame, f: Formulation | None) -> list[Hashable]:
    """The first few columns of text or whole numbers that are no parameter: they name an item."""
    inputs = input_columns(table)
    used = match_headers(inputs.columns, f.parameters).values() if f else ()
    return [
        name
        for at, (name, column) in enumerate(inputs.items())
        if at not in used
        and name not in (*PARAMETERS, "intermittent")
        and (at == 0 or column.dtype.kind not in "fb")
        and list(inputs.columns).count(name) == 1
    ][:_MOST_LABELS]


def _glossary(f: Formulation) -> dict[str, tuple[str, str]]:
    """The unit and the meaning of each column that the results may have."""
    model, unit, sense = reference_model(f), f.cost_unit, sense_of(f)
    before, gain = f"baseline_{sense.column}", sense.gain
    return {
        **{name: (model.units[name], meaning) for name, meaning in model.meanings.items()},
        **{f"cost_{term}": (unit, "") for term in model.terms},
        **{f"dual_{name}": explain_price(f, name) for name in model.constraint_names},
        **({"cost": (unit, "The negative of objective")} if sense.maximised else {}),
        sense.column: (unit, f"{sense.title} of the optimal policy"),
        before: (unit, f"{sense.title} of the baseline"),
        gain: (unit, f"objective less {before}" if sense.maximised else f"{before} less cost"),
        f"{gain}_pct": ("%", f"{gain} as a share of {before}"),
    }
