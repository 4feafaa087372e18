from dataclasses import dataclass

import numpy as np
import pytest

import scenes
from napari_surepsf.restore._settings import METHODS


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


@pytest.fixture(params=list(METHODS))
def method(request):
    return request.param
