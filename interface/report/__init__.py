"""Self-contained HTML reports."""

from lotwise.report.write_report import write_report

__all__ = ["write_report"]
