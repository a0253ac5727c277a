"""Prove a claim for all values in its ranges: assume that it fails, and find a contradiction."""
