"""The restoration methods, one file each, and the one table of them."""

from collections.abc import Mapping

from . import _bm3d, _richardson_lucy, _total_variation, _wiener
from ._method import Method, Solution

TABLE: Mapping[str, Method] = {
    "wiener": _wiener.METHOD,
    "richardson-lucy": _richardson_lucy.METHOD,
    "tv": _total_variation.METHOD,
    "bm3d": _bm3d.METHOD,
}

__all__ = ["TABLE", "Method", "Solution"]
