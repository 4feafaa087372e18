"""What leaves the widget: files, the report, whole folders, and the code that repeats a run."""

from ._folder import FolderDialog
from ._panel import ExportPanel
