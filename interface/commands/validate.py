"""`lotwise validate` and `lotwise trace`: what the papers print, against what IPOPT finds."""

import argparse
import gc
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import lotwise as lw
from lotwise.data.errors import InputError

from . import common, model_input

if TYPE_CHECKING:
    from pandas import DataFrame

    from lotwise.formulations.formulation import Formulation

_FIGURES, _INSTANCES, _AUDIT = "Printed figures", "Random instances", "Audit of printed formulas"
_DERIVED = "Printed formulas at the derived optima"
_BETWEEN_COLLECTIONS = 200_000  # new objects; each full collection walks all of SymPy and Pyomo
_PAGES = (".html", ".htm")


def add_parsers(commands: common.Commands) -> None:
    """Add `validate` and `trace`."""
    _add_validate(commands)
    _add_trace(commands)


def _add_validate(commands: common.Commands) -> None:
    parser = commands.add_parser(
        "validate",
        help="check IPOPT against the analytical solutions and the papers' printed figures",
        description="Compare each printed figure with the analytical solution and IPOPT, compare "
        "those two and the warm start on random instances, audit the printed formulas, and try "
        "them on the optima that `derive` gives. Exits 1 "
        "on any disagreement that has no registered reason.",
    )
    parser.add_argument(
        "name",
        metavar="NAME",
        nargs="?",
        help="a name from `lotwise list`, or a .py file of your own (default: the built-in ones)",
    )
    parser.add_argument(
        "--output",
        "-o",
        metavar="FILE",
        type=Path,
        help="write every figure to a table (.csv, .xlsx, .parquet, .json), or all four sections "
        "to a page (.html)",
    )
    parser.add_argument(
        "--samples",
        type=int,
        help="random instances of each variant (default: 300; 40 for a paper under other than its "
        "default options; 24 for reorder_point)",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the random instances (default: 0)")
    parser.add_argument(
        "--spread",
        type=float,
        default=10.0,
        help="how many times above or below the example's a parameter may be (default: 10)",
    )
    parser.add_argument(
        "--prove",
        action="store_true",
        help="also try to prove the papers' formulas, which takes some minutes",
    )
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    usual = gc.get_threshold()
    gc.set_threshold(_BETWEEN_COLLECTIONS)
    try:
        return _validate(args)
    finally:
        gc.set_threshold(*usual)


def _validate(args: argparse.Namespace) -> int:
    import pandas as pd

    from lotwise.data.io.write_table import check_output
    from lotwise.formulations.formulation import is_built_in
    from lotwise.formulations.registry import BUILT_IN, formulation
    from lotwise.solve.checks.prover import prover_for
    from lotwise.solve.random_items import check_sampling
    from lotwise.solve.validation.audit import formula_causes
    from lotwise.solve.validation.cross_check import cross_check
    from lotwise.solve.validation.validate import (
        COLUMNS,
        checked_figures,
        figure_causes,
        printed_rows,
    )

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
    if (claims := _audit(f, args.prove)) is not None:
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


def _audit(f: "Formulation | None", prove: bool) -> "DataFrame | None":
    from lotwise.formulations.formulation import is_built_in
    from lotwise.solve.validation.audit import audit

    if f and not is_built_in(f):  # only the five papers have a list of formulas
        return None
    return claims if len(claims := audit(f, prove=prove)) else None


def _derived(papers: Iterable[str]) -> "DataFrame | None":
    from lotwise.data.errors import require

    try:
        require("sympy", "symbolic")
        require("flint", "symbolic")
    except ImportError as error:
        _show(f"{_DERIVED}: skipped, since {error}")
        return None
    from lotwise.solve.validation.printed_formulas import compare_printed

    return compare_printed(papers)


def _show_figures(figures: "DataFrame") -> None:
    from lotwise.solve.validation.validate import VERDICTS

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


def _show_instances(table: "DataFrame") -> None:
    from lotwise.solve.validation.cross_check import GAPS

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


def _show_audit(title: str, claims: "DataFrame") -> None:
    verdicts = [
        *dict.fromkeys(["holds", *sorted(set(claims["verdict"]) - {"mismatch"}), "mismatch"])
    ]
    _show(f"{title}: {len(claims):,}", _counts(claims, verdicts))
    for row in _mismatches(claims).itertuples():
        _show(f"Mismatch in {row.formulation}, {row.source}: {row.claim}. {row.note}")


def _show_proofs(claims: "DataFrame") -> None:
    proved, is_right = claims["proof"] == "proved", claims["verdict"] == "holds"
    title = (
        f"Proved: {(proved & is_right).sum()} of the {is_right.sum()} formulas that hold as "
        f"printed, and {(proved & ~is_right).sum()} of the other {(~is_right).sum()} as corrected."
    )
    _show(
        title, _counts(claims.assign(verdict=claims["proof"]), ["proved", "undecided", "refuted"])
    )


def _show_causes(by_paper: Iterable[Counter[str]]) -> None:
    if causes := sum(by_paper, Counter[str]()):
        listed = ", ".join(f"{verdict} {count}" for verdict, count in sorted(causes.items()))
        _show(f"One cause can spoil many of these. Distinct causes: {listed}.")


def _counts(frame: "DataFrame", verdicts: Sequence[str]) -> "DataFrame":
    import pandas as pd

    counts = pd.crosstab(frame["formulation"], frame["verdict"])
    order = frame["formulation"].unique()
    return counts.reindex(index=order, columns=verdicts, fill_value=0).reset_index()


def _mismatches(frame: "DataFrame") -> "DataFrame":
    return frame[frame["verdict"] == "mismatch"]


def _show(title: str, table: "DataFrame | None" = None) -> None:
    from lotwise.solve.display import Page

    page = Page(title)
    if table is not None:
        page.table(list(table.columns), table.to_numpy(dtype=object).tolist())
    print(page.text(), end="\n\n", flush=True)


def _write(path: Path, figures: "DataFrame", sections: dict[str, "DataFrame"]) -> None:
    import lotwise

    if path.suffix.lower() in _PAGES:
        lotwise.write_report(figures, path, sections=sections)
    else:
        lotwise.write_table(figures, path)
    print(f"Wrote {path}.", file=sys.stderr)


def _add_trace(commands: common.Commands) -> None:
    purpose = "run the paper's algorithm as printed, and compare its end with the optimum"
    parser = commands.add_parser(
        "trace",
        help=purpose,
        description=f"{purpose.capitalize()}. The exit status is 1 if it ends elsewhere.",
    )
    common.add_model_arguments(parser)
    parser.add_argument(
        "--output", "-o", metavar="FILE", help="the table: .csv, .xlsx, .parquet or .json"
    )
    parser.set_defaults(run=_trace)


def _trace(args: argparse.Namespace) -> int:
    from lotwise.data.io.write_table import check_output
    from lotwise.data.papers.printed import RESULT
    from lotwise.solve.analysis.finding import page_of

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
