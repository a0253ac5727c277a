"""Lower bounds from a global solver."""
