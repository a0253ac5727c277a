"""Items that share one limited resource.

`pricing` solves the items at a price for the resource, `market` finds the price at which they fit,
and `branching` closes the gap that jumps in their use leave.
"""
