"""The lens's aberrations, from the phase that a power spectrum does not show."""

from ._borrowing import borrowed, contradicts
from ._lens import MEASURING, Found, Growth, Lens, kernels_by_depth
from ._measure import with_wavefront
from ._proof import NINETY_PERCENT

__all__ = [
    "MEASURING",
    "NINETY_PERCENT",
    "Found",
    "Growth",
    "Lens",
    "borrowed",
    "contradicts",
    "kernels_by_depth",
    "with_wavefront",
]
