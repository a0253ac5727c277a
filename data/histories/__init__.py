"""Demand histories: their periods, and the demand that they imply."""
