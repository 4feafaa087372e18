"""The same x–y and x–z sections of an image and of its result. They are read from disk, by a worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..._arrays import Array, Box
from ..._lazy import LazyArray, window
from ..._stack import Stack
from ..layers import Preview, Region, Run, contrast, sample_of

# The same share of each picture burns out, so that neither is flattered.
_PERCENTILES = (0.1, 99.9)
_GAP = 0.03  # between the two sections, as a share of the width

Limits = Sequence[tuple[float, float]]  # per channel


@dataclass(frozen=True, eq=False)
class Sections:
    """Both are (channel, row, column). The colours of an RGB picture count as channels."""

    xy: Array
    xz: Array | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Pair:
    """Places are (x, y) in `unit`, with x–y's top left corner at zero and x–z below it.

    `steps` is one of the source's pixels along z, y and x. `row` and `plane` say where the sections cut.
    """

    before: Sections
    after: Sections
    region: Region
    row: int
    plane: int
    steps: tuple[float, float, float]
    unit: str

    def boxes(self) -> list[tuple[float, float, float, float]]:
        """Left, top, width and height of x–y, and of x–z if there is one."""
        top, bottom, left, right = self.region
        height, width = (bottom - top) * self.steps[1], (right - left) * self.steps[2]
        boxes = [(0.0, 0.0, width, height)]
        if self.before.xz is not None:
            boxes.append((0.0, height + _GAP * width, width, self.before.xz.shape[1] * self.steps[0]))
        return boxes

    def profile(self, sections: Sections, points: Array) -> Array:
        """Per channel, the intensities at these places; NaN outside the sections."""
        values = np.full((len(sections.xy), len(points)), np.nan)
        for section, box in zip((sections.xy, sections.xz), self.boxes(), strict=False):
            assert section is not None
            shares = ((points - box[:2]) / box[2:])[:, ::-1]
            inside = ((shares >= 0) & (shares <= 1)).all(axis=1)
            pixels = (shares[inside] * section.shape[1:] - 0.5).T
            values[:, inside] = [ndimage.map_coordinates(c, pixels, order=1, mode="nearest") for c in section]
        return values


def middle(region: Region, side: int) -> Region:
    """No more than `side` pixels along each axis."""
    top, bottom, left, right = region
    top, left = top + max(0, bottom - top - side) // 2, left + max(0, right - left - side) // 2
    return top, min(bottom, top + side), left, min(right, left + side)


def read_pair(
    run: Run,
    position: Mapping[str, int],
    region: Region,
    row: int | None = None,
    *,
    other: Run | None = None,
    preview: Preview | None = None,
) -> Pair:
    """`position` is in the source; a "C" in it picks one channel. x–z cuts the brightest spot by default.

    The result of an `other` run on the same image takes the place of the image, and a `preview` covers the
    result as far as it reaches.
    """
    source, restored, upsample = run.order.selected, run.outcome.restored, run.order.job.restore.upsample
    place = {
        letter: 0 if letter in run.order.job.select else position.get(letter, size // 2)
        for letter, size in source.sizes.items()
        if letter not in "YXS" and (letter != "C" or letter in position)
    }
    top, bottom, left, right = region

    first, finer = (other.outcome.restored, other.order.job.restore.upsample) if other else (source, 1)
    if preview is not None:
        restored = _covered(restored, preview, run)

    def read(stack: Stack, factor: int, cut: int | None = None) -> Array:
        where: dict[str, int | slice] = {**place, "X": slice(left * factor, right * factor)}
        if cut is None:
            return _channels(stack, where | {"Y": slice(top * factor, bottom * factor)}, "YX")
        return _channels(stack, where | {"Z": slice(None), "Y": cut * factor}, "ZX")

    sharp = read(restored, upsample)
    row = top + brightest(sharp)[0] // upsample if row is None else int(np.clip(row, top, bottom - 1))
    deep = source.size("Z") > 1
    steps, (unit, size) = source.steps("YX"), run.order.unit
    y, x = np.divide(steps, size) if steps else (1.0, 1.0)
    return Pair(
        before=Sections(read(first, finer), read(first, finer, row) if deep else None),
        after=Sections(sharp, read(restored, upsample, row) if deep else None),
        region=region,
        row=row,
        plane=place.get("Z", 0),
        steps=(source.spacing["Z"] / size if steps and "Z" in source.spacing else x, y, x),
        unit=unit if steps else "px",
    )


def _covered(restored: Stack, preview: Preview, run: Run) -> Stack:
    """The result with the preview in its place. Nothing is read yet."""
    job, patch = run.order.job, preview.data
    corner = []
    for axis, letter in enumerate(restored.axes):
        factor = job.restore.upsample if letter in "YX" else 1
        patch = patch.repeat(factor, axis) if factor > 1 else patch
        corner.append((preview.origin.get(letter, 0) - job.select.get(letter, 0)) * factor)

    def read(box: Box) -> Array:
        block = np.array(window(restored.data, box), np.float32)
        starts = np.array([span.start for span in box])
        low = np.maximum(starts, corner)
        high = np.minimum(starts + block.shape, np.add(corner, patch.shape))
        if (low < high).all():
            block[tuple(map(slice, low - starts, high - starts))] = patch[
                tuple(map(slice, low - corner, high - corner))
            ]
        return block

    shape = restored.data.shape
    return replace(restored, data=LazyArray(shape, np.dtype(np.float32), read, shape))


def brightest(section: Array) -> tuple[int, int]:
    """The row and column where most is to be seen, within the middle half."""
    rows, columns = section.shape[1:]
    inner = section[:, rows // 4 : rows - rows // 4, columns // 4 : columns - columns // 4]
    scaled = (inner - inner.mean(axis=(1, 2), keepdims=True)) / (
        inner.std(axis=(1, 2), keepdims=True) + 1e-30
    )
    row, column = np.unravel_index(scaled.sum(axis=0).argmax(), inner.shape[1:])
    return int(row) + rows // 4, int(column) + columns // 4


def _channels(stack: Stack, where: Mapping[str, int | slice], plane: str) -> Array:
    leading = "".join(letter for letter in "CS" if letter in stack.axes and letter not in where)
    block = stack.read(where, leading + plane)
    block = block[..., :3, :, :] if "S" in leading else block
    return np.nan_to_num(block.reshape(-1, *block.shape[-2:]).astype(np.float32), posinf=0, neginf=0)


def limits_of(stack: Stack) -> Limits:
    """From the whole stack, so that an empty plane stays dark."""
    channels = [stack.select({"C": c}) for c in range(stack.size("C"))] if "C" in stack.axes else [stack]
    return [contrast(sample_of(channel), *_PERCENTILES) for channel in channels]


def composite(section: Array, limits: Limits, tables: Sequence[Array]) -> Array:
    """(row, column, RGB) in bytes. `tables` has the colours of each channel from dark to bright."""
    total = np.zeros((*section.shape[1:], 3), np.uint16)
    for values, (low, high), table in zip(section, limits, tables, strict=True):
        total += table[(((values - low) / (high - low)).clip(0, 1) * (len(table) - 1)).astype(np.intp)]
    return total.clip(max=255).astype(np.uint8)


def ramp(colour: str) -> Array:
    """A table from black to "#rrggbb"."""
    return np.outer(np.linspace(0, 1, 256), list(bytes.fromhex(colour[1:]))).astype(np.uint8)


def ramps(count: int) -> list[Array]:
    """For one channel, which is grey, or for the colours of RGB pictures."""
    return [
        ramp(ink)
        for ink in (("#ffffff",) if count == 1 else ("#ff0000", "#00ff00", "#0000ff") * (count // 3))
    ]
