"""The controls, and the order that they add up to."""

from ._settings import SettingsPanel
from ._source import SourceControls
from ._status import Status

__all__ = ["SettingsPanel", "SourceControls", "Status"]
