"""`lotwise validate` and `lotwise trace`: what the papers print, against what IPOPT finds."""

import argparse
import gc
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

import lotwise as lw
from lotwise.data.errors import InputError, require
from lotwise.data.io.write_table import check_output
from lotwise.data.papers.printed import RESULT
from lotwise.formulations.formulation import is_built_in
from lotwise.formulations.registry import BUILT_IN, formulation
from lotwise.solve.analysis.finding import page_of
from lotwise.solve.checks.prover import prover_for
from lotwise.solve.display import Page
from lotwise.solve.random_items import check_sampling
from lotwise.solve.validation.audit import formula_causes
from lotwise.solve.validation.cross_check import GAPS, cross_check
from lotwise.solve.validation.validate import (
    COLUMNS,
    VERDICTS,
    checked_figures,
    figure_causes,
    printed_rows,
)

from . import model_input

_FIGURES, _INSTANCES, _AUDIT = "Printed figures", "Random instances", "Audit of printed formulas"
_DERIVED = "Printed formulas at the derived optima"
_BETWEEN_COLLECTIONS = 200_000  # new objects; each full collection walks all of SymPy and Pyomo
_PAGES = (".html", ".htm")


def run(args: argparse.Namespace) -> int:
    """Show each section of the validation as soon as it is done."""
    usual = gc.get_threshold()
    gc.set_threshold(_BETWEEN_COLLECTIONS)
    try:
        return _validate(args)
    finally:
        gc.set_threshold(*usual)


def _validate(args: argparse.Namespace) -> int:
    check_sampling(args.samples, args.seed, args.spread)
    if args.output:
        check_output(args.output, also=_PAGES)
    f = None if args.name is None else formulation(args.name)
    if f and not f.analytical and not printed_rows(f):
        raise InputError(
            f"{f.name} has nothing to validate: give it printed=[lotwise.Printed(...)], an "
            "analytical solution, or both."
        )

    if args.prove:
        if f and not is_built_in(f):
            raise InputError(
                f"--prove is for the papers' formulas. For {f.name}, use `check --prove`."
            )
        prover_for(True, None)  # a missing extra is reported before the long work

    figures = pd.DataFrame(checked_figures(f), columns=[*COLUMNS, "text"])
    _show_figures(figures)
    papers = list(BUILT_IN)
    if f is not None:
        papers = [f.name] if is_built_in(f) else []
    _show_causes(map(figure_causes, papers))
    sections = {}
    if f and not (f.analytical and f.example):
        _show(f"{_INSTANCES}: skipped. They need an analytical solution and an example.")
    else:
        sections[_INSTANCES] = cross_check(
            f, samples=args.samples, seed=args.seed, spread=args.spread
        )
        _show_instances(sections[_INSTANCES])
    # Only the papers have a list of formulas.
    if papers and len(claims := lw.audit(f, prove=args.prove)):
        sections[_AUDIT] = claims
        _show_audit(_AUDIT, claims)
        _show_causes(map(formula_causes, papers))
        if args.prove:
            _show_proofs(claims)
        if (derived := _derived(papers)) is not None:
            sections[_DERIVED] = derived
            _show_audit(_DERIVED, derived)

    failures = sum(len(_mismatches(frame)) for frame in (figures, *sections.values()))
    print(f"Validation failed. Mismatches: {failures}." if failures else "No mismatch.")
    if args.output:
        _write(args.output, figures[COLUMNS], sections)
    return 1 if failures else 0


def _derived(papers: Iterable[str]) -> pd.DataFrame | None:
    try:
        require("sympy", "symbolic")
        require("flint", "symbolic")
    except ImportError as error:
        _show(f"{_DERIVED}: skipped, since {error}")
        return None
    from lotwise.solve.validation.printed_formulas import compare_printed

    return compare_printed(papers)


def _show_figures(figures: pd.DataFrame) -> None:
    if figures.empty:
        _show(f"{_FIGURES}: none given.")
        return
    _show(f"{_FIGURES}: {len(figures):,}", _counts(figures, VERDICTS))
    # One formulation's errata are few enough to read here.
    alone = figures["formulation"].nunique() == 1
    listed = figures[figures["verdict"].isin(["mismatch", "erratum"] if alone else ["mismatch"])]
    shown = listed.assign(printed=listed["text"]).drop(columns=["text", "note"])
    for method in ("analytical", "ipopt"):
        shown[method] = listed[method].map("{:.8g}".format).replace("nan", "")
    if len(shown):
        numbers = {note: str(i) for i, note in enumerate(dict.fromkeys(listed["note"]), start=1)}
        shown = shown.assign(note=listed["note"].map(numbers))
        _show("", shown.drop(columns=["formulation"] if alone else []))
        notes = (f"{number}. {note}" for note, number in numbers.items())
        _show("\n".join(textwrap.fill(note, 100, subsequent_indent="   ") for note in notes))
    if (figures["verdict"] != "agrees").sum() > len(shown):
        _show("`--output report.html` lists every figure, with the reason for each difference.")


def _show_instances(table: pd.DataFrame) -> None:
    defaults = table["options"] == table.groupby("formulation")["options"].transform("first")
    shown = table.loc[defaults, ["formulation", "case", "instances", "compared", *GAPS, "verdict"]]
    for gap in GAPS:
        shown[gap] = shown[gap].map("{:.0e}".format).replace("nan", "")
    title = (
        f"{_INSTANCES}: {table['instances'].sum():,}, of which the analytical solution covers "
        f"{table['compared'].sum():,}.\nBy binding constraints, with the largest relative gaps"
    )
    _show(title + (":" if defaults.all() else " (default options only):"), shown)
    left_out = table.loc[defaults & (table["left_out"] != ""), ["formulation", "left_out"]]
    for name, quantities in left_out.drop_duplicates().to_numpy():
        _show(
            f"Not checked, since the analytical solution of {name} leaves them out: {quantities}."
        )
    for row in _mismatches(table).itertuples():
        _show(f"Mismatch in {row.formulation} {row.options}".rstrip() + f", {row.case}: {row.note}")


def _show_audit(title: str, claims: pd.DataFrame) -> None:
    others = sorted(set(claims["verdict"]) - {"holds", "mismatch"})
    _show(f"{title}: {len(claims):,}", _counts(claims, ["holds", *others, "mismatch"]))
    for row in _mismatches(claims).itertuples():
        _show(f"Mismatch in {row.formulation}, {row.source}: {row.claim}. {row.note}")


def _show_proofs(claims: pd.DataFrame) -> None:
    proved, is_right = claims["proof"] == "proved", claims["verdict"] == "holds"
    title = (
        f"Proved: {(proved & is_right).sum()} of the {is_right.sum()} formulas that hold as "
        f"printed, and {(proved & ~is_right).sum()} of the other {(~is_right).sum()} as corrected."
    )
    by_proof = claims.assign(verdict=claims["proof"])
    _show(title, _counts(by_proof, ["proved", "undecided", "refuted"]))


def _show_causes(by_paper: Iterable[Counter[str]]) -> None:
    if causes := sum(by_paper, Counter[str]()):
        listed = ", ".join(f"{verdict} {count}" for verdict, count in sorted(causes.items()))
        _show(f"One cause can spoil many of these. Distinct causes: {listed}.")


def _counts(frame: pd.DataFrame, verdicts: Sequence[str]) -> pd.DataFrame:
    counts = pd.crosstab(frame["formulation"], frame["verdict"])
    order = frame["formulation"].unique()
    return counts.reindex(index=order, columns=verdicts, fill_value=0).reset_index()


def _mismatches(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame["verdict"] == "mismatch"]


def _show(title: str, table: pd.DataFrame | None = None) -> None:
    page = Page(title)
    if table is not None:
        page.table(list(table.columns), table.to_numpy(dtype=object).tolist())
    print(page.text(), end="\n\n", flush=True)


def _write(path: Path, figures: pd.DataFrame, sections: dict[str, pd.DataFrame]) -> None:
    if path.suffix.lower() in _PAGES:
        lw.write_report(figures, path, sections=sections)
    else:
        lw.write_table(figures, path)
    print(f"Wrote {path}.", file=sys.stderr)


def trace(args: argparse.Namespace) -> int:
    """Show each step of the paper's algorithm."""
    if args.output:
        check_output(Path(args.output))
    f, params = model_input.model_and_item(args)
    table = lw.trace(f, params)
    if args.output:
        lw.write_table(table, args.output)
    shown = table.astype(object).where(table.notna(), "")
    title = f"{f.name}: the printed algorithm, with costs in {f.cost_unit}"
    print(page_of(title, shown, []).text())
    print("", *table.attrs["summary"], sep="\n")
    return int(table.loc[table["step"] == RESULT, "excess_pct"].iloc[-1] != 0)
