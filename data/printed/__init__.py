"""The figures that papers print, and the register of those that their own models do not give."""

from lotwise.data.printed.rows import Printed

__all__ = ["Printed"]
