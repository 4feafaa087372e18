"""The restoration methods, and the one table of them."""

from collections.abc import Mapping

from . import _bm3d, _total_variation, _wiener, richardson_lucy
from ._method import Method, Solution
from .richardson_lucy import most_pixels, offered_devices, require_device_name

TABLE: Mapping[str, Method] = {
    "wiener": _wiener.METHOD,
    "richardson-lucy": richardson_lucy.METHOD,
    "tv": _total_variation.METHOD,
    "bm3d": _bm3d.METHOD,
}

__all__ = ["TABLE", "Method", "Solution", "most_pixels", "offered_devices", "require_device_name"]
