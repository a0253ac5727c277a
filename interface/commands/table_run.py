"""`lotwise solve` on a table: read a chunk, solve it, keep it, write it."""

import argparse
import hashlib
import io
import logging
import sys
import warnings
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import lotwise as lw
from lotwise.data.errors import InputError, InputWarning, WorkersLostError, require
from lotwise.data.input_report.report import InputReport
from lotwise.data.io.checkpoint import Checkpoint, Chunk, checkpoint_for, digest
from lotwise.data.io.streams import STDIN, standard_input
from lotwise.data.io.write_csv import print_csv
from lotwise.data.io.write_table import check_output, write_chunks
from lotwise.data.items import Columns, Items
from lotwise.data.remarks import counted
from lotwise.data.schema import Array
from lotwise.data.tables.reader import ItemTable
from lotwise.formulations.formulation import Formulation, sample_draft
from lotwise.formulations.registry import BUILT_IN
from lotwise.solve.frames import check_chunk
from lotwise.solve.instance import Instance
from lotwise.solve.nlp.ipopt.run import Settings
from lotwise.solve.optimize_batch import joined, result_columns
from lotwise.solve.solution import solver_account

from . import common, kept_results, model_input, result_rows
from .input_report import reported_items
from .result_rows import Advance

CHUNK_ROWS = 10_000  # for each worker process
CLUSTER_CHUNK_ROWS = 50_000
CERTIFIED_CHUNK_ROWS = 20
_ROWS_SHOWN = 20
_CONNECT_SECONDS = 10
# What may differ when a run is resumed, or is compared by its content instead.
_FREE = {"workers", "scheduler", "chunk_size", "resume", "output", "run", "refuse", "table_only"}
_FREE |= {"name", "items", "history_file", "defaults", "set", "warm_start", "strict", "excel_csv"}


def solve_file(args: argparse.Namespace) -> int:
    """Solve `args.items`, and return the exit status."""
    f, values = model_input.model_and_defaults(args)
    stamps = _stamps(args)
    table, report = reported_items(args, f, values, most_held=_chunk_size(args))
    if args.output:
        check_output(args.output, table.count, also=[".html"])
    if args.dry_run:
        return 0
    with ExitStack() as stack:
        run = _Run(args, f, table, report, _connect(args.scheduler, stack))
        if args.output:
            settings = _settings(args, f, values)
            checkpoint = checkpoint_for(args.output, settings, run.size, resume=args.resume)
            run.keep_in(stack.enter_context(checkpoint))
        try:
            run.write(stack.enter_context(closing(run.frames(stamps))))
        except (KeyboardInterrupt, WorkersLostError, OSError):
            if run.checkpoint is not None and len(run.checkpoint):
                _say("The finished chunks are kept. Add --resume to the same command to carry on.")
            raise
    return run.conclude()


class _Run:
    def __init__(
        self,
        args: argparse.Namespace,
        f: Formulation,
        table: ItemTable,
        report: InputReport,
        client: Any,
    ) -> None:
        self.args, self.f, self.client = args, f, client
        self.table, self.report = table, report
        self.limits, self.workers = common.restrictions(args), args.workers or 1
        self.solver = result_rows.solver_options(args)
        self.size, self.done = _chunk_size(args), 0
        self.checkpoint: Checkpoint | None = None
        self.defaults: dict[str, Any] = {}
        self.statuses: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.faults = self.solved_again = 0
        self.names: list[str] = []  # of the results, once a kept chunk needs them
        self.iterations: int | None = None
        self.routes: Counter[int] = Counter()

    def keep_in(self, checkpoint: Checkpoint) -> None:
        self.checkpoint, self.size = checkpoint, checkpoint.chunk_size
        if self.args.resume and len(checkpoint):
            _say(f"Resuming: {min(len(checkpoint) * self.size, self.table.count):,} rows are done.")
        elif self.args.resume:
            _say("There is nothing to resume: starting at the top.")

    def frames(self, stamps: list[int]) -> Generator[pd.DataFrame, None, None]:
        """The output, a chunk at a time."""
        with tqdm(total=self.table.count, unit="item", delay=0.5, leave=False, disable=None) as bar:
            for number, (frame, defaults) in enumerate(self.table.chunks(self.size)):
                self.defaults = self.table.with_all_cells(defaults)
                items = check_chunk(self.f, frame, self.defaults)
                results = self._results(number, items, stamps, bar.update)
                if self.args.details:
                    results = _with_iterations(results)
                results["warnings"] = self.report.marked(results["warnings"], self.done)
                self.done += len(frame)
                self._tally(frame, results)
                yield joined(frame, results)

    def write(self, frames: Iterator[pd.DataFrame]) -> None:
        output = self.args.output
        if self.checkpoint is None:
            print_csv(frames, excel_csv=self.args.excel_csv)
        elif output.suffix.lower() == ".html":
            whole = pd.concat(frames)
            whole.attrs = self.report.attrs
            options: dict[str, Any] = {"defaults": self.defaults, "workers": self.workers}
            # The page reads the rows again, and their warnings have been given.
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                lw.write_report(whole, output, self.f, **options, **self.limits)
        else:
            write_chunks(frames, output, self.checkpoint.folder, excel_csv=self.args.excel_csv)

    def conclude(self) -> int:
        """Sum up, and give the exit status."""
        if self.faults > _ROWS_SHOWN:
            _say(f"... and {self.faults - _ROWS_SHOWN:,} more such rows, each with its message.")
        if self.solved_again:
            _say(
                f"{self.solved_again:,} of the finished rows had to be solved again: what was kept "
                f"could not be confirmed for the rows as they are read in this run."
            )
        counts = ", ".join(f"{n:,} {status}" for status, n in self.statuses.most_common())
        written = f" Written to {self.args.output}." if self.args.output else ""
        _say(f"{counted(self.table.count, 'item')}: {counts}.{written}")
        if self.args.method == "ipopt" and self.iterations is not None:
            effort = solver_account(self.iterations, self.routes, **self.solver)
            _say(f"Since resuming, {effort}" if self.args.resume else effort)
        for remark, count in (+self.flags).items():
            _say(f"{count:,} {remark}")
        return int(self.faults > 0)

    def _results(self, number: int, items: Items, stamps: list[int], advance: Advance) -> Columns:
        """The results of a chunk: those kept that fit its rows, and the others newly solved."""
        kept, stale, inputs = None, np.ones(items.count, dtype=bool), ""
        if self.checkpoint is not None:
            inputs = kept_results.fingerprint(items)
            if (kept := self.checkpoint.load(number)) is not None:
                stale = ~self._fitting(kept, inputs, items)
                self.solved_again += int(stale.sum())
        advance(int((~stale).sum()))
        if kept is not None and not stale.any():
            return kept.results
        if _stamps(self.args) != stamps:
            raise InputError(f"{self.table.label} changed while it was being read.")
        results = self._solve(items, np.flatnonzero(stale), advance)
        if kept is not None and not stale.all():
            results = kept_results.merged(kept.results, results, stale)
        if self.checkpoint is not None:
            self.checkpoint.save(number, results, inputs)
        return results

    def _fitting(self, kept: Chunk, inputs: str, items: Items) -> Array:
        """The mask of the rows whose kept results can stand."""
        self.names = self.names or list(self._solve(items, np.arange(0), lambda _: None))
        is_alike = [n for n in kept.results if n != "iterations"] == [
            name for name in self.names if name != "iterations"
        ]
        if not is_alike or len(kept.results["status"]) != items.count:
            return np.zeros(items.count, dtype=bool)
        if kept.inputs is None and self.table.has_header:  # 0.1.0 took a first item for one
            return kept_results.confirmed_rows(self.f, items, kept.results)
        return np.full(items.count, kept.inputs == inputs)

    def _solve(self, items: Items, rows: Array, advance: Advance) -> Columns:
        """The results for some rows of a chunk."""
        args = self.args
        instance = Instance.of_table(self.f, items[rows], **self.limits)
        solved = instance.solve(
            args.method,
            Settings(options=self.solver["ipopt_options"], warm_start=self.solver["warm_start"]),
            workers=self.workers,
            client=self.client,
            progress=False if args.certify else advance,
        )
        columns = result_columns(instance, solved, details=args.details)
        results = {name: cells.copy() for name, cells in columns.items()}  # blank ones are shared
        if args.certify:  # which solves each item again
            options = result_rows.certify_options(args) | self.limits
            result_rows.add_certificates(
                self.f, instance.columns, results, options, self.workers, self.client, advance
            )
        else:
            self.iterations = (self.iterations or 0) + int(solved.iterations.sum())
            self.routes.update(solved.route.tolist())
        return results

    def _tally(self, frame: pd.DataFrame, results: Columns) -> None:
        status, optimal = results["status"], results["status"] == "optimal"
        self.statuses.update(status.tolist())
        remarks = {"with a warning: see the column `warnings`.": (results["warnings"] != "").sum()}
        allows_for_lumps = self.f.options.get("distribution") == "gamma"
        if "history_periods" in frame and "intermittent" in frame and not allows_for_lumps:
            poor = "with intermittent demand, for which the normal model is poor."
            remarks[poor] = frame["intermittent"].isin([True]).sum()
        if self.args.certify:
            remarks["certified."] = results["certified"].sum()
        self.flags.update(remarks)
        for at in (~results["certified"] if self.args.certify else ~optimal).nonzero()[0]:
            self.faults += 1
            if self.faults <= _ROWS_SHOWN:
                cause = results["certificate" if optimal[at] else "message"][at]
                kind = {"invalid": "", "optimal": "not certified: "}.get(
                    status[at], f"{status[at]}: "
                )
                _say(f"{self.table.label}, row {frame.index[at]}: {kind}{cause}")


def _chunk_size(args: argparse.Namespace) -> int:
    if args.chunk_size:
        return int(args.chunk_size)
    if args.certify:
        return CERTIFIED_CHUNK_ROWS
    if args.scheduler is not None:
        return CLUSTER_CHUNK_ROWS
    return CHUNK_ROWS * min(int(args.workers or 1), 10)


def _with_iterations(results: Columns) -> Columns:
    """The same columns from every chunk: a checkpoint may hold some without `iterations`."""
    counts = results.get("iterations", np.full(len(results["status"]), np.nan))
    names = [name for name in results if name != "iterations"]
    names.insert(names.index("certified") if "certified" in names else len(names), "iterations")
    return {name: counts.astype(float) if name == "iterations" else results[name] for name in names}


def _settings(args: argparse.Namespace, f: Formulation, values: dict[str, Any]) -> dict[str, str]:
    """All that the results depend on, under names that can be shown.

    These are stored, so a flag that is not given has no entry: a later release may add flags.
    """
    settings = {"the model": f.name}
    if args.name not in BUILT_IN:  # as built, since its file may import its numbers from another
        model = io.StringIO()
        sample_draft(f).model.pprint(model)
        model.write(repr({name: p.default for name, p in f.parameters.items()}))
        settings["the model"] = hashlib.sha256(model.getvalue().encode()).hexdigest()
    own_file = args.name if Path(args.name).is_file() else args.name.rpartition(":")[0]
    files = {"input": args.items, "history": args.history_file, "model's": own_file}
    files = {n: standard_input().path if p == STDIN else p for n, p in files.items()}
    settings |= {
        f"the {n} file": digest(Path(p)) for n, p in files.items() if p and Path(p).is_file()
    }
    settings |= {name: repr(value) for name, value in (f.options | values).items()}
    flags = {name: value for name, value in vars(args).items() if value and name not in _FREE}
    if args.warm_start is False:
        flags["no_warm_start"] = True
    return settings | {f"--{name.replace('_', '-')}": repr(v) for name, v in flags.items()}


def _stamps(args: argparse.Namespace) -> list[int]:
    path = Path(args.items)
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.is_file() else []


def _connect(address: str | None, stack: ExitStack) -> Any:
    if address is None:
        return None
    distributed = require("distributed", "dask")
    # Dask logs a traceback when it stops looking for a lost scheduler, which `run_each` reports.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    try:
        client = stack.enter_context(distributed.Client(address, timeout=_CONNECT_SECONDS))
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}).") from None
    if not client.nthreads():
        _say(f"The cluster at {address} has no workers yet; waiting for one.")
    return client


def _say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)
