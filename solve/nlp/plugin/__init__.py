"""`SolverFactory("lotwise")`: IPOPT for any smooth Pyomo model."""
