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


def dipole_focus(na, heights, side, pixel, wavelength, index, specimen_index=None, depth=0.0, fault=None):
    """Intensity (heights, side, side) of a freely turning dipole, by propagating polarised plane waves.

    `fault` gives a further path in µm, by the radius and the angle in the pupil.
    """
    y, x = np.meshgrid(*[fft.fftfreq(side, pixel) * wavelength] * 2, indexing="ij")
    inner, lateral, turn = specimen_index or index, np.hypot(y, x), np.arctan2(y, x)
    highest = min(na, 0.999 * inner)
    opening = np.clip(0.5 + (highest - lateral) / x[0, 1], 0, 1)
    lateral = np.minimum(lateral, highest)
    cos_outer, cos_inner = (np.sqrt(1 - (lateral / n) ** 2) for n in (index, inner))
    s = opening * np.sqrt(cos_outer) / (inner * cos_inner + index * cos_outer)
    p = opening * np.sqrt(cos_outer) / (index * cos_inner + inner * cos_outer)
    cos, sin = np.cos(turn), np.sin(turn)
    # Per dipole along x, y and z, the radial and the azimuthal field in the pupil.
    dipoles = [(p * cos_inner * cos, -s * sin), (p * cos_inner * sin, s * cos), (p * lateral / inner, 0)]
    path = depth * (inner * cos_inner - index * cos_outer) + np.multiply.outer(heights, index * cos_outer)
    path = path + (fault(lateral / highest, turn) if fault else 0)
    waves = np.exp(2j * np.pi * path / wavelength).astype(np.complex64)
    total = sum(
        abs(fft.ifft2(waves * field.astype(np.float32))) ** 2
        for radial, azimuthal in dipoles
        for field in (radial * cos - azimuthal * sin, radial * sin + azimuthal * cos)
    )
    return fft.fftshift(total / total.sum(axis=(1, 2)).max(), axes=(1, 2))


def over_pixels(fine, factor=3):
    """The mean over pixels of `factor` × `factor` samples."""
    *planes, rows, columns = fine.shape
    return fine.reshape(*planes, rows // factor, factor, columns // factor, factor).mean(axis=(-3, -1))


def full_widths(kernel):
    """FWHM in samples along each axis through the peak, between the samples by cubic splines."""
    peak, widths = np.unravel_index(kernel.argmax(), kernel.shape), []
    for axis, side in enumerate(kernel.shape):
        line = kernel[(*peak[:axis], slice(None), *peak[axis + 1 :])].astype(float)
        profile = ndimage.map_coordinates(line, [np.arange(0, side - 1, 0.01)], order=3)
        labels, _ = ndimage.label(profile > profile.max() / 2)
        widths.append(np.sum(labels == labels[profile.argmax()]) / 100)
    return np.array(widths)


def tissue(shape, seed=0):
    """Solid bodies, filaments and spots together."""
    count = int(np.prod(shape) ** (2 / len(shape))) // 2500
    return 0.3 * discs(shape, seed) + filaments(shape, count, seed) + 2 * points(shape, 3 * count, seed)


def kernel_distance(first, second):
    """The summed absolute difference of two centred kernels: 0 if they are equal, 2 if disjoint."""
    side = max(*first.shape, *second.shape)
    first, second = (np.pad(k, [((side - n) // 2,) * 2 for n in k.shape]) for k in (first, second))
    return abs(first - second).sum()


def blurred(shape, sigma, seed=0):
    """Spots over flat patches, without noise. It wraps around."""
    rng = np.random.default_rng(seed)
    spots = (rng.random(shape) < 0.1 ** len(shape) * 2) * rng.uniform(1, 3, shape) * 6 * 20 ** len(shape)
    patches = 200 * (ndimage.gaussian_filter(rng.normal(size=shape), 6, mode="wrap") > 0)
    return ndimage.gaussian_filter(spots + patches + 20, sigma, mode="wrap")


def recorded(light, seed=1):
    rng = np.random.default_rng(seed)
    return (rng.poisson(light.clip(0)) + rng.normal(100, 2, light.shape)).round().astype(np.float32)


def moved(image, shift):
    return fft.ifftn(ndimage.fourier_shift(fft.fftn(image), shift)).real


def bead(shape, centre, sigmas):
    axes = np.ogrid[tuple(map(slice, shape))]
    return np.exp(-0.5 * sum(((a - c) / s) ** 2 for a, c, s in zip(axes, centre, sigmas, strict=True)))


def field_of_beads(shape, centres, sigmas, heights=None):
    heights = heights or [1] * len(centres)
    return sum(height * bead(shape, centre, sigmas) for centre, height in zip(centres, heights, strict=True))
