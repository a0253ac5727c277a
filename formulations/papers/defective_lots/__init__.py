"""Chuang, Ouyang and Lin's paper.

- `model.py` is the Pyomo model, which IPOPT solves.
- `analytical.py` is the solution derived from the paper's conditions.
- `printed.py` is the paper's algorithm as printed.
- `data/papers/defective_lots/` has its example, tables, formulas and errata.
- `notebooks/defective_lots.ipynb` walks through it.
"""

from .model import formulation

__all__ = ["formulation"]
