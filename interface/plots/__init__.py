"""Matplotlib plots. Each takes an `ax`, or makes one, and returns it."""

from .changes import frontier, regime_map, tornado
from .optimum import cost_breakdown, cost_contours, lead_time_curve
from .path import inventory_path

__all__ = [
    "cost_breakdown",
    "cost_contours",
    "frontier",
    "inventory_path",
    "lead_time_curve",
    "regime_map",
    "tornado",
]
