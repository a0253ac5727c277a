"""Self-contained HTML reports."""

from lotwise.report.write import write_report

__all__ = ["write_report"]
