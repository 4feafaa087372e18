"""Planes inside a volume, or parts of them, that hold no data, and what stands in for them."""

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array
from ._window import taper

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
