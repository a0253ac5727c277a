"""The one call of IPOPT, stacks of sub-problems for it, and the recheck of its answers."""
