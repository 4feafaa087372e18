"""Results in the form that a layer shows. All of this may read from disk, so the worker does it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._stack import Stack, frame_axes
from ...pipeline import FitSet, entries, spread
from ...psf import Fit, PsfMap, kernel_grid

Kernels = Mapping[tuple[int, int], Array]  # by channel and frame, on the image's grid

_SAMPLE_SIDE = 1024
_LARGEST_PLAIN_SIDE = 8192  # beyond this a plane is too much for one texture
_COARSEST_SIDE = 2048
_PATCHES = 12  # per channel: enough to meet the planes in focus, and quick on a slow disk
_MOST_KEPT_BYTES = 2**28
_PERCENTILES = (0.5, 99.98)  # hot pixels lie above, sparse spots still within
_MOST_BURN = 10  # the brightest spot is at most so many times the upper limit
_BACKGROUND = 10  # percentile
_GAMMAS = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)


@dataclass(frozen=True, eq=False)
class Picture:
    """`levels` is the data, then coarser copies if it is large. It opens with `limits` and `gamma`."""

    levels: tuple[Any, ...]
    limits: tuple[float, float]
    span: tuple[float, float]
    gamma: float = 1.0


@dataclass(frozen=True, eq=False)
class Preview:
    """`data` has all the axes of the stack, and begins at its pixel `origin`."""

    data: Array
    origin: Mapping[str, int]


def picture(stack: Stack, sample: Array | None = None) -> Picture:
    levels = [stack.data]
    longest = max(stack.size("Y"), stack.size("X"))
    if longest > _LARGEST_PLAIN_SIDE:
        halved = tuple(slice(None, None, 2 if letter in "YX" else 1) for letter in stack.axes)
        while longest / 2 ** (len(levels) - 1) > _COARSEST_SIDE:
            levels.append(levels[-1][halved])
        if hasattr(levels[-1], "persist") and levels[-1].nbytes < _MOST_KEPT_BYTES:
            levels[-1] = levels[-1].persist()  # napari reads this level for every thumbnail
    sample = sample_of(stack) if sample is None else sample
    return Picture(tuple(levels), contrast(sample), contrast(sample, 0, 100))


def restored_picture(restored: Stack, source: Stack) -> Picture:
    """Ringing below the background must not turn it grey, nor a few sharp spots burn out.

    Deconvolution gathers the haze into the brightest structures, and the dim ones would vanish beside them.
    So gamma is lowered until the picture is at least half as bright as its source, on average.
    """
    before, after = sample_of(source), sample_of(restored)
    shown, limits = picture(restored, after), contrast(before)
    low, high = shown.limits
    high = max(high, low + (shown.span[1] - low) / _MOST_BURN)
    background = min(limits[0], contrast(after, _BACKGROUND, 100)[0])
    low = background if low < background < high else low
    wanted, shades = _shades(before, *limits).mean() / 2, _shades(after, low, high)
    gamma = next((each for each in _GAMMAS if np.mean(shades**each) >= wanted), _GAMMAS[-1])
    return replace(shown, limits=(low, high), gamma=gamma)


def _shades(values: Array, low: float, high: float) -> Array:
    """From 0 for black to 1 for white."""
    return np.nan_to_num((values.astype(np.float32) - low) / (high - low)).clip(0, 1)


def residual_picture(residual: Stack) -> Picture:
    shown = picture(residual)
    reach = float(np.abs(shown.limits).max())
    return replace(shown, limits=(-reach, reach))


def confidence_picture(confidence: Stack) -> Picture:
    return replace(picture(confidence), limits=(0.0, 1.0), span=(0.0, 1.0))


def contrast(
    values: Array, low: float = _PERCENTILES[0], high: float = _PERCENTILES[1]
) -> tuple[float, float]:
    """Limits that a few ringing or very bright pixels do not stretch."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    for first, last in (np.percentile(finite, [low, high]), (finite.min(), finite.max())):
        if last > first:
            return float(first), float(last)
    return float(first), float(first + max(1, abs(first)))


def sample_of(stack: Stack) -> Array:
    """Some patches of some planes of every channel."""
    others = [letter for letter in stack.axes if letter not in "CYXS"]
    grid = [stack.size(letter) for letter in others]
    grid += [-(-stack.size(letter) // _SAMPLE_SIDE) for letter in "YX"]
    layout, patches = "YXS" if "S" in stack.axes else "YX", []
    for channel in range(stack.size("C")):
        for flat in spread(int(np.prod(grid)), _PATCHES):
            *place, row, column = map(int, np.unravel_index(flat, grid))
            where: dict[str, int | slice] = {"C": channel, **dict(zip(others, place, strict=True))}
            for letter, start in (("Y", row * _SAMPLE_SIDE), ("X", column * _SAMPLE_SIDE)):
                where[letter] = slice(start, start + _SAMPLE_SIDE)
            patch = stack.read(where, layout)
            patches.append((patch[..., :3] if "S" in layout else patch).ravel())
    return np.concatenate(patches)


def kernels_of(fits: FitSet, stack: Stack, spatial: str) -> Kernels:
    return {
        (channel, frame): _kernel(psf, stack, spatial, fits.psf_spacing)
        for channel, frame, psf in entries(fits)
        if psf is not None
    }


def psf_stack(kernels: Kernels, fits: FitSet, stack: Stack, spatial: str) -> Stack:
    """All PSFs with the stack's axes, so that the sliders show each with its image, and no larger than it."""
    largest = np.max([kernel.shape for kernel in kernels.values()], axis=0)
    sides = np.minimum(largest, [(stack.size(letter) - 1) | 1 for letter in spatial])
    table = np.zeros((len(fits.fits), len(fits.fits[0]), *sides), np.float32)
    for index, kernel in kernels.items():
        core = central(kernel, sides // 2)
        table[index] = np.pad(core, [(margin, margin) for margin in (sides - core.shape) // 2])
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
    return Stack(data=data if list(data.shape) == shape else np.broadcast_to(data, shape), axes=axes)


def psf_picture(psfs: Stack) -> Picture:
    distinct = psfs.data[tuple(slice(None) if stride else 0 for stride in psfs.data.strides)]
    limits = (0.0, float(distinct.max()) or 1.0)
    return Picture((psfs.data,), limits, limits)


def central(kernel: Array, radii: Iterable[int]) -> Array:
    """No more of a kernel than these distances from its centre."""
    pairs = zip(kernel.shape, radii, strict=True)
    return kernel[tuple(slice(max(0, side // 2 - radius), side // 2 + radius + 1) for side, radius in pairs)]


def _kernel(psf: Fit | PsfMap | Array, stack: Stack, spatial: str, spacing: Sequence[float] | None) -> Array:
    """As the restoration used it: on the image's grid, and for a map the mean."""
    steps = stack.steps(spatial)
    return kernel_grid(psf, len(spatial), steps, spacing if steps else None).mean_kernel
