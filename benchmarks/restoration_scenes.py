"""What the restoration benchmarks share: simulated acquisitions, a clock and a table."""

import importlib
import time
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal
from skimage import color, data, transform

METHODS = ("wiener", "richardson-lucy", "tv", "bm3d", "auto")


@dataclass(frozen=True)
class Acquisition:
    image: np.ndarray
    sharp: np.ndarray
    psf: np.ndarray
    noise: float

    def gain(self, restored):
        """The improvement over the input in dB, borders included."""
        return 10 * np.log10(np.mean((self.image - self.sharp) ** 2) / np.mean((restored - self.sharp) ** 2))


def gaussian(*sigmas):
    axes = np.ogrid[tuple(slice(-round(4 * sigma), round(4 * sigma) + 1) for sigma in sigmas)]
    psf = np.exp(-0.5 * sum((axis / sigma) ** 2 for axis, sigma in zip(axes, sigmas, strict=True)))
    return (psf / psf.sum()).astype(np.float32)


def acquire(scene, psf, snr=40):
    """Real borders and white noise; SNR is the mean over the noise's standard deviation."""
    clean = signal.fftconvolve(scene, psf, "valid")
    sharp = scene[tuple(slice(side // 2, -(side // 2)) for side in psf.shape)]
    noise = float(clean.mean() / snr)
    return Acquisition(np.random.default_rng(0).normal(clean, noise).astype(np.float32), sharp, psf, noise)


def pictures():
    """scikit-image's bundled pictures, binned so that they are sharp, and simulated point sources."""
    found = {
        "camera": data.camera(),
        "brick": data.brick(),
        "gravel": data.gravel(),
        "immunohistochemistry": color.rgb2gray(data.immunohistochemistry()),
        "hubble": color.rgb2gray(data.hubble_deep_field())[:512, :512],
    }
    binned = {name: transform.downscale_local_mean(each / each.max(), 2) for name, each in found.items()}
    return binned | {"points": 0.02 + (np.random.default_rng(1).random((256, 256)) < 0.005)}


def plane(side):
    psf = gaussian(1.6, 2.2)
    padding = [(0, max(0, side + extra - 512)) for extra in psf.shape]
    scene = np.pad(data.camera() / 255, padding, "symmetric")
    return acquire(scene[: side + psf.shape[0] - 1, : side + psf.shape[1] - 1], psf)


def volume(*shape):
    """Solid bodies and puncta."""
    psf, rng = gaussian(2.0, 1.5, 1.5), np.random.default_rng(2)
    shape = tuple(np.add(shape, psf.shape) - 1)
    bodies = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), 4)
    return acquire(0.1 + (bodies > bodies.std()) + 5.0 * (rng.random(shape) < 2e-4), psf)


def timed(work, runs=3):
    """The shortest wall time, and the result."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peer(module):
    try:
        return importlib.import_module(module)
    except ImportError as error:
        print(f"Skipped {module}, which is not installed ({error}).\n")
        return None


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()
