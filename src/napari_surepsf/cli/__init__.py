"""The `surepsf` command: flags, batches and their summary."""

from ._main import main
from ._repeat import python_call, shell_command

__all__ = ["main", "python_call", "shell_command"]
