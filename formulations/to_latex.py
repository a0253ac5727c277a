"""`to_latex`: a formulation as mathematics."""

from .formulation import Formulation, problem_of
from .printing.latex import problem_as_latex
from .registry import formulation as named


def to_latex(formulation: Formulation | str) -> str:
    r"""A formulation's cost, constraints, definitions and symbols, as LaTeX.

    Args:
        formulation: A formulation, or its name.

    Returns:
        An `aligned` block for math mode.

    Example:
        >>> import lotwise as lw
        >>> print(lw.to_latex("service_level").splitlines()[0])
        \begin{aligned}
    """
    f = named(formulation)
    return problem_as_latex(problem_of(f), f.symbols)
