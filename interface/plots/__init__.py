"""Matplotlib plots. Each takes an `ax`, or makes one, and returns it."""

from lotwise.plots.optimum import cost_breakdown, cost_contours, lead_time_curve

__all__ = ["cost_breakdown", "cost_contours", "lead_time_curve"]
