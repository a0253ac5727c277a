"""Certify that an optimum is global."""

from lotwise.solve.certification.certificate import Certificate
from lotwise.solve.certification.certify import certify

__all__ = ["Certificate", "certify"]
