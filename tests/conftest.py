from functools import cache

import pytest

import scenes
from napari_surepsf import estimate_psf


@cache
def _scene(shape):
    return scenes.points(shape, shape[-1] * shape[-2] // 60 * (1 if len(shape) == 2 else 4))


@pytest.fixture(scope="session")
def acquire():
    """Makes an image of points under a round Gaussian blur, with photon noise."""

    def make(sigma, shape=(128, 128), seed=0, sigma_z=None):
        kernel = scenes.gaussian_kernel(sigma, sigma, sigma_z=sigma_z)
        scene = _scene(tuple(n + side - 1 for n, side in zip(shape, kernel.shape, strict=True)))
        return scenes.photon_noise(scenes.blur(scene, kernel)[0], 2000, seed)

    return make


@pytest.fixture(scope="session")
def fit(acquire):
    return estimate_psf(acquire(1.5), spacing=(0.1, 0.1))
