"""Derive the optimum of a model in symbols, case by case: `derive`."""
