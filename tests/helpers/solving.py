"""The optimum of a changed example, which must exist."""

import lotwise as lw


def solved(f, **changes):
    solution = lw.optimize(f, f.example | changes)
    assert solution.status == "optimal", solution.message
    return solution
