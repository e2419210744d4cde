"""Results as one HTML page, with their numbers beside it."""

from mimc_core.report.files import read_result, write_report

__all__ = ["read_result", "write_report"]
