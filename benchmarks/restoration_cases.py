"""The simulated acquisitions that the restoration benchmarks share."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage import data

from common import prepared, scenes

METHOD_SUMMARIES = ("wiener", "richardson-lucy", "tv", "bm3d")


@dataclass(frozen=True)
class Acquisition:
    image: np.ndarray
    sharp: np.ndarray
    psf: np.ndarray
    noise: float

    def gain(self, restored):
        """The improvement over the input in dB, borders included."""
        return 10 * np.log10(np.mean((self.image - self.sharp) ** 2) / np.mean((restored - self.sharp) ** 2))


def cpu_timed(work, runs=3):
    """The least processor time, summed over all threads, and the result. Other programs disturb it little."""
    times = []
    for _ in range(runs):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def gaussian(*sigmas):
    axes = np.ogrid[tuple(slice(-round(4 * sigma), round(4 * sigma) + 1) for sigma in sigmas)]
    psf = np.exp(-0.5 * sum((axis / sigma) ** 2 for axis, sigma in zip(axes, sigmas, strict=True)))
    return (psf / psf.sum()).astype(np.float32)


def acquire(scene, psf, snr=40):
    """Real borders and white noise; SNR is the mean over the noise's standard deviation."""
    clean, sharp = scenes.blur(scene, psf)
    noise = float(clean.mean() / snr)
    return Acquisition(np.random.default_rng(0).normal(clean, noise).astype(np.float32), sharp, psf, noise)


def named_pictures():
    """scikit-image's bundled pictures, binned so that they are sharp, and simulated point sources."""
    names = ("camera", "brick", "gravel", "immunohistochemistry", "hubble_deep_field")
    binned = {name: prepared(getattr(data, name)()[:512, :512]) for name in names}
    return binned | {"points": 0.02 + (np.random.default_rng(1).random((256, 256)) < 0.005)}


def plane(side, psf=None):
    psf = gaussian(1.6, 2.2) if psf is None else psf.astype(np.float32)
    padding = [(0, max(0, side + extra - 512)) for extra in psf.shape]
    scene = np.pad(data.camera() / 255, padding, "symmetric")
    return acquire(scene[: side + psf.shape[0] - 1, : side + psf.shape[1] - 1], psf)


def volume(*shape, psf=None):
    """Solid bodies and puncta."""
    psf = gaussian(2.0, 1.5, 1.5) if psf is None else psf.astype(np.float32)
    rng = np.random.default_rng(2)
    shape = tuple(np.add(shape, psf.shape) - 1)
    bodies = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), 4)
    return acquire(0.1 + (bodies > bodies.std()) + 5.0 * (rng.random(shape) < 2e-4), psf)
