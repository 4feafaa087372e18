"""Measure a microscope's blur from the image itself, and remove it.

The names in `__all__` are the whole public interface. They load on first use, so that listing the
plugin costs napari nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from ._errors import InputError
    from .pipeline import FitSet, Restoration, deconvolve, deconvolve_stack, estimate_together
    from .psf import Fit, PsfMap, estimate_psf, estimate_psf_map, theoretical_psf
    from .saved import load_fit, save_fit

__all__ = [
    "Fit",
    "FitSet",
    "InputError",
    "PsfMap",
    "Restoration",
    "deconvolve",
    "deconvolve_stack",
    "estimate_psf",
    "estimate_psf_map",
    "estimate_together",
    "load_fit",
    "save_fit",
    "theoretical_psf",
]

_HOMES = {
    "Fit": ".psf",
    "FitSet": ".pipeline",
    "InputError": "._errors",
    "PsfMap": ".psf",
    "Restoration": ".pipeline",
    "deconvolve": ".pipeline",
    "deconvolve_stack": ".pipeline",
    "estimate_psf": ".psf",
    "estimate_psf_map": ".psf",
    "estimate_together": ".pipeline",
    "load_fit": ".saved",
    "save_fit": ".saved",
    "theoretical_psf": ".psf",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
