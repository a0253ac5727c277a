"""Which results of a checkpoint still answer the rows that they are about to stand beside.

The files of a resumed run are unchanged, but a later release may read them differently: another
row as the header, another estimate from a history, a number where there was only text.
"""

import hashlib

import numpy as np

from lotwise.data.items import Columns, Items
from lotwise.data.schema import Array
from lotwise.formulations.formulation import Formulation
from lotwise.solve.instance import Instance

_SAME = 1e-7  # the relative difference that rounding may make to a value at the same policy


def fingerprint(items: Items) -> str:
    """A digest of the parameters that the solver gets for each row."""
    found = hashlib.sha256(repr((items.count, sorted(items.problems))).encode())
    for name, values in sorted(items.columns.items()):
        numbers = np.asarray(values, dtype="<f8")
        if not np.isnan(numbers).all():  # so a new parameter that nobody gave changes nothing
            found.update(name.encode() + np.where(np.isnan(numbers), np.inf, numbers).tobytes())
    return found.hexdigest()


def confirmed_rows(f: Formulation, items: Items, results: Columns) -> Array:
    """For results without a fingerprint: the mask of those that fit `items`.

    An optimal row fits if its policy, under its parameters as they are read here, is feasible and
    has the cost and the derived values that were kept. An invalid row fits if it still is invalid,
    and gets its present message. Any other cannot be told without solving it.
    """
    confirmed = (results["status"] == "invalid") & ~items.valid
    for row in np.flatnonzero(confirmed).tolist():
        results["message"][row] = items.problems[row]
    rows = np.flatnonzero((results["status"] == "optimal") & items.valid)
    instance = Instance.of_table(f, items)[rows]
    again = instance.evaluate({name: results[name][rows] for name in instance.reference.names})
    fits = again.status == "optimal"
    for name, values in ({"cost": again.cost} | again.values).items():
        fits &= np.isclose(values, results[name][rows], _SAME, _SAME**2, equal_nan=True)
    for excess in again.violations.values():
        fits &= ~(excess > 0)
    confirmed[rows] = fits
    warnings = again.texts(again.warnings, " ")  # the model may have gained some since
    results["warnings"][rows] = np.where(warnings == "", results["warnings"][rows], warnings)
    return confirmed


def merged(kept: Columns, solved: Columns, rows: Array) -> Columns:
    """`kept` with `solved` in the rows of a mask. What it lacks is blank in its other rows."""
    results = {}
    for name, cells in solved.items():
        own = kept.get(name, np.full(len(rows), np.nan))
        results[name] = own.astype(np.result_type(own, cells))
        results[name][rows] = cells
    return results
