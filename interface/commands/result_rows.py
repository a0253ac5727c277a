"""Solutions and certificates as rows of a table of results."""

import argparse
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

import lotwise as lw
from lotwise.data.indexed import numbers_of
from lotwise.data.items import Columns, repeated
from lotwise.data.schema import COMPONENTS, LEAD_TIME, Params
from lotwise.formulations.formulation import Formulation
from lotwise.solve.certification.certificate import Certificate
from lotwise.solve.nlp.compile.model import has_cases
from lotwise.solve.nlp.ipopt.call import checked_options
from lotwise.solve.objective_sense import sense_of
from lotwise.solve.parallel import run_each
from lotwise.solve.solution import Solution

from . import common

Advance = Callable[[int], object]  # moves a progress bar on by so many rows


def solution_row(solution: Solution, *, details: bool) -> dict[str, Any]:
    """The columns that `optimize_batch` gives for the same item."""
    row = {"status": solution.status, "message": solution.message, "cost": solution.cost}
    if has_cases(solution.formulation):
        row["case"] = solution.case
    row |= sense_of(solution.formulation).beside(solution.cost)
    row |= solution.values | {"warnings": " ".join(solution.warnings)}
    if details:
        row["segment"] = np.nan if solution.segment is None else solution.segment
        row["binding"] = ", ".join(solution.binding)
        row |= {f"cost_{name}": value for name, value in solution.breakdown.items()}
        row |= {f"dual_{name}": value for name, value in solution.duals.items()}
        row.setdefault("iterations", solution.iterations)
    return row


def certificate_row(certificate: Certificate) -> dict[str, Any]:
    """The columns that `--certify` adds."""
    row = {name: getattr(certificate, name) for name in ("certified", "lower_bound", "gap")}
    if sense_of(certificate.solution.formulation).maximised:
        row["objective_bound"] = certificate.objective_bound
    return row | {"certificate": certificate.message}


def solver_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that `--ipopt-option` and `--[no-]warm-start` give."""
    options = checked_options(common.assignments("--ipopt-option", args.ipopt_option))
    warm_start = args.items is not None if args.warm_start is None else args.warm_start
    return {"ipopt_options": options, "warm_start": warm_start}


def certify_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that `--gap` and `--time-limit` give."""
    return {name: value for name in ("gap", "time_limit") if (value := getattr(args, name))}


def add_certificates(
    f: Formulation,
    columns: Columns,
    results: Columns,
    options: Mapping[str, Any],
    workers: int,
    client: Any,
    advance: Advance,
) -> None:
    """Certify each optimal row of `results`, and take the certified policy, which may be better.

    `columns` are the checked parameters.
    """
    count, rows = len(results["status"]), np.flatnonzero(results["status"] == "optimal")
    results["certified"] = np.zeros(count, dtype=bool)
    results["lower_bound"], results["gap"] = np.full((2, count), np.nan)
    if sense_of(f).maximised:
        results["objective_bound"] = np.full(count, np.nan)
    results["certificate"] = repeated("", count)
    advance(count - len(rows))
    items = [_params(f, columns, row) for row in rows.tolist()]
    for position, found in run_each(partial(_certified, f, options), items, workers, client):
        for name in found.keys() & results.keys():
            results[name][rows[position]] = found[name]
        advance(1)


def _certified(f: Formulation, options: Mapping[str, Any], params: Params) -> dict[str, Any]:
    certificate = lw.certify(f, params, **options)
    return solution_row(certificate.solution, details=True) | certificate_row(certificate)


def _params(f: Formulation, columns: Columns, row: int) -> dict[str, Any]:
    indexed = {n: f.parameters[n] for n in f.required if f.parameters[n].index}
    single = [n for n in f.required if n != COMPONENTS and n not in indexed]
    params: dict[str, Any] = {n: float(columns[n][row]) for n in single}
    params |= numbers_of(indexed, columns, row)
    if COMPONENTS in columns and np.isnan(columns[LEAD_TIME][row]):
        parts = columns[COMPONENTS][row]
        params[COMPONENTS] = parts[~np.isnan(parts).any(axis=1)].tolist()
        params.pop(LEAD_TIME, None)
    return params
