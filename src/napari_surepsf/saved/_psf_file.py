"""PSFs as images: those that a run writes, and a bead's image or another program's PSF."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._stack import Stack, guessed_axes, has_guessed_axes
from ..io import StrPath, read_scenes, read_whole, write_tiff
from ..pipeline import FitSet, Job, Psf, as_fit_set, calibrated, entries, layout_of
from ..psf import Fit, PsfMap

_TITLE, _MAP_TITLE = "PSF", "PSF map"
_IN_DOUBT = "The axes of the PSF's file are in doubt"
_MOST_CHANNELS = 6


def read_psf(path: StrPath, axes: str | None = None) -> FitSet:
    """A measured PSF for each channel and frame of a file, with its spacing if the file states it."""
    stack, *others = read_scenes(path)
    if others or stack.name == _MAP_TITLE:
        raise InputError(f"{Path(path).name} holds several PSFs. Use a file with one, or the saved fit.")
    stack = replace(stack, data=read_whole(stack))
    stack = calibrated(stack, Job(axes=axes)) if axes else _with_depth(stack)
    spatial = "ZYX" if stack.size("Z") > 1 else "YX"
    layout = layout_of(stack, spatial)

    def read(channel: int, frame: int) -> Array | None:
        psf = stack.read(
            {"Z": 0, **stack.locate(channel, frame), **dict.fromkeys(spatial, slice(None))}, layout
        )
        return None if not psf.any() else psf[..., :3].mean(axis=-1) if "S" in layout else psf

    fits = tuple(tuple(read(c, frame) for frame in range(stack.frames)) for c in range(stack.size("C")))
    if all(psf is None for frames in fits for psf in frames):
        raise InputError(f"{Path(path).name} is all zeros. Use the image of one bead.")
    doubted = has_guessed_axes(stack.notes)
    return FitSet(
        fits=fits,
        channel_names=stack.channel_names,
        psf_spacing=stack.steps(spatial),
        notes=(guessed_axes(_IN_DOUBT, stack.axes),) if doubted else (),
    )


def _with_depth(stack: Stack) -> Stack:
    """Programs that save a 3D PSF often call its planes frames or channels."""
    if stack.name == _TITLE or len(stack.axes) != 3 or stack.axes[0] not in "TC" or stack.channel_names:
        return stack
    few_channels = stack.axes[0] == "C" and stack.size("C") <= _MOST_CHANNELS  # then the image decides
    axes = stack.axes if few_channels else "ZYX"
    return replace(stack, axes=axes, notes=(guessed_axes(_IN_DOUBT, axes),))


def write_psf(
    path: StrPath, psf: FitSet | Psf, *, spacing: Sequence[float] | None = None, overwrite: bool = False
) -> None:
    """PSFs as one OME-TIFF by frame and channel. Those of a map lie side by side, as its tiles do.

    `spacing` is needed only for bare arrays; a fit knows its own.
    """
    fits = as_fit_set(psf)
    present = {(frame, channel): each for channel, frame, each in entries(fits) if each is not None}
    if not present:  # all was passed through, as by a PSF of one pixel
        present = {(0, 0): np.ones((1, 1))}
    first = next(iter(present.values()))
    fit = first.fits[0] if isinstance(first, PsfMap) else first
    spacing = fit.spacing if isinstance(fit, Fit) and fit.spacing else fits.psf_spacing or spacing
    pictures = _equally_large([psf_picture(each) for each in present.values()])
    data = np.zeros((len(fits.fits[0]), len(fits.fits), *pictures[0].shape), np.float32)
    for place, picture in zip(present, pictures, strict=True):
        data[place] = picture
    spatial = "ZYX"[2 - data.ndim :]
    stack = Stack(
        data=data,
        axes="TC" + spatial,
        spacing=dict(zip(spatial[::-1], list(() if spacing is None else spacing)[::-1], strict=False)),
        channel_names=fits.channel_names,
        name=_MAP_TITLE if isinstance(first, PsfMap) else _TITLE,
    )
    write_tiff(path, stack, overwrite=overwrite)


def psf_picture(psf: Psf) -> Array:
    if not isinstance(psf, PsfMap):
        return psf.psf if isinstance(psf, Fit) else np.asarray(psf)
    kernels = _equally_large([fit.psf for fit in psf.fits])
    columns = len({x for _, x in psf.centers})
    return np.block([kernels[start : start + columns] for start in range(0, len(kernels), columns)])


def _equally_large(kernels: list[Array]) -> list[Array]:
    shape = np.max([kernel.shape for kernel in kernels], axis=0)
    return [np.pad(each, [(gap // 2, gap - gap // 2) for gap in shape - each.shape]) for each in kernels]
