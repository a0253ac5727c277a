"""The Karush-Kuhn-Tucker (KKT) conditions, by which every answer of IPOPT is judged.

`verify` tests feasibility, stationarity, complementarity and the curvature of the Lagrangian.
`second_order` looks beside a point that passes, in case it is a saddle point all the same.
`active_set` builds the conditions at a point that comes without multipliers.
"""
