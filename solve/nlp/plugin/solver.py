"""`SolverFactory("lotwise")`: IPOPT for any smooth continuous Pyomo model."""

import importlib.util
import logging
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.errors import ApplicationError
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from ....data.errors import InputError
from ....formulations.pyomo_internals import attach_symbol_map

if TYPE_CHECKING:
    from ..ipopt.call import Answer
    from .problem import PluginProblem

_log = logging.getLogger("pyomo.solvers.lotwise")
_ENDINGS = {  # by IPOPT's return code; any other is an error
    0: (SolverStatus.ok, TerminationCondition.optimal),
    2: (SolverStatus.warning, TerminationCondition.infeasible),
    4: (SolverStatus.warning, TerminationCondition.unbounded),
    -1: (SolverStatus.warning, TerminationCondition.maxIterations),
    -4: (SolverStatus.warning, TerminationCondition.maxTimeLimit),
    -5: (SolverStatus.warning, TerminationCondition.maxTimeLimit),
}
_OPTION_FILE = Path("ipopt.opt")
_FAILURE = (SolverStatus.error, TerminationCondition.solverFailure)
# Scripts written for the ipopt executable pass these; with no files there is nothing to do.
_ABOUT_FILES = {"keepfiles", "symbolic_solver_labels", "solver_io", "report_timing", "suffixes"}


class LotwiseSolver:
    """Follows the conventions of `SolverFactory("ipopt")`, but loads nothing after a failure."""

    name = "lotwise"

    def __init__(self, options: Mapping[str, Any] | None = None, **others: Any) -> None:
        _refuse_unknown(others)
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> "LotwiseSolver":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = False) -> bool:
        """Whether the libraries that a solve needs are installed."""
        found = importlib.util.find_spec("casadi") is not None
        if exception_flag and not found:
            raise ApplicationError("the lotwise solver needs casadi.")
        return found

    def license_is_valid(self) -> bool:
        """IPOPT needs no licence key."""
        return True

    def warm_start_capable(self) -> bool:
        """The variables' values are always the start, so there is no `warmstart` argument."""
        return False

    def version(self) -> tuple[int, ...]:
        """IPOPT's version."""
        from ..ipopt.call import build

        return build().version

    def set_options(self, options: Mapping[str, Any] | str) -> None:
        """Add options from a dict or from text such as "tol=1e-9 max_iter=50"."""
        self.options.update(_parsed(options) if isinstance(options, str) else dict(options))

    def solve(
        self,
        model: BlockData,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        timelimit: float | None = None,
        logfile: str | None = None,
        **others: Any,
    ) -> SolverResults:
        """Find a local optimum of a model or block, starting from its variables' values.

        `timelimit` is in seconds on the wall clock, for the whole call.
        """
        from ..compile.interrupts import keeping_interrupts
        from ..ipopt.call import checked_options
        from .deadline import Deadline, OutOfTime
        from .problem import PluginProblem
        from .runs import Runs

        deadline = Deadline()
        _refuse_unknown(others)
        if timelimit is not None:
            deadline.limit(checked_options({"max_wall_time": timelimit}))
        asked: dict[str, Any] = {}
        if logfile is not None:
            asked |= {"output_file": str(logfile), "file_print_level": 5}
        asked |= {**self.options, **(options or {}), **_parsed(options_string)}
        asked = checked_options(asked)
        given = _stray_options() | asked
        given["print_level"] = given.get("print_level", 5) if tee else 0
        deadline.limit(given)

        try:
            with keeping_interrupts(), PauseGC():  # it would walk the model again and again
                problem = PluginProblem(model, deadline.check)
                outcome = Runs(given, asked, deadline).solve(problem)
            results = _results(model, problem, outcome)
        except OutOfTime as limit:
            results = _ended(model, limit.code, f"{limit} while compiling.", 0)
        results.solver.time = deadline.elapsed()
        if load_solutions and results.solver.return_code == 0:
            solutions = getattr(model, "solutions", None)  # a block has none
            (ModelSolutions(model) if solutions is None else solutions).load_from(results)
            results.solution.clear()
        elif load_solutions:
            _log.warning(
                "lotwise left the model %s unchanged: %s", model.name, results.solver.message
            )
        return results


def _refuse_unknown(arguments: Mapping[str, Any]) -> None:
    if strange := sorted(set(arguments) - _ABOUT_FILES):
        raise InputError(
            f"the lotwise solver has no argument {strange[0]!r}. IPOPT's options go in options=."
        )


def _stray_options() -> dict[str, Any]:
    """The executable reads this file too. It cannot override an option or loosen the KKT check."""
    from ..ipopt.call import checked_options

    try:
        return checked_options({"option_file_name": _OPTION_FILE} if _OPTION_FILE.exists() else {})
    except InputError as error:
        raise InputError(f"in {_OPTION_FILE.resolve()}: {error}") from None


def _parsed(text: str) -> dict[str, str]:
    pairs = [word.partition("=") for word in shlex.split(text)]
    if not all(sign for _, sign, _ in pairs):
        raise InputError(f"write the options {text!r} as NAME=VALUE, with spaces between.")
    return {name: value for name, _, value in pairs}


def _ended(model: BlockData, code: int, message: str, iterations: int) -> SolverResults:
    results = SolverResults()
    results.problem.name = model.name
    solver = results.solver
    solver.name, solver.message, solver.return_code = "lotwise", message, code
    solver.iterations = iterations
    solver.status, solver.termination_condition = _ENDINGS.get(code, _FAILURE)
    return results


def _results(model: BlockData, problem: "PluginProblem", outcome: "Answer") -> SolverResults:
    results = _ended(model, outcome.status, outcome.message, outcome.iterations)
    results.problem.sense = pyo.minimize if problem.sign > 0 else pyo.maximize
    results.problem.number_of_variables = len(problem.variables)
    results.problem.number_of_constraints = len(problem.components)
    results.problem.number_of_objectives = len(problem.objectives)
    if outcome.status != 0:
        return results

    solution, symbols = Solution(), pyo.SymbolMap()
    solution.status = SolutionStatus.optimal

    def put(table: Any, components: list[Any], entries: Iterable[dict[str, float]]) -> None:
        first = len(symbols.bySymbol)
        names = [f"s{i}" for i in range(first, first + len(components))]
        symbols.addSymbols(list(zip(components, names, strict=True)))
        table.update(zip(names, entries, strict=True))

    # Pyomo's multipliers are the objective's change per unit rise of a bound. IPOPT's are not.
    sign, (rows, lower, upper) = problem.sign, outcome.multipliers
    found = zip(outcome.x.tolist(), (sign * lower).tolist(), (-sign * upper).tolist(), strict=True)
    entries = ({"Value": x, "ipopt_zL_out": low, "ipopt_zU_out": high} for x, low, high in found)
    put(solution.variable, problem.variables, entries)
    duals = iter((-sign * rows).tolist())
    entries = ({"Dual": next(duals) if moving else 0.0} for moving in problem.moving.tolist())
    put(solution.constraint, problem.components, entries)
    entries = ({"Value": sign * problem.objective(outcome.x)} for _ in problem.objectives)
    put(solution.objective, problem.objectives, entries)
    results.solution.insert(solution)
    attach_symbol_map(results, symbols)
    return results
