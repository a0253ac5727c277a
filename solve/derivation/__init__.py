"""Checks of an analyst's formulas, derivatives and convexity claims."""
