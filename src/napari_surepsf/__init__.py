"""Measure a microscope's blur from the image itself, and remove it.

The names in `__all__` are the whole public interface. They load on first use, so that listing the
plugin costs napari nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from ._errors import InputError
    from .estimation._estimate import estimate_psf
    from .estimation._fit import Fit, PsfMap
    from .estimation._map import estimate_psf_map
    from .restoration._deconvolve import Restoration, deconvolve
    from .stacks._fit_file import load_fit, save_fit
    from .stacks._fit_set import FitSet
    from .stacks._script import deconvolve_stack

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
    "Fit": ".estimation._fit",
    "FitSet": ".stacks._fit_set",
    "InputError": "._errors",
    "PsfMap": ".estimation._fit",
    "Restoration": ".restoration._deconvolve",
    "deconvolve": ".restoration._deconvolve",
    "deconvolve_stack": ".stacks._script",
    "estimate_psf": ".estimation._estimate",
    "estimate_psf_map": ".estimation._map",
    "load_fit": ".stacks._fit_file",
    "save_fit": ".stacks._fit_file",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
