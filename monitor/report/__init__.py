"""The HTML report of stored or replayed days."""

from monitor.history.selection import Selection
from monitor.report.builder import ReportBuilder, report_from_store, write_report

__all__ = ["ReportBuilder", "Selection", "report_from_store", "write_report"]
