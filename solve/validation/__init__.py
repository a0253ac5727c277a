"""The papers' figures and formulas against the analytical solutions and IPOPT."""
