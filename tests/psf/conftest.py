import numpy as np
import pytest
from scipy import signal

import microscopes
import scenes
from aberrations import CAMERA, FAULTS, SHAPE, crowded
from microscopes import CONFOCAL, OIL, WIDEFIELD
from napari_surepsf import estimate_psf
from watched import with_records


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


@pytest.fixture(scope="session")
def aliased():
    return microscopes.plane(OIL | WIDEFIELD | {"spacing": (0.1, 0.1)}, microscopes.fibres)


@pytest.fixture(scope="session")
def confocal():
    return microscopes.stack(OIL | CONFOCAL | {"spacing": (0.15, 0.07, 0.07)}, microscopes.fibres, peak=200)


@pytest.fixture(scope="session")
def aberrated():
    return microscopes.stack(CAMERA, crowded, shape=SHAPE, filling=1, wavefront=FAULTS)


@pytest.fixture(scope="session")
def watched(aberrated):
    return with_records(estimate_psf, aberrated.image, model="auto", specimen="continuous", **CAMERA)


@pytest.fixture(scope="session")
def found(watched):
    return watched[0]


@pytest.fixture(scope="session")
def thick():
    """Spots from the coverslip to 13 µm into water, through an oil lens."""
    stated = OIL | WIDEFIELD | {"na": 1.3, "spacing": (0.35, 0.12, 0.12)}
    scene, planes, clean = scenes.points((44, 80, 80), 500, 1), np.linspace(0, 43, 5), 0
    for plane, weights in zip(planes, np.eye(5), strict=True):
        depth = 0.35 * plane * 1.33 / 1.515
        fine = microscopes.fine_psf(stated, 0.35 * np.arange(-10, 11), 30, 1, 1.33, depth + 1e-3)
        share = np.interp(np.arange(44), planes, weights)[:, None, None]
        clean += signal.fftconvolve(scene * share, scenes.over_pixels(fine), "same")
    return scenes.photon_noise(clean.clip(0), 3000), stated


@pytest.fixture(scope="session")
def downwards(thick):
    image, stated = thick
    return estimate_psf(image, model="widefield", specimen_index=1.33, **stated)
