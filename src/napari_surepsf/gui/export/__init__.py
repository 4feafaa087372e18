"""What leaves the widget: files, the report, and the code that repeats a run."""

from ._panel import ExportPanel

__all__ = ["ExportPanel"]
