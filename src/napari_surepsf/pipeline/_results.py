"""Where a result is put: in memory, or in a temporary folder if it is large."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._lazy import Source
from .._stack import Stack
from ._chunks import memory_budget
from ._description import Job

_IN_MEMORY_BYTES = 2**29
_STORED_SIDE = 512


def result_bytes(stack: Stack, job: Job) -> int:
    return 4 * stack.size(stack.axes) * (job.restore.upsample**2 + job.residual + job.confidence)


def goes_to_disk(stack: Stack, job: Job) -> bool:
    return result_bytes(stack, job) > min(_IN_MEMORY_BYTES, memory_budget(job.memory) // 2)


def empty_result(stack: Stack, upsample: int, on_disk: Source | None, scratch: Path | None) -> Stack:
    """Float32 on the stack's grid or a finer one. Closing `on_disk` deletes its folder."""
    factors = {letter: upsample if letter in "YX" else 1 for letter in stack.axes}
    shape = tuple(side * factors[letter] for letter, side in stack.sizes.items())
    spacing = {letter: step / factors.get(letter, 1) for letter, step in stack.spacing.items()}
    # A position is that of the first pixel's centre, which moves when the pixel is divided.
    position = {a: at + (spacing.get(a, 0) - stack.spacing.get(a, 0)) / 2 for a, at in stack.position.items()}
    stack = replace(stack, position=position)
    if on_disk is None:
        return replace(stack, data=np.empty(shape, np.float32), spacing=spacing)
    import zarr

    folder = tempfile.mkdtemp(".partial", ".surepsf-", scratch)
    on_disk.resources.callback(shutil.rmtree, folder, ignore_errors=True)
    chunks = [min(side, _STORED_SIDE) if a in "YXS" else 1 for a, side in zip(stack.axes, shape, strict=True)]
    # Noisy floats hardly compress, and the folder does not last.
    data = zarr.create_array(folder, shape=shape, dtype="float32", chunks=tuple(chunks), compressors=None)
    return replace(stack, data=data, spacing=spacing)


def finished(result: Stack, on_disk: Source | None) -> Stack:
    """A result on disk as a Dask array that keeps its folder alive."""
    if on_disk is None:
        return result
    stored = result.data
    return replace(result, data=on_disk.array(stored.shape, stored.dtype, stored.__getitem__, stored.chunks))
