"""Whether a stack is widefield or optically sectioned, and what else may pose as its blur."""

import numpy as np
import pytest
from scipy import ndimage

import microscopes
from microscopes import CONFOCAL, OIL, WIDEFIELD
from napari_surepsf import estimate_psf

SHAPE = (24, 80, 80)
PIXELS = (0.15, 0.07, 0.07)


def estimate(image, **options):
    return estimate_psf(image, model="auto", wavefront=False, **options)


@pytest.fixture(scope="module")
def confocal():
    return microscopes.stack(OIL | CONFOCAL | {"spacing": PIXELS}, microscopes.cells, peak=60, shape=SHAPE)


def test_noise_that_is_smoothed_within_planes_is_no_psf(confocal):
    smoothed = ndimage.gaussian_filter(confocal.image.astype(float), (0, 0.6, 0.6))[::2]
    fit = estimate(smoothed)
    assert fit.model == "confocal"
    assert fit.fwhm[0] >= 1
    assert fit.fwhm[-1] > 2
    assert "correlated" in fit.warnings[0]


def test_a_cameras_pattern_is_taken_out_and_told(confocal):
    pattern = np.random.default_rng(1).normal(0, 4, SHAPE[1:])
    plain, fit = estimate(confocal.image), estimate(confocal.image + pattern)
    assert fit.fwhm == pytest.approx(plain.fwhm, rel=0.05)
    assert ["pattern" in " ".join(each.notes) for each in (plain, fit)] == [False, True]


def test_a_sectioned_stack_that_is_stated_to_be_widefield_is_told(confocal):
    fit = estimate(confocal.image, modality="widefield")
    assert any("kind of microscope" in warning for warning in fit.warnings)


def test_a_stack_too_thin_to_show_its_cones_is_taken_for_sectioned_and_says_what_to_state():
    stated = OIL | WIDEFIELD | {"spacing": (0.1, 0.1, 0.1)}
    thin = microscopes.stack(stated, microscopes.cells, shape=SHAPE).image[8:16]
    fit = estimate(thin)
    assert fit.model != "widefield"
    assert "If it is widefield all the same, state that" in fit.notes[0]
    assert estimate(thin, modality="widefield").model == "widefield"
