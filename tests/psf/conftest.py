import pytest

import scenes
from napari_surepsf import estimate_psf


@pytest.fixture(scope="session")
def clean():
    """Tissue under a Gaussian of σ = (2.6, 1.6) at 25°."""
    return scenes.blur(scenes.tissue((344, 324)), scenes.gaussian_kernel(2.6, 1.6, 25))[0]


@pytest.fixture(scope="session")
def image(clean):
    image = scenes.photon_noise(clean, 3000)
    image.flags.writeable = False
    return image


@pytest.fixture(scope="session")
def fit(image):
    return estimate_psf(image)
