"""Synthetic specimens and acquisitions whose blur is known. Independent of the package's own models."""

import numpy as np
from scipy import fft, ndimage, signal, special


def gaussian_kernel(sigma_x, sigma_y, angle=0.0, sigma_z=None):
    """A sampled Gaussian; the angle is in degrees from +x towards +y."""
    half = int(4.5 * max(sigma_x, sigma_y)) + 1
    y, x = np.mgrid[-half : half + 1, -half : half + 1]
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    kernel = np.exp(-0.5 * (((x * cos + y * sin) / sigma_x) ** 2 + ((y * cos - x * sin) / sigma_y) ** 2))
    if sigma_z is not None:
        z = np.arange(-int(4.5 * sigma_z) - 1, int(4.5 * sigma_z) + 2)
        kernel = np.exp(-0.5 * (z / sigma_z) ** 2)[:, None, None] * kernel
    return kernel / kernel.sum()


def discs(shape, seed=0):
    """Overlapping discs (or balls) of many sizes: sharp edges and a power-law spectrum, from 0.1 to 1."""
    rng = np.random.default_rng(seed)
    scene = np.full(shape, 0.3)
    radii = np.sort(rng.uniform(1 / 40**2, 1 / 2**2, int(np.prod(shape)) // 20) ** -0.5)[::-1]
    for radius in radii:
        centre = rng.uniform(0, shape)
        box = tuple(
            slice(max(0, int(c - radius)), min(n, int(c + radius) + 2))
            for c, n in zip(centre, shape, strict=True)
        )
        distance = sum((axis - c) ** 2 for axis, c in zip(np.ogrid[box], centre, strict=True))
        scene[box][distance < radius**2] = rng.uniform(0.1, 1)
    return scene


def points(shape, count, seed=0):
    rng = np.random.default_rng(seed)
    scene = np.zeros(shape)
    np.add.at(scene, tuple(rng.integers(0, n, count) for n in shape), rng.uniform(0.3, 1, count))
    return scene


def filaments(shape, count=60, seed=0):
    rng = np.random.default_rng(seed)
    scene = np.zeros(shape)
    for _ in range(count):
        heading = rng.normal(size=len(shape)) + np.cumsum(rng.normal(0, 0.03, (800, len(shape))), axis=0)
        steps = 0.3 * heading / np.linalg.norm(heading, axis=1, keepdims=True)
        path = rng.uniform(0, shape) + np.cumsum(steps, axis=0)
        np.add.at(scene, tuple((path.astype(int) % shape).T), 0.3)
    return scene


def blur(scene, kernel):
    """The blurred scene and the part of the sharp one under it. Borders are real, not periodic."""
    inner = tuple(slice(side // 2, n - side // 2) for side, n in zip(kernel.shape, scene.shape, strict=True))
    return signal.fftconvolve(scene, kernel, "valid"), scene[inner]


def blur_periodic(scene, kernel):
    return ndimage.convolve(scene, kernel, mode="wrap")


def white_noise(clean, snr, seed=0):
    """SNR is the mean over the noise's standard deviation."""
    return np.random.default_rng(seed).normal(clean, clean.mean() / snr)


def photon_noise(clean, peak, seed=0, gain=2.0, offset=100, read=3.0):
    rng = np.random.default_rng(seed)
    photons = rng.poisson(clean.clip(0) * peak / clean.max())
    return rng.normal(gain * photons + offset, read).round().astype(np.uint16)


def scan_lines(clean, seed=0, jitter=0.25, flicker=0.02):
    """Every row gets its own shift and gain."""
    rng = np.random.default_rng(seed)
    padded = np.pad(clean, [(0, 0), (16, 16)], "reflect")
    rows, columns = padded.shape
    shift = np.exp(2j * np.pi * rng.normal(0, jitter, (rows, 1)) * fft.rfftfreq(columns))
    return fft.irfft(fft.rfft(padded) * shift, columns)[:, 16:-16] * rng.normal(1, flicker, (rows, 1))


def airy_kernel(fwhm):
    y, x = np.mgrid[-40:41, -40:41]
    phase = np.pi * 1.029 / fwhm * np.hypot(y, x) + 1e-9
    kernel = (special.j1(phase) / phase) ** 2
    return kernel / kernel.sum()


def widefield_kernel(na, shape, spacing, wavelength, immersion_index):
    """A perfect objective, by propagating its pupil's plane waves."""
    lateral = fft.fftfreq(shape[1], spacing[1])[:, None] ** 2 + fft.fftfreq(shape[2], spacing[2]) ** 2
    axial = np.sqrt(((immersion_index / wavelength) ** 2 - lateral).clip(0))
    depth = (np.arange(shape[0]) - shape[0] // 2)[:, None, None] * spacing[0]
    field = fft.ifft2((lateral <= (na / wavelength) ** 2) * np.exp(2j * np.pi * axial * depth))
    kernel = fft.fftshift(abs(field) ** 2, axes=(1, 2))
    return kernel / kernel.sum()


def tissue(shape, seed=0):
    """Solid bodies, filaments and spots together."""
    count = int(np.prod(shape) ** (2 / len(shape))) // 2500
    return 0.3 * discs(shape, seed) + filaments(shape, count, seed) + 2 * points(shape, 3 * count, seed)


def kernel_distance(first, second):
    """The summed absolute difference of two centred kernels: 0 if they are equal, 2 if disjoint."""
    side = max(*first.shape, *second.shape)
    first, second = (np.pad(k, [((side - n) // 2,) * 2 for n in k.shape]) for k in (first, second))
    return abs(first - second).sum()
