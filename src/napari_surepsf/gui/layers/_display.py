"""Results in the form that a layer shows. All of this may read from disk, so the worker does it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import Array
from ...estimation import Fit, PsfMap
from ...pipeline import FitSet, Stack, entries, frame_axes, spread
from ...restoration import kernel_grid

_SAMPLE_SIDE = 1024
_LARGEST_PLAIN_SIDE = 8192  # beyond this a plane is too much for one texture
_COARSEST_SIDE = 2048


@dataclass(frozen=True, eq=False)
class Picture:
    """`levels` is the data, then coarser copies if it is large. `limits` is the contrast to start with."""

    levels: tuple[Any, ...]
    limits: tuple[float, float]
    span: tuple[float, float]


def picture(stack: Stack) -> Picture:
    levels = [stack.data]
    longest = max(stack.size("Y"), stack.size("X"))
    if longest > _LARGEST_PLAIN_SIDE:
        halved = tuple(slice(None, None, 2 if letter in "YX" else 1) for letter in stack.axes)
        while longest / 2 ** (len(levels) - 1) > _COARSEST_SIDE:
            levels.append(levels[-1][halved])
        if hasattr(levels[-1], "persist") and levels[-1].nbytes < 2**28:
            levels[-1] = levels[-1].persist()  # napari reads this level for every thumbnail
    sample = _sample(stack)
    return Picture(tuple(levels), contrast(sample), contrast(sample, 0, 100))


def restored_picture(restored: Stack, source: Stack) -> Picture:
    """Ringing below the background must not turn it grey, nor a few sharp spots burn out."""
    shown = picture(restored)
    (low, high), darkest = shown.limits, contrast(_sample(source))[0]
    high = max(high, low + (shown.span[1] - low) / 3)
    return replace(shown, limits=(darkest if low < darkest < high else low, high))


def contrast(values: Array, low: float = 0.5, high: float = 99.98) -> tuple[float, float]:
    """Limits that a few ringing or very bright pixels do not stretch."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    for first, last in (np.percentile(finite, [low, high]), (finite.min(), finite.max())):
        if last > first:
            return float(first), float(last)
    return float(first), float(first + max(1, abs(first)))


def _sample(stack: Stack) -> Array:
    """Some patches of some planes of every channel."""
    others = [letter for letter in stack.axes if letter not in "CYXS"]
    grid = [stack.size(letter) for letter in others]
    grid += [-(-stack.size(letter) // _SAMPLE_SIDE) for letter in "YX"]
    layout, patches = "YXS" if "S" in stack.axes else "YX", []
    for channel in range(stack.size("C")):
        for flat in spread(int(np.prod(grid)), 12):
            *place, row, column = map(int, np.unravel_index(flat, grid))
            where: dict[str, int | slice] = {"C": channel, **dict(zip(others, place, strict=True))}
            for letter, start in (("Y", row * _SAMPLE_SIDE), ("X", column * _SAMPLE_SIDE)):
                where[letter] = slice(start, start + _SAMPLE_SIDE)
            patch = stack.read(where, layout)
            patches.append((patch[..., :3] if "S" in layout else patch).ravel())
    return np.concatenate(patches)


def psf_picture(fits: FitSet, stack: Stack, spatial: str) -> Picture:
    """All PSFs in one array with the stack's axes, so that the sliders show each beside its image."""
    kernels = {
        (channel, frame): _kernel(psf, stack, spatial, fits.psf_spacing)
        for channel, frame, psf in entries(fits)
        if psf is not None
    }
    sides = np.max([kernel.shape for kernel in kernels.values()], axis=0)
    table = np.zeros((len(fits.fits), len(fits.fits[0]), *sides), np.float32)
    for index, kernel in kernels.items():
        table[index] = np.pad(kernel, [(margin, margin) for margin in (sides - kernel.shape) // 2])
    times = frame_axes(stack.axes)
    frames = [stack.size(letter) if table.shape[1] > 1 else 1 for letter in times]
    volume = (1, *sides)[-3:]
    letters = "C" + times + "ZYX"
    axes = stack.axes.replace("S", "")
    order = [letters.index(letter) for letter in axes]
    order += [axis for axis in range(len(letters)) if axis not in order]
    sizes = dict(zip(letters, (len(table), *frames, *volume), strict=True))
    data = table.reshape(list(sizes.values())).transpose(order).reshape([sizes[letter] for letter in axes])
    shape = [sizes[letter] if letter in spatial else stack.size(letter) for letter in axes]
    limits = (0.0, float(table.max()))
    return Picture((data if list(data.shape) == shape else np.broadcast_to(data, shape),), limits, limits)


def _kernel(psf: Fit | PsfMap | Array, stack: Stack, spatial: str, spacing: Sequence[float] | None) -> Array:
    """As the restoration used it: on the image's grid, and for a map the mean."""
    steps = stack.steps(spatial)
    return kernel_grid(psf, len(spatial), steps, spacing if steps else None).mean_kernel
