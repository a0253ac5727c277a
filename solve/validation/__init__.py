"""IPOPT against the analytical solutions and against the figures that the papers print."""
