"""Fit on the first part of a history, and replay the rest."""
