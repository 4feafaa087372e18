"""File > Open, drag and drop, and `surepsf view`: a lab's file as one calibrated layer per channel.

A file that tells nothing about a microscope, such as a photograph or a mask, opens as it would without us.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from napari import current_viewer
from napari_builtins.io import napari_get_reader  # type: ignore[import-untyped]

from .._errors import InputError
from .._stack import Stack, has_guessed_axes
from ..io import can_read, read_scenes
from ..saved import fits_of_image
from .layers import LayerData, scene_layers
from .panels import offer_scenes

Paths = str | Sequence[str]

PLUGIN, REOPENED = "napari-surepsf", "surepsf_result"
UNCLAIMED = (".png", ".jpg", ".jpeg", ".npy")  # they can hold no calibration
_SHARED = (".tif", ".tiff", ".btf", ".tf8", ".zarr")  # which napari reads too
_LABEL_TYPES = ("int32", "uint32", "int64", "uint64")  # which napari opens as a labels layer


def plugin_for(path: Path) -> str:
    return "napari" if path.suffix.lower() in UNCLAIMED else PLUGIN


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    return read if all(map(can_read, _listed(path))) else None


def read(path: Paths) -> list[LayerData]:
    """The first scene. A list of the others appears in the window, so that nothing waits for an answer."""
    paths = _listed(path)
    scenes = read_scenes(paths[0] if len(paths) == 1 else paths, lazy=True)
    first = scenes[0]
    if _is_plain(scenes) and all(file.suffix.lower() in (*_SHARED, *UNCLAIMED) for file in first.files):
        return list(napari_get_reader(path)(path))
    if len(scenes) == 1 and first.size("C") > 1 and has_guessed_axes(first.notes):
        return [(first.data, {}, "image")]  # a guess is no reason to take an image apart
    if len(scenes) > 1 and (viewer := current_viewer()) is not None:
        offer_scenes(viewer)
    layers = scene_layers(paths[0], scenes)
    if first.deconvolved:
        _mark_as_results(layers, first)
    return layers


def _is_plain(scenes: Sequence[Stack]) -> bool:
    first = scenes[0]
    if len(scenes) > 1 and first.files == scenes[1].files:
        return False  # napari would show the first only
    if first.data.dtype.name in _LABEL_TYPES and first.size("C") == 1:
        return True
    told = (*first.channel_names, *first.colours, *first.wavelengths, first.na, first.deconvolved)
    return not first.spacing and not any(told)


def _mark_as_results(layers: list[LayerData], stack: Stack) -> None:
    try:
        fits = fits_of_image(stack.files[0])
    except InputError:  # the pixels are still worth showing
        fits = None
    for channel, (_, options, _) in enumerate(layers):
        if fits is None or len(fits.fits) not in (1, len(layers)):
            options["metadata"][REOPENED] = True
            continue
        frames = fits.fits[channel % len(fits.fits)]
        if any(psf is not None for psf in frames):  # else it was passed through
            alone = len(frames) == 1 and fits.psf_spacing is None
            own = frames[0] if alone else replace(fits, fits=(frames,), channel_names=())
            options["metadata"] |= {REOPENED: True, "fit": own}


def _listed(path: Paths) -> list[Path]:
    return [Path(each).absolute() for each in ([path] if isinstance(path, str | Path) else path)]
