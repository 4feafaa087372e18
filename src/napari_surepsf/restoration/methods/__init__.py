"""The restoration methods, one file each."""

from ._bm3d import bm3d
from ._richardson_lucy import RichardsonLucy, richardson_lucy
from ._total_variation import ITERATIONS, total_variation
from ._wiener import inverse, wiener

__all__ = ["ITERATIONS", "RichardsonLucy", "bm3d", "inverse", "richardson_lucy", "total_variation", "wiener"]
