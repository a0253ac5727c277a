"""Factoring, signs, roots and short forms of SymPy expressions. Nothing here knows a model."""
