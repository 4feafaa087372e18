"""STED, as a file names it or as its detail shows it."""

import numpy as np
import pytest
from scipy import ndimage

import microscopes
from napari_surepsf import estimate_psf

OPTICS = microscopes.STED
PIXEL = OPTICS["spacing"][-1]


@pytest.mark.parametrize(
    "depleted", [lambda z: 1 / (1 + z), lambda z: np.exp(-z / 2)], ids=["steady", "pulsed"]
)
def test_detail_beyond_a_confocals_optics_is_fitted_as_sted(depleted):
    image, fwhm = microscopes.sted(depleted)
    fit = estimate_psf(image, model="auto", **OPTICS)
    assert fit.model == "sted"
    assert fit.fwhm == pytest.approx(fwhm, rel=0.2)
    assert fit.fwhm_interval[0][0] < fwhm[0] < fit.fwhm_interval[0][1]
    (warning,) = fit.warnings
    assert "STED" in warning
    assert "sharper" not in " ".join(estimate_psf(image, **OPTICS, **warning.remedy).warnings)


def test_a_confocal_image_with_smoothed_noise_is_not_sted():
    image = ndimage.gaussian_filter(microscopes.sted(np.ones_like)[0].astype(float), 0.7)
    assert estimate_psf(image, model="auto", **OPTICS).model == "confocal"


def test_a_stack_that_is_depleted_along_z_too():
    rng = np.random.default_rng(0)
    light = ndimage.gaussian_filter(3e3 * (rng.random((20, 64, 64)) < 6e-4), (1.2, 1.3, 1.3))
    fit = estimate_psf(rng.poisson(light + 1), model="auto", **OPTICS | {"spacing": (0.07, PIXEL, PIXEL)})
    assert fit.model == "sted"
    assert np.divide(fit.fwhm, fit.spacing) / 2.355 == pytest.approx((1.2, 1.3, 1.3), rel=0.15)
