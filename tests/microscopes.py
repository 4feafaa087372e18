"""Acquisitions by simulated microscopes, sampled as labs sample them. Independent of the package's models."""

import pickle
from dataclasses import dataclass
from functools import lru_cache, wraps

import numpy as np
from scipy import fft, ndimage, signal

import scenes

FINE = 3  # samples per pixel, so that large pixels alias

OIL = {"na": 1.4, "immersion_index": 1.515, "wavelength": 0.53}
DRY = {"na": 0.8, "immersion_index": 1.0, "wavelength": 0.6}
WATER = {"na": 1.1, "immersion_index": 1.33, "wavelength": 0.52}
WIDEFIELD = {"modality": "widefield"}
CONFOCAL = {"modality": "confocal", "excitation": 0.49, "pinhole": 1.0}
TWO_PHOTON = {"modality": "two-photon", "excitation": 0.9}

ZERNIKE = {
    "astigmatism": lambda r, a: 6**0.5 * r**2 * np.cos(2 * a),
    "oblique astigmatism": lambda r, a: 6**0.5 * r**2 * np.sin(2 * a),
    "coma x": lambda r, a: 8**0.5 * (3 * r**3 - 2 * r) * np.cos(a),
    "coma y": lambda r, a: 8**0.5 * (3 * r**3 - 2 * r) * np.sin(a),
    "trefoil": lambda r, a: 8**0.5 * r**3 * np.cos(3 * a),
    "spherical": lambda r, a: 5**0.5 * (6 * r**4 - 6 * r**2 + 1),
    "ripple": lambda r, a: 2 * r * np.cos(2 * np.pi * r) * np.cos(2 * a) + 2 * r**3 * np.sin(4 * a),
}


@dataclass(frozen=True)
class Case:
    image: np.ndarray
    sharp: np.ndarray
    psf: np.ndarray
    fwhm: np.ndarray  # µm, with the pixel's own width
    stated: dict  # what a file would say, as options of `estimate_psf`


def _remembered(function):
    """Many tests look through the same microscope, whose focus takes longer to compute than a fit."""

    @lru_cache(maxsize=16)
    def by_pickle(call):
        arguments, options = pickle.loads(call)
        return function(*arguments, **options)

    return wraps(function)(lambda *arguments, **options: by_pickle(pickle.dumps((arguments, options))).copy())


@_remembered
def fine_psf(stated, heights, half, filling=0.9, specimen_index=None, depth=0.0, wavefront=None):
    """At these heights from the brightest plane, `half` pixels to either side."""
    pixel, side = stated["spacing"][-1] / FINE, FINE * (2 * half + 1)

    def fault(radius, angle):
        return stated["wavelength"] * sum(
            waves * ZERNIKE[name](radius, angle) for name, waves in wavefront.items()
        )

    def focus(wavelength, heights, side=side, pixel=pixel):
        aperture, index = filling * stated["na"], stated["immersion_index"]
        return scenes.dipole_focus(
            aperture, heights, side, pixel, wavelength, index, specimen_index, depth, wavefront and fault
        )

    if depth:
        search = np.arange(-4, 1, 0.05)
        heights = heights + search[focus(stated["wavelength"], search, 75, 0.12)[:, 37, 37].argmax()]
    if stated["modality"] == "two-photon":
        return focus(stated["excitation"], heights) ** 2
    emission = focus(stated["wavelength"], heights)
    if stated["modality"] == "widefield":
        return emission
    edge = stated["pinhole"] * 0.61 * stated["wavelength"] / stated["na"] / pixel
    pinhole = np.clip(0.5 + edge - np.hypot(*np.ogrid[-60:61, -60:61]), 0, 1)
    return focus(stated["excitation"], heights) * signal.fftconvolve(emission, pinhole[None], "same")


def _widths(fine, spacing):
    recorded = ndimage.uniform_filter(fine, (1, FINE, FINE)[-fine.ndim :])
    return scenes.full_widths(recorded) / (1, FINE, FINE)[-fine.ndim :] * spacing


def stack(stated, make, *, peak=2000, seed=0, shape=(32, 112, 112), flip=1, **optics):
    """A slab of specimen that bleaches by a tenth, under a lamp that flickers by 1%."""
    fine = fine_psf(stated, flip * stated["spacing"][0] * np.arange(-20, 21), 44, **optics)
    psf = scenes.over_pixels(fine)
    scene = make(tuple(np.add(shape, psf.shape) - 1), seed=seed)
    scene *= (abs(np.arange(len(scene)) - len(scene) / 2) < 0.35 * shape[0])[:, None, None]
    clean, sharp = scenes.blur(scene, psf / psf.sum())
    gains = 0.9 ** np.linspace(0, 1, len(clean)) * np.random.default_rng(seed).normal(1, 0.01, len(clean))
    image = scenes.photon_noise(clean * gains[:, None, None], peak, seed)
    return Case(image, sharp, psf / psf.sum(), _widths(fine, stated["spacing"]), stated)


def plane(stated, make, *, peak=1000, seed=0, side=224, defocus=0.0, detect=None, **optics):
    """`detect` turns the clean image, scaled to a peak of one, into what is recorded."""
    fine = fine_psf(stated, np.array([defocus]), 32, **optics)[0]
    scene = make((FINE * side + len(fine) - 1,) * 2, seed=seed)
    clean, sharp = map(scenes.over_pixels, scenes.blur(scene, fine))
    image = detect(clean.clip(0) / clean.max()) if detect else scenes.photon_noise(clean, peak, seed)
    psf = scenes.over_pixels(fine)
    return Case(image, sharp, psf / psf.sum(), _widths(fine, stated["spacing"]), stated)


def fibres(shape, seed=0):
    return scenes.filaments(shape, int(np.prod(shape) ** (2 / len(shape))) // 1500, seed)


def texture(shape, seed=0):
    """Log-normal, with detail at every scale."""
    squared = sum(axis**2 for axis in np.meshgrid(*map(fft.fftfreq, shape), indexing="ij", sparse=True))
    noise = np.random.default_rng(seed).normal(size=shape)
    field = fft.ifftn(fft.fftn(noise) * (squared + 0.02**2) ** -0.75).real
    return np.exp(0.7 * field / field.std())


def cells(shape, seed=0):
    """Textured bodies and fibres, which hold about as much light."""
    body = texture(shape, seed)
    body *= ndimage.gaussian_filter(body, 8) > body.mean()
    threads = fibres(shape, seed)
    return body / body.mean() + threads / threads.mean()


def beads(shape, seed=0):
    return scenes.points(shape, int(np.prod(shape)) // (4000 if len(shape) == 2 else 15000), seed)


def puncta(shape, seed=0):
    """Discs from far smaller than a pixel to five pixels in radius."""
    rng, scene = np.random.default_rng(seed), np.zeros(shape)
    distance = np.hypot(*np.ogrid[-15:16, -15:16])
    for top, left in rng.integers(0, np.subtract(shape, 31), (int(np.prod(shape)) // 5000, 2)):
        scene[top : top + 31, left : left + 31] += rng.uniform(0.3, 1) * (distance < rng.lognormal(1.2, 0.5))
    return scene


def blinking(seed=0, photons=60, excess=1):
    """Dyes that blink between the lines of a slow scan, with `excess` times the photons' noise power."""

    def detect(clean):
        rng = np.random.default_rng(seed)
        streaks = ndimage.gaussian_filter1d(rng.normal(size=clean.shape), 3, axis=1)
        return rng.poisson((photons * clean + streaks * np.sqrt(excess * photons * clean)).clip(0))

    return detect


STED = OIL | CONFOCAL | {"spacing": (0.02, 0.02)}


def sted(depleted):
    """The image and its FWHM. `depleted` gives the share that is left, by the saturation."""
    fine = fine_psf(STED, np.zeros(1), 24)[0]
    radius = np.hypot(*(np.indices(fine.shape) - len(fine) // 2)) * STED["spacing"][-1] / FINE
    fine = fine * depleted(30 * np.sin(np.pi / 2 * np.minimum(radius / 0.22, 1)) ** 2)
    scene = fibres((FINE * 200 + len(fine) - 1,) * 2)
    clean = scenes.over_pixels(scenes.blur(scene, fine)[0]).clip(0)
    image = np.random.default_rng(0).poisson(200 * clean / clean.max() + 1)
    return image, scenes.full_widths(ndimage.uniform_filter(fine, FINE)) * STED["spacing"][-1] / FINE
