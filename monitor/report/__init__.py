"""What leaves the product as a file: the HTML report, and tables for pandas."""

from monitor.report.builder import ReportBuilder, report_from_store, write_report
from monitor.report.summary import Selection

__all__ = ["ReportBuilder", "Selection", "report_from_store", "write_report"]
