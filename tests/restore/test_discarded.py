"""Scan lines and a camera's pattern are taken out only where they cannot be the specimen."""

import numpy as np
import pytest
from scipy import ndimage

import scenes
from napari_surepsf import deconvolve, estimate_psf


def fibres_along_x():
    """The image, and the same without noise."""
    rng = np.random.default_rng(0)
    scene = np.exp(ndimage.gaussian_filter(rng.normal(0, 3, (256, 256)), (0, 8)))
    clean = 300 * scenes.blur_periodic(scene, scenes.gaussian_kernel(0.6, 0.6))
    return rng.poisson(clean) + 100.0, clean


@pytest.mark.parametrize("turned", [False, True])
def test_fibres_along_one_axis_are_not_taken_for_scan_lines(turned):
    image, clean = (each.T if turned else each for each in fibres_along_x())
    fine = clean - ndimage.gaussian_filter(clean, 1)
    assert np.vdot(deconvolve(image, scenes.gaussian_kernel(0.6, 0.6)), fine) > np.vdot(image, fine)


def test_fibres_that_went_with_the_scan_lines_all_the_same_are_warned_of(monkeypatch):
    image, kernel = fibres_along_x()[0], scenes.gaussian_kernel(0.6, 0.6)
    assert "scan lines" not in " ".join(deconvolve(image, kernel, details=True).warnings)
    monkeypatch.setattr("napari_surepsf.restore._line_filter._certain_share", lambda *_: 1.0)
    assert "scan lines" in " ".join(deconvolve(image, kernel, details=True).warnings)


def test_true_scan_lines_go_without_a_warning():
    kernel = scenes.gaussian_kernel(2, 2)
    clean = scenes.blur(scenes.discs((160, 160)), kernel)[0]
    image = scenes.white_noise(scenes.scan_lines(clean, flicker=0.05), 100)
    assert "scan lines" not in " ".join(deconvolve(image, kernel, details=True).warnings)


def test_fibres_along_z_are_not_taken_for_the_cameras_pattern():
    kernel = scenes.gaussian_kernel(0.6, 0.6, 0, 1.0)
    rng = np.random.default_rng(0)
    scene = np.broadcast_to(5 + 300 * rng.exponential(size=(96, 96)) * (np.arange(96) > 55), (24, 96, 96))
    image = rng.poisson(scenes.blur_periodic(scene, kernel).clip(0)) + 100.0
    assert "fixed pattern" not in " ".join(estimate_psf(image).notes)
