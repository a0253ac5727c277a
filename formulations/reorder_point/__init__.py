"""The plain (Q, r) policy with backorders, which the papers approximate.

- `model.py` is the Pyomo model, which IPOPT solves.
- `analytical.py` is an independent solution, from `analytical_costs.py` and `analytical_search.py`.
- `data/papers/reorder_point/` has its example and the published figures.
- `docs/reorder-point.md` says what is exact in it.
"""

from .model import formulation

__all__ = ["formulation"]
