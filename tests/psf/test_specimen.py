"""Which kind a specimen is taken for. Each scene is one that a simpler rule would mistake."""

import numpy as np
import pytest
from scipy import ndimage

import microscopes
import scenes
from napari_surepsf import estimate_psf

SHAPE = (260, 260)
FWHM = 4.71


def estimate(scene, **options):
    clean = scenes.blur(scene, scenes.gaussian_kernel(2, 2))[0]
    return estimate_psf(scenes.photon_noise(clean, 1000), **options)


def patches(size=14):
    return ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), size) > 0


def spots(count, sigma, seed=0):
    return ndimage.gaussian_filter(scenes.points(SHAPE, count, seed), sigma)


def bodies(radius):
    disc = np.hypot(*np.ogrid[-9:10, -9:10]) < radius
    return 1.0 * ndimage.binary_dilation(scenes.points(SHAPE, 30) > 0, disc)


def test_a_few_beads_on_an_uneven_ground_are_points():
    fit = estimate(np.pad(scenes.points((160, 160), 3), 50) + 2e-3 * patches())
    assert fit.specimen == "points"
    assert fit.fwhm == pytest.approx((FWHM, FWHM), rel=0.05)


def test_crowded_points_are_points_although_they_seem_to_differ_in_size():
    fit = estimate(scenes.points(SHAPE, 1200))
    assert fit.specimen == "points"
    assert fit.fwhm == pytest.approx((FWHM, FWHM), rel=0.02)


def test_foci_in_nuclei_are_not_points():
    fit = estimate((60 * spots(200, 1.1) + 0.25) * patches())
    assert fit.specimen == "puncta"
    assert fit.fwhm == pytest.approx((FWHM, FWHM), rel=0.15)


def test_spots_that_differ_in_size_are_puncta_even_if_none_is_narrow():
    assert estimate(450 * spots(40, 3) + 0.9 * scenes.discs(SHAPE)).specimen == "puncta"


@pytest.mark.parametrize("radius", [5.5, 9])
def test_scattered_bodies_are_not_points(radius):
    fit = estimate(bodies(radius))
    assert fit.specimen == "continuous"
    assert fit.fwhm == pytest.approx((FWHM, FWHM), rel=0.15)


def test_blobs_far_wider_than_the_psf_do_not_set_its_width():
    fit = estimate(800 * spots(40, 4) + 1.5 * scenes.discs(SHAPE))
    assert fit.specimen == "continuous"
    assert fit.fwhm == pytest.approx((FWHM, FWHM), rel=0.12)


def test_a_texture_with_a_flat_spectrum_has_neither_spots_nor_filaments():
    for seed in range(8):
        assert estimate(np.random.default_rng(seed).normal(1, 0.3, SHAPE)).specimen == "continuous"


def test_the_prior_for_filaments_brings_their_width_closer():
    scene = scenes.filaments(SHAPE, 35)
    fit, continuous = estimate(scene), estimate(scene, specimen="continuous")
    assert fit.specimen == "filaments"
    assert abs(np.mean(fit.fwhm) - FWHM) < abs(np.mean(continuous.fwhm) - FWHM) - 0.05


def test_ridges_of_all_widths_are_not_filaments():
    wide = sum(
        sigma**1.5 * ndimage.gaussian_filter(scenes.filaments(SHAPE, 10, sigma), sigma) for sigma in (1, 2, 4)
    )
    assert estimate(wide).specimen == "continuous"


def test_as_many_spots_as_filaments_are_neither():
    assert estimate(scenes.filaments(SHAPE, 25) + 13 * scenes.points(SHAPE, 150)).specimen == "continuous"


def test_points_under_large_pixels_do_not_differ_in_size():
    stated = microscopes.DRY | microscopes.WIDEFIELD | {"spacing": (0.3, 0.3)}
    case = microscopes.plane(stated, lambda shape, seed: scenes.points(shape, 3000, seed), side=160)
    fit = estimate_psf(case.image, model="widefield", **stated)
    assert fit.specimen == "points"
    assert fit.fwhm == pytest.approx(case.fwhm, rel=0.03)
