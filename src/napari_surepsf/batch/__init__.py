"""One job on many files: names of results, resuming, the summary, and the command that repeats a job."""

from ._batch import DTYPES, Batch
from ._outputs import FORMATS
from ._pace import BatchProgress
from ._repeat import python_call, shell_command
from ._summary import COLUMNS, Report, Row

__all__ = [
    "COLUMNS",
    "DTYPES",
    "FORMATS",
    "Batch",
    "BatchProgress",
    "Report",
    "Row",
    "python_call",
    "shell_command",
]
