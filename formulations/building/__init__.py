"""Run a formulation's functions, and finish the Pyomo model that they fill in."""
