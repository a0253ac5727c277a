"""Compare cold IPOPT, the warm start and the analytical solution on random instances."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from ...data.errors import InputError
from ...data.items import Columns, repeated
from ...data.schema import Array
from ...formulations.formulation import Formulation, is_built_in, with_default_options
from ..analytical import ask
from ..frames import check_frame
from ..instance import Instance
from ..nlp.compile.model import reference_model
from ..nlp.ipopt.run import Settings
from ..optimize_batch import result_columns
from ..random_items import SPREAD, check_sampling, random_items, usual_samples
from .validate import AGREEMENT, chosen

GAPS = ("cost_gap", "value_gap", "dual_gap", "warm_gap")
_COLUMNS = [
    "formulation", "options", "case", "instances", "compared", "cost_gap", "value_gap", "dual_gap",
    "verdict", "note", "warm_gap", "left_out",
]  # fmt: skip
_VALUE_AGREEMENT = 1e-5  # a cost is flat at its optimum, so the rest is less sharp
_SMALL = 1e-3  # a gap is relative to at least this share of the quantity's median size
_NEGLIGIBLE = 1e-7  # and that of a cost term to at least this share of the cost
_BAD_LUCK = 1e-6  # the chance that a sample falls clearly short of a rightly declared share


def cross_check(
    formulation: Formulation | str | None = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    spread: float = SPREAD,
) -> pd.DataFrame:
    """Solve random instances three ways, under every combination of options.

    IPOPT from the model's own starts is compared with the analytical solution and with the warm
    start.

    Args:
        formulation: A formulation or its name. By default, every built-in one.
        samples: The number of instances under each combination of options. By default 300.
            The five papers get 40 under each combination other than their default, and
            `reorder_point` gets 24, since each of its instances is a search over two integers.
        seed: The same seed gives the same instances.
        spread: Each parameter is up to this many times above or below the example's.

    Returns:
        One row for each `case`, the set of constraints that bind at IPOPT's optimum. It has the
        number of `instances`, how many were `compared` with the analytical solution (which may
        decline some), the largest relative gap to it in the cost, the values and the multipliers,
        and in `warm_gap` that to the warm start's cost. `verdict` is `agrees`, `not_applicable` if
        none was compared, or `mismatch`; the `note` of a mismatch says what differs, and for which
        instance. `left_out` lists the quantities that the analytical solution does not return.
        A decision that has no effect on an instance is not compared there.

    Example:
        >>> import lotwise as lw
        >>> set(lw.cross_check("vendor_buyer", samples=20)["verdict"])
        {'agrees'}
    """
    check_sampling(samples, seed, spread)
    records: list[dict[str, Any]] = []
    for f in chosen(formulation):
        if f.analytical is None:
            raise InputError(f"{f.name} has no analytical solution to compare IPOPT with.")
        for number, values in enumerate(itertools.product(*f.choices.values())):
            variant = f.with_options(**dict(zip(f.choices, values, strict=True)))
            count = samples or usual_samples(variant)
            # Small samples differ from one variant to the next, and so add up to a large one.
            is_small = samples is None and count < usual_samples(f)
            rng = np.random.default_rng([seed, number] if is_small else seed)
            frame = random_items(variant if is_built_in(f) else f, count, rng, spread)
            # A declared share is that of the usual spread's instances.
            records += _check(variant, frame, _declared_share(variant) if spread == SPREAD else 0)
    return pd.DataFrame(records, columns=_COLUMNS)


@dataclass(frozen=True)
class _MethodResults:
    """One method's results for every instance."""

    method: str
    status: Array
    message: Array
    binding: Array
    numbers: Columns
    is_arbitrary: Callable[[str], Array]

    @property
    def optimal(self) -> Array:
        return self.status == "optimal"


def _run(name: str, instance: Instance, method: str, *, warm_start: bool = True) -> _MethodResults:
    results = instance.solve(method, Settings(warm_start=warm_start))
    table = pd.DataFrame(result_columns(instance, results, details=True))
    binding = table["binding"].to_numpy(dtype=object)
    # Segments share their ends, and the methods differ in their effort by design.
    numbers = table.select_dtypes("number").drop(columns=["segment", "iterations"], errors="ignore")
    return _MethodResults(
        name,
        results.status,
        results.message,
        binding,
        {n: numbers[n].to_numpy() for n in numbers},
        results.is_arbitrary,
    )


def _check(f: Formulation, frame: pd.DataFrame, share: float) -> Iterator[dict[str, Any]]:
    items = check_frame(f, frame, {})
    instance = Instance.of_table(f, items)
    cold = _run("IPOPT", instance, "ipopt", warm_start=False)
    warm = _run("the warm start", instance, "ipopt")
    closed = _run("the analytical solution", instance, "analytical")
    compared, declined = cold.optimal & closed.optimal, closed.status == "not_applicable"
    # What the solution does not return is filled in from the model, and so would prove nothing.
    returned = ask(f, items.columns, len(frame), {}).quantities
    shared = [name for name in cold.numbers if name in returned]
    unmatched = [
        n for n in cold.numbers if n not in returned and np.isfinite(cold.numbers[n]).any()
    ]

    faults = repeated("", len(frame))
    # All may find that there is no optimum, but none may simply fail.
    _note_statuses(faults, (cold.status == "failed") | ~(compared | declined), cold, closed)
    _note_statuses(faults, warm.status != cold.status, cold, warm)
    to_closed = _compare(faults, cold, closed, shared)
    to_warm = _compare(faults, cold, warm, list(cold.numbers))
    duals = {f"dual_{name}" for name in reference_model(f).constraint_names}
    gaps = {
        "cost_gap": [gap for name, gap in to_closed.items() if name == "cost"],
        "value_gap": [gap for name, gap in to_closed.items() if name not in {"cost", *duals}],
        "dual_gap": [gap for name, gap in to_closed.items() if name in duals],
        "warm_gap": [to_warm["cost"]],
    }
    shortfall = _shortfall(f, int((cold.optimal & ~declined).sum()), int(cold.optimal.sum()), share)

    cases = np.where(cold.binding == "", "interior", cold.binding)
    cases = np.where(cold.optimal, cases, cold.status)
    options = " ".join(f"{name}={value}" for name, value in f.options.items())
    for case in sorted(set(cases), key=lambda name: (name != "interior", name)):
        rows = np.flatnonzero(cases == case)
        wrong, left = rows[faults[rows] != ""], rows[declined[rows]]
        verdict = "agrees" if compared[rows].any() else "not_applicable"
        notes = [f"Not compared: {closed.message[left[0]]}"] if len(left) else []
        if len(wrong):
            instance = frame.iloc[wrong[0]].to_dict()
            verdict = "mismatch"
            notes = [f"{len(wrong)} differ. {faults[wrong[0]]} The instance: {instance}"]
        elif shortfall and len(left):
            verdict, notes = "mismatch", [shortfall, *notes]
        yield {
            "formulation": f.name,
            "options": options,
            "case": case,
            "instances": len(rows),
            "compared": int(compared[rows].sum()),
            "verdict": verdict,
            "note": " ".join(notes),
            "left_out": ", ".join(unmatched) if compared[rows].any() else "",
            **{name: _largest(gaps[name], rows) for name in GAPS},
        }


def _declared_share(f: Formulation) -> float:
    """The share of the instances with an optimum that the solution should cover."""
    share = f.analytical_coverage
    if callable(share):
        share = share(SimpleNamespace(**f.options))
    elif not _has_default_options(f):
        share = 0.0
    if not isinstance(share, Real) or not 0 <= float(share) <= 1:
        raise InputError(f"{f.name}: analytical_coverage is {share!r}; it must be from 0 to 1.")
    return float(share)


def _has_default_options(f: Formulation) -> bool:
    return f.options == with_default_options(f).options


def _shortfall(f: Formulation, covered: int, solved: int, share: float) -> str:
    """Why the analytical solution covers too few of the `solved` instances, if it does."""
    counted = f"The analytical solution covers {covered} of the {solved} instances with an optimum"
    if covered == 0 and _has_default_options(f):
        return f"{counted}, so nothing confirms IPOPT."
    if covered < solved and bdtr(covered, solved, share) < _BAD_LUCK:
        return f"{counted}, clearly less than the declared {share:.0%}."
    return ""


def _note_statuses(faults: Array, wrong: Array, one: _MethodResults, other: _MethodResults) -> None:
    """Give the `wrong` instances that have no fault yet the two statuses as theirs."""
    for i in np.flatnonzero(wrong & (faults == "")):
        statuses = f"{one.method} is {one.status[i]}, {other.method} {other.status[i]}"
        faults[i] = f"{statuses}: {other.message[i] if one.optimal[i] else one.message[i]}"


def _compare(
    faults: Array, one: _MethodResults, other: _MethodResults, names: list[str]
) -> Mapping[str, Array]:
    """The gaps in `names`. An instance with no fault yet gets the first gap that is too large."""
    gaps, both = {}, one.optimal & other.optimal
    for name in names:
        ours, theirs = one.numbers[name], other.numbers[name]
        is_open = one.is_arbitrary(name) & other.is_arbitrary(name)
        least = _NEGLIGIBLE * np.abs(one.numbers["cost"]) if name.startswith("cost_") else 0.0
        gaps[name] = _relative_gap(ours, theirs, both & ~is_open, least)
        limit = AGREEMENT if name == "cost" else _VALUE_AGREEMENT
        for i in np.flatnonzero((gaps[name] > limit) & (faults == "")):
            faults[i] = (
                f"{name} is {ours[i]:.9g} by {one.method}, {theirs[i]:.9g} by {other.method}."
            )
    return gaps


def _relative_gap(ours: Array, theirs: Array, compared: Array, least: Array | float) -> Array:
    """NaN where there is nothing to compare; infinite where only one method has a number."""
    size = np.fmax(np.abs(ours), np.abs(theirs))
    present = compared & ~np.isnan(size)
    if (sizes := size[present & (size > 0)]).size:
        size = np.maximum(size, _SMALL * np.median(sizes))
    with np.errstate(invalid="ignore"):
        gap = np.where(ours == theirs, 0, np.abs(ours - theirs) / np.fmax(size, least))
    return np.where(present, np.nan_to_num(gap, nan=np.inf), np.nan)


def _largest(gaps: list[Array], rows: Array) -> float:
    return float(np.fmax.reduce([gap[rows] for gap in gaps], axis=None, initial=np.nan))
