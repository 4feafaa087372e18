"""STED, as a file names it or as its detail shows it."""

import numpy as np
import pytest
from scipy import ndimage

import microscopes
import scenes
from microscopes import CONFOCAL, FINE, OIL
from napari_surepsf import estimate_psf
from napari_surepsf._stack import Stack
from napari_surepsf.pipeline._description import Job, channel_settings
from napari_surepsf.pipeline._job import run_job
from napari_surepsf.pipeline._options import job_from

PIXEL = 0.02
OPTICS = OIL | CONFOCAL | {"spacing": (PIXEL, PIXEL)}


def record(depleted):
    """The image and its FWHM. `depleted` gives the share that is left, by the saturation."""
    fine = microscopes.fine_psf(OPTICS, np.zeros(1), 24)[0]
    radius = np.hypot(*(np.indices(fine.shape) - len(fine) // 2)) * PIXEL / FINE
    fine = fine * depleted(30 * np.sin(np.pi / 2 * np.minimum(radius / 0.22, 1)) ** 2)
    scene = microscopes.fibres((FINE * 200 + len(fine) - 1,) * 2)
    clean = scenes.over_pixels(scenes.blur(scene, fine)[0]).clip(0)
    image = np.random.default_rng(0).poisson(200 * clean / clean.max() + 1)
    return image, scenes.full_widths(ndimage.uniform_filter(fine, FINE)) * PIXEL / FINE


@pytest.mark.parametrize(
    "depleted", [lambda z: 1 / (1 + z), lambda z: np.exp(-z / 2)], ids=["steady", "pulsed"]
)
def test_detail_beyond_a_confocals_optics_is_fitted_as_sted(depleted):
    image, fwhm = record(depleted)
    fit = estimate_psf(image, model="auto", **OPTICS)
    assert fit.model == "sted"
    assert fit.fwhm == pytest.approx(fwhm, rel=0.2)
    assert fit.fwhm_interval[0][0] < fwhm[0] < fit.fwhm_interval[0][1]
    (warning,) = fit.warnings
    assert "STED" in warning
    assert "sharper" not in " ".join(estimate_psf(image, **OPTICS, **warning.remedy).warnings)


def test_a_confocal_image_with_smoothed_noise_is_not_sted():
    image = ndimage.gaussian_filter(record(np.ones_like)[0].astype(float), 0.7)
    assert estimate_psf(image, model="auto", **OPTICS).model == "confocal"


def test_a_files_sted_channel_gets_that_model_with_its_optics():
    image, fwhm = record(lambda z: 1 / (1 + z))
    stack = Stack(
        data=image,
        axes="YX",
        spacing={"Y": PIXEL, "X": PIXEL},
        na=1.4,
        wavelengths=(0.53,),
        super_resolution="STED",
    )
    fit = (run_job(stack, job_from({"model": "auto", "method": "wiener"}))).fits.fits[0][0]
    assert (fit.model, fit.warnings) == ("sted", ())
    assert "na" in fit.params
    assert fit.fwhm == pytest.approx(fwhm, rel=0.2)
    assert channel_settings(stack, "YX", Job(), 0).optics.na is None  # they would bound the Gaussian


def test_a_stack_that_is_depleted_along_z_too():
    rng = np.random.default_rng(0)
    light = ndimage.gaussian_filter(3e3 * (rng.random((20, 64, 64)) < 6e-4), (1.2, 1.3, 1.3))
    fit = estimate_psf(rng.poisson(light + 1), model="auto", **OPTICS | {"spacing": (0.07, PIXEL, PIXEL)})
    assert fit.model == "sted"
    assert np.divide(fit.fwhm, fit.spacing) / 2.355 == pytest.approx((1.2, 1.3, 1.3), rel=0.15)
