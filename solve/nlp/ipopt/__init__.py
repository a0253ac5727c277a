"""The one call of IPOPT, and stacks of sub-problems for it."""
