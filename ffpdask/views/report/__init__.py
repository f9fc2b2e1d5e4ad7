"""A study's figures and tables, for a browser and for a journal."""

from ffpdask.views.report.writing import write_report

__all__ = ["write_report"]
