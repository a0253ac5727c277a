"""Certify that an optimum is global."""
