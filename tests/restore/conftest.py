from dataclasses import dataclass, replace

import numpy as np
import pytest

import microscopes
import scenes
from napari_surepsf import PsfMap, estimate_psf
from restorations import CONFOCAL, WIDEFIELD, restore


@dataclass(frozen=True)
class Case:
    image: np.ndarray
    sharp: np.ndarray
    kernel: np.ndarray

    def gain(self, restored, where=...):
        """The improvement over the input, in dB."""
        before, after = (np.mean((each - self.sharp)[where] ** 2) for each in (self.image, restored))
        return 10 * np.log10(before / after)


@pytest.fixture(scope="session")
def acquire():
    """Blurs a scene and adds white noise at `snr`, or photon noise at `peak`."""

    def acquire(scene, kernel, snr=60, peak=None):
        clean, sharp = scenes.blur(scene, kernel)
        if peak is None:
            image = scenes.white_noise(clean, snr)
        else:
            image, sharp = scenes.photon_noise(clean, peak), 100 + sharp * 2 * peak / clean.max()
        image.flags.writeable = False
        return Case(image, sharp, kernel)

    return acquire


@pytest.fixture(scope="session")
def plane(acquire):
    return acquire(scenes.discs((131, 150)), scenes.gaussian_kernel(2.2, 1.4, 30))


@pytest.fixture(scope="session")
def volume(acquire):
    return acquire(scenes.discs((36, 56, 57)), scenes.gaussian_kernel(1.2, 1.2, 0, 1.6))


@pytest.fixture(scope="session")
def spots(acquire):
    return acquire(scenes.points((128, 128), 60), scenes.gaussian_kernel(1.8, 1.8), peak=1000)


@pytest.fixture(params=["wiener", "richardson-lucy", "tv", "bm3d"])
def method(request):
    return request.param


def psf_map(fit, kernels, columns, shape):
    return PsfMap(
        centers=tuple((y, x) for y in (20.0, 70.0) for x in columns),
        fits=2
        * tuple(
            replace(fit, psf=kernel, fwhm_interval=tuple((w, w) for w in fit.fwhm)) for kernel in kernels
        ),
        borrowed=2 * (False,) * len(kernels),
        shape=shape,
        tile=64,
    )


@pytest.fixture(scope="session")
def field(plane):
    """Blur that grows from left to right, the sharp scene, and the true map."""
    scene, sigmas, columns = scenes.discs((130, 300)), np.linspace(1, 2.6, 5), np.linspace(0, 267, 5)
    kernels = [scenes.gaussian_kernel(sigma, sigma) for sigma in sigmas]
    clean = sum(
        scenes.blur_periodic(scene, kernel)[16:-16, 16:-16] * np.interp(np.arange(268), columns, own)
        for kernel, own in zip(kernels, np.eye(5), strict=True)
    )
    image = scenes.white_noise(clean, 80)
    return image, scene[16:-16, 16:-16], psf_map(estimate_psf(plane.image), kernels, columns, image.shape)


@pytest.fixture(scope="session")
def widefield():
    case = microscopes.stack(WIDEFIELD, microscopes.cells, shape=(24, 80, 80), peak=4000)
    return case, restore(case, details=True)


@pytest.fixture(scope="session")
def confocal():
    case = microscopes.stack(CONFOCAL, microscopes.cells, shape=(24, 80, 80), peak=150)
    return case, restore(case, details=True)
