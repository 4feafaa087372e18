"""The default method: what it minimises, two implementations of its iteration, and where they run."""

from ._device import most_pixels, offered_devices, require_device_name
from ._solve import METHOD

__all__ = ["METHOD", "most_pixels", "offered_devices", "require_device_name"]
