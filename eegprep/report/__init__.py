"""Derivatives in, HTML out."""

from eegprep.report.additions import add_to_report

__all__ = ["add_to_report"]
