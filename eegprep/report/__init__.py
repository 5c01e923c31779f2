"""Derivatives in, HTML out."""

from eegprep.report.page import write_report

__all__ = ["write_report"]
