"""Measure a microscope's blur from the image itself, and remove it.

The names in `__all__` are the whole public interface. They load on first use, so that listing the
plugin costs napari nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from ._errors import InputError
    from .estimation import Fit, PsfMap, estimate_psf, estimate_psf_map
    from .io import load_fit, save_fit
    from .pipeline import FitSet, deconvolve_stack
    from .restoration import Restoration, deconvolve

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
    "load_fit",
    "save_fit",
]

_HOMES = {
    "Fit": ".estimation",
    "FitSet": ".pipeline",
    "InputError": "._errors",
    "PsfMap": ".estimation",
    "Restoration": ".restoration",
    "deconvolve": ".restoration",
    "deconvolve_stack": ".pipeline",
    "estimate_psf": ".estimation",
    "estimate_psf_map": ".estimation",
    "load_fit": ".io",
    "save_fit": ".io",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
