"""Where an image is busiest: one score of fine detail, for all who work on a part in place of the whole."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, spatial

from .._arrays import Array, Box
from ._detector import Detector

_BLOCK = 4  # pixels per side, about a PSF's width
_MOST_VOXELS = 2**24  # of a larger stack, only some planes are looked at
_APART = 5  # blocks from one structure to the next
_FEW, _FEW_SHARE, _MOST_PEAKS = 10, 0.1, 1000  # the structures that may outshine the rest; and all that count
_MAJORITY = 3  # times as many structures as those few, at least
_QUIETEST = 0.1  # the share of a field that is taken to hold noise alone
_OUTSHINING = 4.0  # times the energy of the strongest of the rest
_ABOVE_NOISE = 15.0  # times the noise's energy, below which a peak is no structure


def busyness(image: Array, usable: Array | None = None) -> float:
    """Of a plane or a volume as a whole, to compare it with others."""
    return float(_detail(image, _BLOCK, usable, None).mean(dtype=float))


def busiest_boxes(
    image: Array,
    lengths: Sequence[int],
    count: int = 1,
    *,
    block: int = _BLOCK,
    usable: Array | None = None,
    detector: Detector | None = None,
) -> list[Box]:
    """The box with the most fine detail, and then the next best ones that do not overlap it.

    With a `detector`, what its noise explains is no detail.
    """
    shape = np.array(image.shape)
    sides = np.minimum(lengths, shape)
    if (sides == shape).all():
        return [tuple(slice(0, side) for side in image.shape)]
    strides = np.minimum((-(-image.size // _MOST_VOXELS), block, block)[-image.ndim :], shape)
    planes = (slice(None, None, strides[0]),) * (image.ndim - 2)
    usable = None if usable is None else np.broadcast_to(usable, image.shape)[planes]
    window = np.maximum(sides // strides, 1)
    busy = ndimage.uniform_filter(_detail(image[planes], block, usable, detector), window, mode="constant")
    free = np.zeros(busy.shape, bool)  # the centres of boxes that lie within the image
    free[tuple(slice(n // 2, end - (n - 1) // 2) for n, end in zip(window, busy.shape, strict=True))] = True
    boxes: list[Box] = []
    while len(boxes) < count and free.any():
        centre = np.array(np.unravel_index(np.where(free, busy, -np.inf).argmax(), busy.shape))
        starts = np.clip(centre * strides - sides // 2, 0, shape - sides)
        boxes.append(tuple(slice(int(at), int(at + n)) for at, n in zip(starts, sides, strict=True)))
        free[tuple(slice(max(at - n + 1, 0), at + n) for at, n in zip(centre, window, strict=True))] = False
    return boxes


def level_structures(image: Array, width: float, sigma: float) -> Array | None:
    """Gains (y, x) that fade out the few structures which outshine all others. None if there are none.

    A spectrum weighs a structure by its brightness squared, so they would decide alone. `width` is roughly
    the PSF's, and `sigma` the noise's standard deviation.
    """
    block = max(round(width / 1.5), 2)
    detail = _detail(image, block, None, None)
    energy = ndimage.gaussian_filter(detail, 1, axes=(-2, -1)).reshape(-1, *detail.shape[-2:]).max(axis=0)
    envelope = ndimage.maximum_filter(energy, _APART)
    # Noise that was smoothed is stronger in blocks than its pixels say.
    noise = max((sigma / block) ** 2, float(np.quantile(energy, _QUIETEST)))
    places = np.argwhere((energy == envelope) & (energy > _ABOVE_NOISE * noise))
    places = places[np.argsort(-energy[*places.T], kind="stable")[:_MOST_PEAKS]]
    peaks = energy[*places.T]
    # A structure's rings and cones have peaks too, but their light falls as the distance squared.
    distances = spatial.distance.cdist(places, places).clip(_APART / 2)
    peaks = peaks[peaks >= np.max(peaks * (_APART / 2 / distances) ** 4, axis=1, initial=0)]
    few = max(min(_FEW, len(peaks) // _MAJORITY), int(_FEW_SHARE * len(peaks)))
    if len(peaks) <= _FEW or peaks[0] < _OUTSHINING * (most := _OUTSHINING * peaks[few]):
        return None
    gains = np.exp(ndimage.gaussian_filter(np.log(most / np.maximum(envelope, most)), 0.7))
    scale, offset = np.eye(2) / block, 0.5 / block - 0.5
    return ndimage.affine_transform(
        gains, scale, offset, image.shape[-2:], np.float32, order=1, mode="nearest"
    )


@np.errstate(invalid="ignore", over="ignore")
def _detail(image: Array, block: int, usable: Array | None, detector: Detector | None) -> Array:
    """By how much each small block differs from its neighbours, squared. Zero beside what is no number."""
    down, across = (min(block, side) for side in image.shape[-2:])
    rows, columns = image.shape[-2] // down * down, image.shape[-1] // across * across
    sums = np.asarray(sum((image[..., y:rows:down, :columns] for y in range(down)), np.float32(0)))
    means = np.asarray(sum(sums[..., x::across] for x in range(across)), float) / (down * across)
    if usable is not None:
        means = np.where(usable[..., :rows:down, :columns:across], means, np.nan)
    nearby = ndimage.correlate(means, np.ones((1, 3, 3)[-means.ndim :])) / 9
    detail = (means - nearby) ** 2
    if detector:
        detail -= detector.sigma_at(nearby) ** 2 * (8 / 9 / (down * across))
    return np.where(np.isfinite(detail), detail, 0)
