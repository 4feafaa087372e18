"""Structure that must not be invented, and the warnings for a PSF that would invent it."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import microscopes
import scenes
from napari_surepsf import deconvolve, deconvolve_stack, estimate_psf


def test_an_even_filament_is_not_beaded(acquire):
    scene = np.zeros((160, 160))
    scene[20::20] = 1
    case = acquire(scene, scenes.gaussian_kernel(1.8, 1.8), peak=100)
    restored, rows = deconvolve(case.image, case.kernel) - 100, np.flatnonzero(case.sharp[:, 0] > 200)
    along = sum(restored[rows + step] for step in (-1, 0, 1))
    assert along.std() < 0.07 * along.mean()
    assert along.mean() > 1.25 * sum(case.image[rows + step] - 100.0 for step in (-1, 0, 1)).mean()


def test_a_row_of_spots_is_not_joined_into_a_filament(acquire):
    scene = np.zeros((120, 120))
    scene[20::20, ::6] = 1
    case = acquire(scene, scenes.gaussian_kernel(1.8, 1.8), peak=300)
    restored, spots = deconvolve(case.image, case.kernel) - 100, case.sharp > 200
    assert restored[np.roll(spots, 3, 1)].mean() < 0.2 * restored[spots].mean()


def test_a_dim_even_glow_does_not_turn_into_speckle(acquire):
    case = acquire(0.01 + scenes.points((160, 160), 6), scenes.gaussian_kernel(1.8, 1.8), peak=40)
    far = ndimage.maximum_filter(case.sharp, 21) < 200
    assert deconvolve(case.image, case.kernel)[far].std() < 0.25 * case.image[far].std()


@pytest.mark.parametrize("seed", range(3))
def test_a_denoised_plane_is_not_broken_into_dots(seed):
    clean, sharp = scenes.blur(microscopes.puncta((200, 200), seed=seed), scenes.gaussian_kernel(1.5, 1.5))
    image = ndimage.gaussian_filter(scenes.photon_noise(clean, 300, seed).astype(float), 1.2)
    before, after = (
        1 - np.corrcoef(each.ravel(), sharp.ravel())[0, 1] ** 2
        for each in (image, deconvolve(image, estimate_psf(image)))
    )
    assert after < 0.8 * before


@pytest.mark.parametrize("make", [microscopes.fibres, microscopes.cells])
def test_a_psf_under_two_pixels_wide_is_removed_too(make):
    stated = microscopes.DRY | microscopes.WIDEFIELD | {"spacing": (0.3, 0.3)}
    case = microscopes.plane(stated, make, side=128, peak=3000)
    before, after = (
        1 - np.corrcoef(each.ravel(), case.sharp.ravel())[0, 1] ** 2
        for each in (case.image, deconvolve(case.image, case.psf))
    )
    assert case.fwhm.max() < 2 * 0.3
    assert after < 0.7 * before


def test_too_wide_a_psf_is_seen_in_the_residual_of_spots(spots):
    right, wide = (
        deconvolve(spots.image, psf, details=True) for psf in (spots.kernel, scenes.gaussian_kernel(2.5, 2.5))
    )
    assert not right.warnings
    assert "cannot explain" in wide.warnings[0]


def test_too_wide_a_psf_is_seen_in_a_texture(acquire):
    case = acquire(
        3 + microscopes.texture((200, 200)) + 3 * microscopes.fibres((200, 200)),
        scenes.gaussian_kernel(1.6, 1.6),
        snr=200,
    )
    right, wide = (
        deconvolve(case.image, psf, details=True) for psf in (case.kernel, scenes.gaussian_kernel(2.4, 2.4))
    )
    assert not right.warnings
    assert "too wide" in wide.warnings[0]


def test_too_wide_a_psf_is_seen_in_dark_rims_where_no_ground_is_dark(acquire):
    case = acquire(1 + scenes.discs((200, 200)), scenes.gaussian_kernel(1.6, 1.6))
    right, wide = (
        deconvolve(case.image, psf, details=True) for psf in (case.kernel, scenes.gaussian_kernel(2.4, 2.4))
    )
    assert not right.warnings
    assert "dark rims" in wide.warnings[0]


@pytest.mark.parametrize("options", [{"iterations": 2}, {"strength": 0.01}, {"haze": 0.9}, {"upsample": 2}])
def test_the_settings_are_not_blamed_on_the_psf(spots, options):
    assert not deconvolve(spots.image, spots.kernel, details=True, **options).warnings


def test_the_frames_of_a_movie_are_checked_together(spots):
    movie, wide = np.stack([spots.image] * 3), scenes.gaussian_kernel(2.5, 2.5)
    right, wrong = (deconvolve_stack(movie, axes="TYX", psf=psf)[1] for psf in (spots.kernel, wide))
    assert not right.warnings
    assert ["too wide" in warning for warning in wrong.warnings] == [True]


@pytest.mark.parametrize(
    ("specimen", "low", "expected"),
    [("continuous", 0.8, 0.92), ("puncta", 0.8, 0.8), ("points", 0.95, 1), ("points", 0.8, 0.87)],
)
def test_a_psf_is_narrowed_as_far_as_its_specimen_is_in_doubt(plane, specimen, low, expected):
    fit = replace(
        estimate_psf(plane.image),
        psf=scenes.gaussian_kernel(3, 3),
        fwhm=(1.0, 1.0),
        fwhm_interval=((low, 1.1),) * 2,
        specimen=specimen,
    )
    assert share_used(plane.image, fit) == pytest.approx(expected, abs=0.015)
    for exact in (replace(fit, model="defocus"), replace(fit, set_by_user=("sigma_x",))):
        assert_used_as_it_is(plane.image, exact)


def share_used(image, fit):
    """Of the fit's width, as the restoration's note tells it."""
    notes = " ".join(deconvolve(image, fit, method="wiener", details=True).notes)
    found = re.search(r"a PSF (\d+)% narrower", notes)
    return 1 - int(found[1]) / 100 if found else 1


def assert_used_as_it_is(image, fit):
    by_fit, by_array = (deconvolve(image, each, method="wiener") for each in (fit, fit.psf))
    np.testing.assert_allclose(by_fit, by_array, atol=1e-4 * by_array.max())


def test_a_psf_that_the_user_fixed_is_used_as_it_is(plane):
    fit = estimate_psf(plane.image, fixed={"sigma_x": 2.2})
    assert_used_as_it_is(plane.image, fit)


def test_the_width_of_tubules_is_not_taken_for_the_instruments():
    stated = microscopes.OIL | microscopes.CONFOCAL | {"spacing": (0.06, 0.06)}

    def tubules(shape, seed):
        return ndimage.gaussian_filter(microscopes.fibres(shape, seed), 1.3 * microscopes.FINE)

    case = microscopes.plane(stated, tubules)
    fit = estimate_psf(case.image, model="auto", **case.stated)
    assert min(fit.fwhm / case.fwhm) > 1.1
    assert share_used(case.image, fit) * max(fit.fwhm / case.fwhm) < 1.07


@pytest.mark.parametrize("method", ["auto", "wiener"])
def test_too_much_strength_gets_a_warning(plane, method):
    usual, strong = (
        deconvolve(plane.image, plane.kernel, method=method, strength=each, details=True) for each in (1, 100)
    )
    assert not usual.warnings
    assert "made from noise" in strong.warnings[0]


@pytest.mark.parametrize("name", ["plane", "spots"])
def test_a_second_deconvolution_gets_a_warning(request, name):
    case = request.getfixturevalue(name)
    twice = deconvolve(deconvolve(case.image, case.kernel), case.kernel, details=True)
    assert re.search("deconvolved|made from noise", " ".join(twice.warnings))


def test_points_under_large_pixels_are_not_removed_as_hot_pixels():
    stated = microscopes.DRY | microscopes.WIDEFIELD | {"spacing": (0.36, 0.36)}
    case = microscopes.plane(stated, microscopes.beads, side=128, peak=3000)
    peaks = (case.image == ndimage.maximum_filter(case.image, 5)) & (case.image > 500)
    assert peaks.sum() > 20
    assert (deconvolve(case.image, case.psf)[peaks] > 0.9 * case.image[peaks]).all()


def test_photons_whose_gain_is_unknown_are_not_removed_but_a_few_hot_pixels_are():
    rng, kernel = np.random.default_rng(0), scenes.gaussian_kernel(2, 2)
    photons = rng.normal(37.3 * rng.poisson(0.01, (128, 128)), 1)
    assert deconvolve(photons, kernel).mean() == pytest.approx(photons.mean(), rel=0.05)
    small = rng.normal(0, 1, (40, 40))
    small[5::12, 5::12] = 37.3
    assert deconvolve(small, kernel).mean() == pytest.approx(small[small < 37].mean(), abs=0.02)
