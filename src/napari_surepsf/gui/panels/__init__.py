"""The controls, and the order that they add up to."""

from ._microscope import MicroscopeControls
from ._optics_line import optics_of, phrases
from ._scenes import offer_scenes
from ._settings import SettingsPanel
from ._source import SourceControls
from ._status import Status
