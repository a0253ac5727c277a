"""A problem as LaTeX, without SymPy."""
