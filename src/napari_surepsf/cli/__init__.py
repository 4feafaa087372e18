"""The `surepsf` command: flags, batches and their summary."""

from ._batch import DTYPES, Batch
from ._main import main
from ._outputs import FORMATS
from ._pace import BatchProgress
from ._repeat import python_call, shell_command
from ._summary import COLUMNS, Report

__all__ = [
    "COLUMNS",
    "DTYPES",
    "FORMATS",
    "Batch",
    "BatchProgress",
    "Report",
    "main",
    "python_call",
    "shell_command",
]
