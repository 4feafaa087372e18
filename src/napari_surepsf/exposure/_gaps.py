"""Parts of an image that were never recorded: frames, seams, empty tiles, and dropped or dark planes.

Blur lets nothing end abruptly. So a constant area that ends in a step is no picture of the specimen, and
neither is a plane that lacks what the planes on both sides of it show.
"""

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array, taper

_LEAST_RUN, _MOST_RUN = 8, 32  # equal pixels in a line, by which a constant area is noticed
_LEAST_RUNS = 3
_MOST_VALUES = 3
_STEP = 0.4  # the first pixel's share of the rise over three
_RAGGED = 0.05  # share of the pixels three further on that still have the value
_SAMPLED_PIXELS = 1 << 16
_LEAST_LIT = 24  # pixels beside a constant line that differ from it; chance does not darken so many
_BINS = 32  # per side, in which planes are compared
_DARK = 0.15  # the share of its neighbours' pattern that a dark plane shows at most
_ALIKE = 0.6  # the correlation between those neighbours
_LONGEST_DARKNESS = 3  # planes


def find_frame(grey: Array) -> Array:
    """True where a plane or volume holds no data, although its pixels are numbers."""
    gaps = np.zeros(grey.shape, bool)
    for value in _constant_values(grey):
        equal = grey == value
        gaps |= _constant_lines(grey, equal, value)
        if not _is_quiet_background(grey, value):
            gaps |= _constant_areas(grey, equal, value)
    if grey.ndim == 3:
        gaps[_dark_planes(grey)] = True
    return gaps


def _constant_values(grey: Array) -> Array:
    """The values that most often fill a run of pixels along x or y. Only a few pixels are looked at."""
    found = []
    for lines in (grey, grey.swapaxes(-1, -2)):
        run = int(np.clip(lines.shape[-1] // 16, _LEAST_RUN, _MOST_RUN))
        starts = lines[..., : max(lines.shape[-1] - run + 1, 0) : run]
        *across, along = np.nonzero(starts == lines[..., run - 1 :: run])
        chosen = slice(None, None, len(along) // _SAMPLED_PIXELS * 2 + 1)
        across, along = [index[chosen] for index in across], along[chosen] * run
        values = lines[(*across, along)]
        for step in range(1, run - 1):
            same = lines[(*across, along + step)] == values
            across, along, values = [index[same] for index in across], along[same], values[same]
        found.append(values[np.isfinite(values)])
    values, counts = np.unique(np.concatenate(found), return_counts=True)
    commonest = np.argsort(-counts)[:_MOST_VALUES]
    return values[commonest][counts[commonest] >= _LEAST_RUNS]


def _is_quiet_background(grey: Array, value: float) -> bool:
    """Whether the value's neighbours mostly differ by one grey level, as where 8 bits hide the noise."""
    rows = grey.reshape(-1, grey.shape[-1])[:: grey.size // _SAMPLED_PIXELS + 1]
    beside = rows[:, 1:][(rows[:, :-1] == value) & (rows[:, 1:] != value)].astype(float)
    levels = np.unique(rows[np.isfinite(rows)]).astype(float)
    return bool(
        len(beside) and len(levels) > 2 and np.mean(abs(beside - value) < 1.5 * np.diff(levels).min()) > 0.5
    )


def _constant_areas(grey: Array, equal: Array, value: float) -> Array:
    labels, _ = ndimage.label(equal)
    large = np.bincount(labels.ravel()) >= min(grey.shape[-2:])
    if value >= np.nanmax(grey):  # inside the image that is saturation, which is data of a kind
        touching = np.zeros_like(large)
        for axis in range(grey.ndim):
            touching[labels.take([0, -1], axis)] = True
        large &= touching
    large[0] = False
    area: Array = large[labels]
    if not area.any():
        return area
    first, second, third = (ndimage.maximum_filter(area, size) for size in (3, 5, 7))
    rim, further = first & ~area & np.isfinite(grey), third & ~second & np.isfinite(grey)
    if rim.any() and further.any():
        # Dark background that was clipped has a ragged edge and rises gradually; a frame does neither.
        step, later = (np.mean(abs(grey[ring].astype(float) - value)) for ring in (rim, further))
        if step > _STEP * later and np.mean(equal[further]) < _RAGGED:
            return area
    return np.zeros(grey.shape, bool)


def _constant_lines(grey: Array, equal: Array, value: float) -> Array:
    """Rows, columns and planes inside the image that are constant throughout, between two that are not.

    These show even where the background has the same value, as it has when photons are counted.
    """
    lines = np.zeros(grey.shape, bool)
    for axis in range(grey.ndim):
        constant = equal.all(axis=tuple(other for other in range(grey.ndim) if other != axis))
        slabs = np.moveaxis(grey, axis, 0)
        for (span,) in ndimage.find_objects(ndimage.label(constant)[0]):
            sides = ((span.start - 1, span.start - 3), (span.stop, span.stop + 2))
            if span.start and span.stop < len(slabs) and all(_is_step(slabs, *at, value) for at in sides):
                np.moveaxis(lines, axis, 0)[span] = True
    return lines


def _is_step(slabs: Array, first: int, third: int, value: float) -> bool:
    near, far = (
        np.nan_to_num(abs(slabs[at].astype(float) - value))
        for at in (first, np.clip(third, 0, len(slabs) - 1))
    )
    return bool(np.count_nonzero(near) >= _LEAST_LIT and near.sum() > _STEP * far.sum())


def _dark_planes(stack: Array) -> Array:
    """Those with only the detector's noise, as when a shutter did not open."""
    depth, dark = len(stack), np.zeros(len(stack), bool)
    sparse = stack[:, :: stack.shape[1] // (4 * _BINS) + 1, :: stack.shape[2] // (4 * _BINS) + 1]
    rows, columns = (side // 4 for side in sparse.shape[1:])
    if rows * columns < _BINS:
        return dark
    binned = sparse[:, : 4 * rows, : 4 * columns].reshape(depth, rows, 4, columns, 4)
    with np.errstate(invalid="ignore", over="ignore"):
        patterns = binned.mean(axis=(2, 4), dtype=float).reshape(depth, -1)
    known = np.isfinite(patterns)
    patterns = np.where(known, patterns, 0)
    patterns = (patterns - (patterns.sum(axis=1) / np.maximum(known.sum(axis=1), 1))[:, None]) * known
    products = patterns @ patterns.T
    for length in range(1, _LONGEST_DARKNESS + 1):
        for before in range(depth - length - 1):
            after, inner = before + length + 1, slice(before + 1, before + length + 1)
            shared = products[before, after]
            if shared > _ALIKE * np.sqrt(products[before, before] * products[after, after]):
                dark[inner] |= (abs(products[inner, [before, after]]) < _DARK * shared).all()
    return dark


# Planes inside a volume, or parts of them, that hold no data, and what stands in for them.

_BRIDGED_PLANES = 2  # lost in a row, that their neighbours still stand in for
_RINGS = 40  # per cycle per pixel


def find_lost_planes(recorded: Array) -> list[int]:
    """Those at either end only make the volume shorter."""
    whole = np.flatnonzero(recorded.any(axis=(1, 2))).tolist() if recorded.ndim == 3 else []
    return sorted(set(range(whole[0], whole[-1])) - set(whole)) if whole else []


def find_bridged(valid: Array) -> Array | None:
    """Of a volume's gaps, the areas that are wide but only a plane or two deep. None if there are none."""
    if valid.ndim < 3:
        return None
    # Beyond the ends nothing is valid, so a gap that reaches one is deep.
    gaps = np.pad(~valid, [(_BRIDGED_PLANES,) * 2, (0, 0), (0, 0)], constant_values=True)
    deep = ndimage.grey_opening(gaps, (_BRIDGED_PLANES + 1, 1, 1))[_BRIDGED_PLANES:-_BRIDGED_PLANES]
    shallow = ~(valid | deep)
    if not shallow.any():
        return None
    bridged: Array = ndimage.grey_opening(shallow, (1, 3, 3))
    return bridged if bridged.any() else None


def bridge(stack: Array, bridged: Array) -> None:
    """Give these pixels the cubic through the two planes before their gap and the two after. In place."""
    z, y, x = np.nonzero(bridged)
    before, after = z - 1 - bridged[z - 1, y, x], z + 1 + bridged[z + 1, y, x]
    nodes = np.array([before - 1, before, after, after + 1])
    values = stack[nodes.clip(0, len(stack) - 1), y, x]
    weights = [
        np.prod([(z - other) / (node - other) for other in np.delete(nodes, at, axis=0)], axis=0)
        for at, node in enumerate(nodes)
    ]
    stack[z, y, x] = np.sum(values * weights, axis=0)


def renew_noise(stack: Array, bridged: Array) -> None:
    """Interpolated planes repeat their neighbours' noise, which would pass for fine detail. In place."""
    radius = np.hypot(fft.fftfreq(stack.shape[1])[:, None], fft.rfftfreq(stack.shape[2]))
    ring = (radius * _RINGS).astype(int)
    window = np.outer(*map(taper, stack.shape[1:]))
    rng = np.random.default_rng(0)
    for plane in np.flatnonzero(bridged.any(axis=(1, 2))):
        beside = stack[plane - 1]  # if that is bridged too, its noise is renewed already
        power = abs(fft.rfft2((beside - beside.mean()) * window)) ** 2 / np.sum(window**2)
        by_ring = np.bincount(ring.ravel(), power.ravel()) / np.maximum(np.bincount(ring.ravel()), 1)
        noise = power[radius > 0.5].mean()
        signal = np.clip(1 - noise / (by_ring[ring] + 1e-30), 0, 1)
        signal[0, 0] = 1
        fresh = fft.rfft2(rng.normal(0, noise**0.5, beside.shape))
        kept = fft.rfft2(stack[plane])
        renewed = fft.irfft2(signal * kept + np.sqrt(1 - signal**2) * fresh, beside.shape)
        np.copyto(stack[plane], renewed, where=bridged[plane])
