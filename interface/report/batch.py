"""The page for a table of items."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lotwise.data.headers import match_headers
from lotwise.data.items import is_blank
from lotwise.data.schema import PARAMETERS, Array
from lotwise.formulations.formulation import Formulation
from lotwise.report.baseline import Baseline, input_columns
from lotwise.report.document import PAGE_ROWS, Document, amount
from lotwise.report.solution import add_inputs, subtitle
from lotwise.solve.batch import joined
from lotwise.solve.compiled import reference_model

_INTERMITTENT = "Demand is intermittent, so the normal model is poor: simulate the policy."
_HEADLINE_VALUES = ("Q", "r", "achieved_fill_rate")
_MOST_LABELS = 3


def batch_page(
    batch: pd.DataFrame,
    f: Formulation | None,
    defaults: Mapping[str, Any],
    baseline: Baseline | None,
) -> Document:
    """Totals, the largest savings, the rows that need attention, and every row."""
    rows = f"{len(batch):,} item{'s' * (len(batch) != 1)}"
    page = Document(f"{f.name if f else 'Batch'}: {rows}", subtitle(f) if f else "")
    unit = f.cost_unit if f else ""
    cost = batch["cost"].to_numpy(dtype=float, na_value=np.nan)
    solved = (batch["status"] == "optimal").to_numpy(dtype=bool)
    before = baseline.results.cost if baseline else np.full(len(batch), np.nan)
    saving = np.where(np.abs(before - cost) <= 1e-9 * np.abs(cost), 0.0, before - cost)
    compared = np.isfinite(saving)
    reasons = _reasons(batch)

    cards = [
        ("Solved", f"{solved.sum():,}", f"of {rows}"),
        ("Total cost", amount(cost[solved].sum()), unit),
    ]
    if compared.any():
        saved, base = saving[compared].sum(), before[compared].sum()
        share = f", {saved / base:.1%} of the baseline" if base > 0 else ""
        cards.append(("Saving", amount(saved), unit + share))
    outputs = reference_model(f).units if f else {}
    if invested := [name for name in outputs if name.endswith("_invested") and name in batch]:
        cards.append(("Invested", amount(batch[invested].sum().sum()), "$, once"))
    flagged = sum(map(bool, reasons))
    cards.append(("Need attention", f"{flagged:,}", f"{(~solved).sum():,} of them not solved"))
    page.cards(cards)
    if baseline:
        page.paragraph(f"The baseline is the same item under {baseline.description}.")
    _add_totals(page, batch, f, baseline, solved)

    # The report's own columns follow the rule for results: an input of the same name is renamed.
    own = {"row": batch.index.to_numpy()}
    if baseline:
        with np.errstate(all="ignore"):
            percent = np.round(100 * saving / before, 1)
        own |= {"baseline_cost": before, "saving": saving, "saving_pct": percent}
    table = joined(batch, own).reset_index(drop=True)
    labels = _labels(table, f)
    if not (labels and batch.index.equals(pd.RangeIndex(len(batch)))):
        labels = ["row", *labels]
    decisions = reference_model(f).names if f else []
    policy = [name for name in dict.fromkeys([*decisions, *_HEADLINE_VALUES]) if name in table]

    page.section("Largest savings")
    if baseline is None:
        missing = "" if f else " Give write_report the formulation and the defaults to get one."
        page.paragraph(f"There is no baseline to compare with.{missing}")
    else:
        if unmatched := (solved & ~compared).sum():
            text = f"{unmatched:,} of the solved rows have no optimum under the baseline"
            page.paragraph(f"{text}, and count towards no saving.", alert=True)
        _add_savings(page, table[compared], labels, decisions)

    _add_attention(page, table, labels, reasons)
    page.section("All items")
    first = [*labels, "status", "cost", *["saving"] * bool(baseline), *policy]
    order = np.argsort([first.index(c) if c in first else len(first) for c in table], kind="stable")
    page.table(table.iloc[:, order], shown=first, facets=["status"])
    if f:
        page.listing(("Result", "Unit", "Meaning"), _glossary(f, policy))
    if f and defaults:
        page.section("Defaults")
        add_inputs(page, f, defaults)
    return page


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
    totals = {term: batch[f"cost_{term}"][rows].sum() for term in terms}
    series = {"Optimum": dict(sorted(totals.items(), key=lambda pair: -pair[1]))}
    if baseline and both.any():
        parts = baseline.results.breakdown
        series["Baseline"] = {t: np.nansum(parts[t][rows]) if t in parts else 0 for t in terms}
    page.section("Totals")
    page.paragraph(f"Each cost term, summed over {rows.sum():,} solved rows ({f.cost_unit}).")
    page.bars(series)


def _add_savings(page: Document, table: pd.DataFrame, labels: list[Any], policy: list[str]) -> None:
    gains = table[table["saving"] > 0].sort_values("saving", ascending=False, kind="stable")
    if losses := (table["saving"] < 0).sum():
        text = f"{losses:,} rows cost more than their baseline"
        page.paragraph(f"{text}: they were solved under limits that it lacks.", alert=True)
    if gains.empty:
        return page.paragraph("No row saves anything.")
    running = gains["saving"].cumsum()
    most = int((running < 0.8 * running.iloc[-1]).sum()) + 1
    page.paragraph(
        f"Rows that save something: {len(gains):,}. The first {most:,} of them bring 80% or more "
        f"of that saving."
    )
    top = gains.head(PAGE_ROWS)[[*labels, "saving", "saving_pct", "baseline_cost", "cost", *policy]]
    page.listing(list(top.columns), top.astype(object).to_numpy().tolist())


def _add_attention(
    page: Document, table: pd.DataFrame, labels: list[Any], reasons: list[dict[str, str]]
) -> None:
    page.section("Rows that need attention")
    counts = Counter(kind for found in reasons for kind in found)
    if not counts:
        return page.paragraph("None: every row is optimal, without a warning.")
    page.listing(
        ("Reason", "Rows"), [(kind, float(n)) for kind, n in reversed(counts.most_common())]
    )
    page.paragraph("Unsolved rows come first, then warnings, then the rest, each by falling cost.")
    said = {
        "reason": np.array([", ".join(found) for found in reasons], dtype=object),
        "detail": np.array([" ".join(found.values()) for found in reasons], dtype=object),
    }
    rank = [
        2 * (next(iter(found), "") == "intermittent") + ("warning" in found) for found in reasons
    ]
    order = np.lexsort((-table["cost"].to_numpy(dtype=float, na_value=np.nan), rank))
    listed = joined(table[[*labels, "cost"]], said).iloc[[i for i in order if reasons[i]]]
    page.table(listed, facets=["reason"])


def _reasons(batch: pd.DataFrame) -> list[dict[str, str]]:
    """For each row, each kind of trouble with its explanation."""
    names = ("status", "message", "warnings", "intermittent")
    columns = [batch[name].tolist() if name in batch else [None] * len(batch) for name in names]
    reasons = []
    for status, message, warning, flag in zip(*columns, strict=True):
        found = {} if status == "optimal" else {str(status): "" if is_blank(message) else message}
        if not is_blank(warning):
            found["warning"] = warning
        if str(flag).strip().lower() in ("true", "yes", "1", "1.0"):
            found["intermittent"] = _INTERMITTENT
        reasons.append({kind: str(text) for kind, text in found.items()})
    return reasons


def _labels(table: pd.DataFrame, f: Formulation | None) -> list[Any]:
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


def _glossary(f: Formulation, names: list[str]) -> list[tuple[str, str, str]]:
    model = reference_model(f)
    rows = [(name, model.units.get(name, ""), model.meanings.get(name, "")) for name in names]
    return [("cost", f.cost_unit, "Cost of the optimal policy"), *rows]
