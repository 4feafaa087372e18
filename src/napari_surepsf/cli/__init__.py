"""The `surepsf` command: its flags, and what it prints."""

from ._main import main
