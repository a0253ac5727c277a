"""Prove a claim for all values in its ranges, by assuming that it fails and finding that absurd."""
