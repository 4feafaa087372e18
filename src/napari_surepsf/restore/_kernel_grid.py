"""Kernels that vary over the field, and the blending of what is made with each."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, Box
from .._notes import Note
from ..optics import KernelsByDepth, reach


@dataclass(frozen=True, eq=False)
class Patch:
    """The pixels `inner` take this kernel's result with the given weight; making it needs `outer`."""

    kernel: Array
    outer: Box
    inner: Box
    rows: Array
    columns: Array

    def add(self, made: Array, target: Array, upsample: int) -> None:
        """Add this patch's share of what was made from `outer`."""
        scale = (1, upsample, upsample)[-made.ndim :]
        within = tuple(
            slice(inner.start - outer.start * factor, inner.stop - outer.start * factor)
            for inner, outer, factor in zip(self.inner, self.outer, scale, strict=True)
        )
        weights, whole, share = self.rows[:, None] * self.columns, target[self.inner], made[within]
        for plane in np.ndindex(share.shape[:-2]):  # which needs no copy of a stack
            whole[plane] += share[plane] * weights

    def on_sensor(self, upsample: int) -> "Patch":
        """The same patch for the image's own pixels, each with the mean weight of the finer ones in it."""
        spans, weights = [], []
        for span, fine in zip(self.inner[-2:], (self.rows, self.columns), strict=True):
            padded = np.pad(fine, (span.start % upsample, -span.stop % upsample))
            spans.append(slice(span.start // upsample, -(-span.stop // upsample)))
            weights.append(padded.reshape(-1, upsample).mean(axis=1))
        return Patch(self.kernel, self.outer, (*self.inner[:-2], *spans), *weights)


@dataclass(frozen=True, eq=False)
class KernelGrid:
    """Kernels row by row, each exact at its (y, x) and fading out towards its neighbours.

    Where the blur varies `by_depth` instead, the one kernel is that of the middle plane. They are
    `narrowed` if they are notably narrower than the fit that they come from.
    """

    kernels: tuple[Array, ...]
    rows: tuple[float, ...] = (0.0,)
    columns: tuple[float, ...] = (0.0,)
    notes: tuple[Note, ...] = ()
    by_depth: KernelsByDepth | None = None
    narrowed: bool = False

    def __post_init__(self) -> None:
        # A widefield PSF has millions of voxels, and is gone through for every block and trial.
        object.__setattr__(self, "kernels", tuple(np.asarray(each, np.float32) for each in self.kernels))

    @cached_property
    def mean_kernel(self) -> Array:
        if len(self.kernels) == 1:
            return self.kernels[0]
        shape = np.max([kernel.shape for kernel in self.kernels], axis=0)
        total = np.zeros(shape, np.float32)
        for kernel in self.kernels:
            total += np.pad(kernel, [(extra // 2,) * 2 for extra in shape - kernel.shape])
        return total / len(self.kernels)

    def nearest(self, box: Box) -> Array:
        """The kernel nearest to the middle of this box."""
        row, column = (
            int(np.argmin(np.abs(np.subtract(centres, (span.start + span.stop) / 2))))
            for centres, span in zip((self.rows, self.columns), box[-2:], strict=True)
        )
        return self.kernels[row * len(self.columns) + column]

    def patches(self, shape: tuple[int, ...], origin: Sequence[int], upsample: int = 1) -> Iterator[Patch]:
        """Those that touch a block of this shape at `origin`. `inner` counts upsampled pixels."""
        # Little context is enough, since a patch's weight falls to zero at its border.
        halo = [radius + 4 for radius in reach(self.mean_kernel, 0.01)]
        spans = [
            _spans(centres, shape[axis], origin[axis], halo[axis], upsample)
            for axis, centres in ((-2, self.rows), (-1, self.columns))
        ]
        depth = (slice(0, shape[0]),) if len(shape) == 3 else ()
        for kernel, (y, x) in zip(self.kernels, itertools.product(*spans), strict=True):
            if y and x:
                yield Patch(kernel, (*depth, y[0], x[0]), (*depth, y[1], x[1]), y[2], x[2])


def _spans(
    centres: tuple[float, ...], side: int, origin: int, halo: int, upsample: int
) -> list[tuple[slice, slice, Array] | None]:
    positions = origin + (np.arange(side * upsample) + 0.5) / upsample - 0.5
    spans: list[tuple[slice, slice, Array] | None] = []
    for own in np.eye(len(centres)):
        weights = np.interp(positions, centres, own).astype(np.float32)
        touched = np.flatnonzero(weights)
        if not len(touched):
            spans.append(None)
            continue
        start, stop = int(touched[0]), int(touched[-1]) + 1
        outer = slice(max(0, start // upsample - halo), min(side, -(-stop // upsample) + halo))
        spans.append((outer, slice(start, stop), weights[start:stop]))
    return spans
