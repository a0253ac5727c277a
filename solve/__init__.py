"""Solving formulations. Nothing here knows any paper."""
