"""Pyomo pieces, the five papers built from them, and the `Formulation` that holds one."""
