"""Whole planes inside a volume that hold no data, and what stands in for them in its spectrum."""

import numpy as np
from scipy import fft

from .._arrays import Array
from ._window import taper

_RINGS = 40  # per cycle per pixel


def find_lost_planes(recorded: Array) -> list[int]:
    """Those at either end only make the volume shorter."""
    whole = np.flatnonzero(recorded.any(axis=(1, 2))).tolist() if recorded.ndim == 3 else []
    return sorted(set(range(whole[0], whole[-1])) - set(whole)) if whole else []


def renew_noise(stack: Array, lost: Array) -> None:
    """Interpolated planes repeat their neighbours' noise, which would pass for fine detail. In place."""
    radius = np.hypot(fft.fftfreq(stack.shape[1])[:, None], fft.rfftfreq(stack.shape[2]))
    ring, whole = (radius * _RINGS).astype(int), np.flatnonzero(~lost)
    window = np.outer(*map(taper, stack.shape[1:]))
    rng = np.random.default_rng(0)
    for plane in np.flatnonzero(lost):
        beside = stack[whole[np.argmin(abs(whole - plane))]]
        power = abs(fft.rfft2((beside - beside.mean()) * window)) ** 2 / np.sum(window**2)
        by_ring = np.bincount(ring.ravel(), power.ravel()) / np.maximum(np.bincount(ring.ravel()), 1)
        noise = power[radius > 0.5].mean()
        signal = np.clip(1 - noise / (by_ring[ring] + 1e-30), 0, 1)
        signal[0, 0] = 1
        fresh = fft.rfft2(rng.normal(0, noise**0.5, beside.shape))
        kept = fft.rfft2(stack[plane])
        stack[plane] = fft.irfft2(signal * kept + np.sqrt(1 - signal**2) * fresh, beside.shape)
