"""Sequential quadratic programming (SQP): the warm start, which locates optima for IPOPT to finish.

`step` solves the quadratic program (QP) at a point, and `iteration` searches along that step.
"""
