"""A first guess of a widefield stack's scene, from the stack on larger pixels.

A widefield microscope records next to nothing of how broad structures are spread along z (the missing cone).
Only the smoothing and the limit at zero decide that, and they take many iterations to. Until they have, broad
structures lie in a veil and have dark rims. On binned planes those iterations cost little.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...._arrays import Array
from ..._observation import Observation
from ...operators import SceneGrid

BINNING = 4  # pixels per side
_NARROWEST = 32  # binned pixels; in a smaller frame, the margin is most of the work

Start = Callable[[int], Array]  # from the number of a plane of the scene to its light


def binned(observation: Observation) -> Observation | None:
    """In units of its own, lower noise. None if the frame is too small."""
    leads, (depth, *sides) = _leads(observation), observation.data.shape
    rows, columns = ((side - lead) // BINNING for side, lead in zip(sides, leads, strict=True))
    if min(rows, columns) < _NARROWEST:
        return None

    def sums(values: Array) -> Array:
        values = values[:, leads[0] :, leads[1] :][:, : rows * BINNING, : columns * BINNING]
        lines = values.reshape(depth, rows, BINNING, -1).sum(axis=2, dtype=np.float32)
        return np.asarray(sum(lines[..., x::BINNING] for x in range(BINNING)))

    statistics = observation.statistics
    return replace(
        observation,
        data=sums(observation.data) / np.float32(BINNING),
        known=sums(observation.known) > BINNING**2 / 2,
        clipped=None if observation.clipped is None else sums(observation.clipped) > 0,
        kernel=_binned_kernel(observation.kernel),
        by_depth=None,
        upsample=1,
        statistics=replace(
            statistics,
            background=statistics.background * BINNING,
            shot=statistics.shot / BINNING,
            steps=(statistics.steps[0] / BINNING, *statistics.steps[1:]),
        ),
    )


def start_from(light: Array, coarse: SceneGrid, observation: Observation) -> Start:
    """The binned scene, interpolated. Its margin is stretched over the observation's own."""
    grid, samples = observation.grid, []
    for axis, lead in enumerate(_leads(observation), 1):
        bins, side = coarse.frame[axis], grid.sensor[axis - 1]
        centres = (np.arange(grid.shape[axis]) + 0.5) / grid.upsample - lead
        places = np.interp(centres % side, [0, bins * BINNING, side], [0, bins, coarse.shape[axis]]) - 0.5
        samples.append((np.floor(places).astype(int), (places % 1).astype(np.float32)))

    def plane(z: int) -> Array:
        values = light[np.clip(z - grid.recorded.start + coarse.recorded.start, 0, len(light) - 1)] / BINNING
        for axis, (low, share) in reversed(list(enumerate(samples))):
            steps = np.roll(values, -1, axis) - values
            values = values.take(low, axis, mode="wrap")
            values += steps.take(low, axis, mode="wrap") * np.expand_dims(share, 1 - axis)
        return np.asarray(values)

    return plane


def _leads(observation: Observation) -> list[int]:
    """The pixels before the first bin. Bins are counted from the whole image's corner, in every chunk."""
    return [-start % BINNING for start in observation.origin[1:]]


def _binned_kernel(kernel: Array) -> Array:
    """The light that goes from anywhere in one bin to anywhere in another."""
    overlap = np.convolve(np.ones(BINNING), np.ones(BINNING))
    for axis in (1, 2):
        centre = kernel.shape[axis] // 2
        kept = range(centre % BINNING, kernel.shape[axis], BINNING)
        kernel = ndimage.convolve1d(kernel, overlap, axis, mode="constant").take(kept, axis)
    return np.asarray(kernel / kernel.sum())
