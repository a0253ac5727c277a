"""Give each positive bracket in a product a variable of its own, with a range found by bisection.

Analysts write a cycle's costs in one bracket, times the cycles in a year. Intervals and SCIP's
relaxations both lose the bracket's sign where its terms cancel, and then bound nothing. A bracket
has few variables, so dividing their box soon shows its sign. As a positive variable, it makes the
product convex in the logarithms.
"""

import math
from dataclasses import replace

from .bisection import lower_end
from .intervals import Box, Empty, Interval, Ranges
from .problem import AlgebraicProblem
from .sums import GROUP, POSITIVE, Atom, Sum, number, symbol

_CLOSE = 0.5  # a lower end this near to a value that the bracket takes is sharp enough


def with_named_brackets(problem: AlgebraicProblem) -> AlgebraicProblem:
    """The same problem on the same box, with a further coordinate and row for each such bracket."""
    box, rows = dict(problem.box), dict(problem.rows)
    start, sizes = dict(problem.start), dict(problem.sizes)
    named: dict[Atom, Sum | None] = {}

    def variable(bracket: Sum) -> Sum | None:
        try:
            low, high = _range(bracket, problem.box)
        except Empty:
            return None
        if not 0 < low <= high:
            return None
        rest = in_variables(bracket)
        name = f"bracket#{len(box)}"
        box[name], sizes[name] = (math.log(low) - 1e-9, math.log(high) + 1e-9), 1.0
        try:
            start[name] = math.log(Ranges.at(problem.inside(problem.start)).of(bracket)[0])
        except (Empty, ValueError):
            start[name] = box[name][0]
        rows[name] = rest - symbol(name, POSITIVE), (0.0, 0.0)
        return symbol(name, POSITIVE)

    def in_variables(x: Sum) -> Sum:
        terms = []
        for product, coefficient in x.terms.items():
            kept, term = [], number(coefficient)
            for atom, power in product:
                if atom.kind == GROUP and power == 1 and len(product) > 1 and atom not in named:
                    named[atom] = variable(atom.argument)
                if (replacement := named.get(atom)) is None:
                    kept.append((atom, power))
                else:
                    term *= replacement ** number(power)
            ((factors, _),) = term.terms.items()
            terms.append((tuple(sorted([*kept, *factors])), coefficient))
        return Sum(terms)

    cost = in_variables(problem.cost)
    positive = problem.positive | (box.keys() - problem.box.keys())
    return replace(
        problem, cost=cost, rows=rows, box=box, start=start, sizes=sizes, positive=positive
    )


def below(problem: AlgebraicProblem, cutoff: float) -> AlgebraicProblem:
    """`problem.below(cutoff)`, and then what the ranges of its brackets add to that."""
    problem = problem.below(cutoff)
    named = with_named_brackets(problem)
    if len(named.box) == len(problem.box):
        return problem
    box = named.below(cutoff).box
    return replace(problem, box={name: box[name] for name in problem.box}).below(cutoff)


def has_cancelling_bracket(problem: AlgebraicProblem) -> bool:
    """Whether a bracket of the cost is positive, though its terms' ranges do not show it."""
    brackets = (a.argument for term in problem.cost.terms for a, _ in term if a.kind == GROUP)
    return any(Ranges(problem.box).of(x)[0] < 0 < _range(x, problem.box)[0] for x in brackets)


def _range(bracket: Sum, box: Box) -> Interval:
    low, high = Ranges(box).of(bracket)
    if low <= 0 < high:
        low = lower_end(bracket, box, lambda least: _CLOSE * least)
    return low, high
