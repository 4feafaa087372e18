"""SURE of the real restoration, and what it decides."""

import numpy as np
import pytest
from scipy import ndimage

import scenes
from napari_surepsf.restore import compare_kernels, observe_part
from napari_surepsf.restore._observation import observe
from napari_surepsf.restore._pixels import first_pixels
from napari_surepsf.restore._settings import METHODS
from napari_surepsf.restore._statistics import measure_statistics
from napari_surepsf.restore._strength import Bootstrap

METHOD, KERNEL = METHODS["richardson-lucy"], scenes.gaussian_kernel(1.8, 1.8)


def observed(scene, peak, kernel=KERNEL):
    """The observation, and the noise-free image and the scene in its units."""
    clean, sharp = scenes.blur(scene, KERNEL)
    screened = first_pixels(scenes.photon_noise(clean, peak), kernel)
    statistics = measure_statistics(screened, kernel, (1.0, 1.0))
    truths = (
        (100 + each * 2 * peak / clean.max() - statistics.level) / statistics.sigma for each in (clean, sharp)
    )
    return observe(screened, kernel, statistics, 1, (0, 0)), *truths


def test_differences_of_the_risk_are_those_of_the_true_error():
    observation, clean, _ = observed(scenes.discs((300, 300)), 300)
    bootstrap = Bootstrap(observation)
    predictions = [(METHOD.solve(bootstrap.noisier, each, 30)).predicted() for each in (0.02, 0.5, 50)]
    errors = [each - clean for each in predictions]
    true = [np.mean((each - ndimage.gaussian_filter(each, 2.5))[4:-4, 4:-4] ** 2) for each in errors]
    found = [bootstrap.errors(each)[4:-4, 4:-4].mean() for each in predictions]
    assert np.diff(found) == pytest.approx(np.diff(true), rel=0.05, abs=0.01)


def test_the_risk_tells_a_psf_from_its_mirror_image():
    tailed = 0.7 * KERNEL + 0.3 * np.roll(KERNEL, 4, axis=1)
    image = scenes.photon_noise(scenes.blur(scenes.points((128, 128), 80), tailed)[0], 1000).astype(float)
    right, mirrored = compare_kernels(observe_part(image, tailed, (1.0, 1.0)), [tailed, tailed[:, ::-1]]).sum(
        axis=(1, 2)
    )
    assert right < 0.97 * mirrored


def test_the_half_exposures_have_independent_noise_of_unit_variance():
    observation, clean, _ = observed(scenes.discs((200, 200)), 300)
    first, second = (
        (half.data - clean / 2**0.5) / np.sqrt(half.statistics.variance(clean / 2**0.5))
        for half in observation.halves()
    )
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.05
    assert first.std() == pytest.approx(1, rel=0.05)
