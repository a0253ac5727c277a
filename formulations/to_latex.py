"""`to_latex`: a formulation as mathematics."""

from .formulation import Formulation, sample_draft
from .latex import model_as_latex
from .registry import formulation as named


def to_latex(formulation: Formulation | str) -> str:
    """The cost, constraints, definitions and symbols, as an `aligned` block for math mode."""
    f = named(formulation)
    return model_as_latex(sample_draft(f).model, f.symbols)
