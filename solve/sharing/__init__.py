"""Items that share one limited resource, by Lagrangian relaxation of the joint limit.

`pricing` solves the items at a price for the resource, which is the limit's multiplier. `market`
finds the price at which they fit, and so solves the dual. `branching` closes the duality gap that
jumps in their use leave, by branch and bound.
"""
