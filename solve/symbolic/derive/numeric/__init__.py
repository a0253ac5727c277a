"""Derived cases at work on arrays of items."""
