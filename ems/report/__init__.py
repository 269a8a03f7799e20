"""A replay's report, or two replays side by side, as one file that needs nothing else."""

from ems.report.document import report_page, write_comparison, write_report

__all__ = ["report_page", "write_comparison", "write_report"]
