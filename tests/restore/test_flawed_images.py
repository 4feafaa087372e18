"""Pixels that are not data, noise that is not white, and input that is refused."""

import numpy as np
import pytest
from scipy import ndimage

import scenes
from napari_surepsf import InputError, deconvolve


def test_nan_stays_where_it_is_and_does_no_harm(plane, method):
    image = plane.image.copy()
    image[::17, ::13] = image[40:60, 50:80] = image[:15, :10] = np.nan
    restored = deconvolve(image, plane.kernel, method=method)
    np.testing.assert_array_equal(np.isnan(restored), np.isnan(image))
    assert plane.gain(restored, np.isfinite(image)) > 2.3


def test_hot_pixels_do_not_ring(plane, method):
    image = plane.image.copy()
    image[5::31, 7::29] = 50
    assert plane.gain(deconvolve(image, plane.kernel, method=method)) > 2.3


def test_a_zero_frame_passes_through_and_does_not_ring(plane, method):
    restored = deconvolve(np.pad(plane.image, 12), plane.kernel, method=method)
    inner = restored[12:-12, 12:-12]
    np.testing.assert_array_equal(restored, np.pad(inner, 12))
    assert plane.gain(inner) > 2.3


def test_saturated_spots_get_their_light_back_and_peak_in_the_middle(acquire):
    scene = np.zeros((110, 110))
    scene[20::24, 20::24] = 1
    case = acquire(scene, scenes.gaussian_kernel(2, 2), peak=2000)
    restored = deconvolve(case.image.clip(0, 2600), case.kernel)
    peaks = case.sharp > 1000
    np.testing.assert_array_equal(restored[peaks], ndimage.maximum_filter(restored, 9)[peaks])
    assert (restored - 100).sum() == pytest.approx((case.image - 100.0).sum(), rel=0.03)


@pytest.mark.parametrize("transposed", [False, True])
def test_scan_lines_are_not_amplified(method, transposed):
    kernel = scenes.gaussian_kernel(2, 2)
    clean, sharp = scenes.blur(scenes.discs((160, 160)), kernel)
    image = scenes.white_noise(scenes.scan_lines(clean, flicker=0.05), 100)
    restored = (
        deconvolve(image.T, kernel, method=method).T
        if transposed
        else deconvolve(image, kernel, method=method)
    )
    assert np.std((restored - sharp).mean(axis=1)) < np.std((image - sharp).mean(axis=1))
    assert np.std(restored - sharp) < 0.85 * np.std(image - sharp)


def test_noise_smoothed_by_interpolation_is_not_taken_for_detail(method):
    kernel = scenes.gaussian_kernel(2, 2)
    clean, sharp = scenes.blur(scenes.discs((160, 160)), kernel)
    image = clean + ndimage.uniform_filter(scenes.white_noise(clean, 30) - clean, 2)
    assert np.std(deconvolve(image, kernel, method=method) - sharp) < 0.9 * np.std(image - sharp)


def test_dark_specks_on_a_bright_field_are_restored(acquire):
    scene = np.ones((200, 200))
    scene[60:64, 60:64] = scene[130:134, 100:104] = 0.1
    case = acquire(scene, scenes.gaussian_kernel(2, 2), snr=200)
    assert case.gain(deconvolve(case.image, case.kernel)) > 1.2


@pytest.mark.parametrize("method", ["auto", "wiener", "richardson-lucy", "tv", "bm3d"])
@pytest.mark.parametrize(
    "image",
    [
        np.zeros((40, 40)),
        np.full((40, 40), 7, np.uint8),
        np.random.default_rng(0).poisson(0.02, (64, 64)),
        np.random.default_rng(0).normal(-5, 1, (33, 47)),
        np.random.default_rng(0).uniform(1, 2, (3, 5)),
        np.random.default_rng(0).uniform(1, 2, (1, 50)),
        np.add.outer(np.arange(40.0), np.arange(40.0)),
        np.random.default_rng(0).uniform(size=(40, 40)) > 0.02,
    ],
    ids=["zeros", "constant", "few photons", "negative", "tiny", "one row", "no noise", "binary"],
)
def test_odd_images_give_finite_results_of_the_same_mean(image, method):
    restored = deconvolve(image, scenes.gaussian_kernel(1.5, 1.5), method=method)
    assert restored.shape == image.shape
    assert restored.mean() == pytest.approx(image.mean(), rel=0.15, abs=1e-6)


@pytest.mark.parametrize("depth", [1, 2, 5])
def test_thin_stacks_take_a_plane_psf(plane, depth):
    restored = deconvolve(np.stack([plane.image] * depth), plane.kernel, method="tv", spacing=(20, 1, 1))
    assert plane.gain(restored[-1]) > 2


def test_colours_are_restored_one_by_one_and_alpha_passes_through(plane):
    image = np.dstack([plane.image, 5 * plane.image[::-1], np.zeros_like(plane.image), plane.sharp])
    restored = deconvolve(image, plane.kernel, method="wiener")
    for colour in range(3):
        np.testing.assert_array_equal(
            restored[..., colour], deconvolve(image[..., colour], plane.kernel, method="wiener")
        )
    np.testing.assert_array_equal(restored[..., 3], plane.sharp.astype(np.float32))


@pytest.mark.parametrize("form", [lambda a: a.astype(">u2"), np.asfortranarray, lambda a: a.astype(np.int64)])
def test_the_arrays_form_does_not_matter(spots, form):
    expected = deconvolve(spots.image, spots.kernel, method="wiener")
    np.testing.assert_allclose(
        deconvolve(form(spots.image), spots.kernel, method="wiener"), expected, atol=0.5
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "Choose one of: auto, wiener"),
        ({"strength": 0}, "above zero"),
        ({"strength": 1e30}, "between"),
        ({"iterations": 2.5}, "whole number"),
        ({"upsample": 3}, "Give 1 or 2"),
        ({"spacing": (1, 1, 1)}, "Give 2 numbers"),
        ({"psf_spacing": (1, 1)}, "Give `spacing` as well"),
        ({"spacing": (0.1, 0.1), "psf_spacing": (100, 100)}, "same unit"),
    ],
)
def test_bad_options_are_refused(plane, options, message):
    with pytest.raises(InputError, match=message):
        deconvolve(plane.image, plane.kernel, **options)


def test_bm3d_refuses_a_volume(volume):
    with pytest.raises(InputError, match="planes, not volumes"):
        deconvolve(volume.image, volume.kernel, method="bm3d")


def test_an_image_without_numbers_is_refused(plane):
    with pytest.raises(InputError, match="only NaN"):
        deconvolve(np.full((20, 20), np.nan), plane.kernel)


def test_scan_lines_are_held_back_in_a_stack():
    """Taken for detail, they would grow fourfold."""
    kernel = scenes.gaussian_kernel(1.5, 1.5, 0, 1)
    clean, _ = scenes.blur(scenes.discs((20, 78, 78)), kernel)
    lined = np.array([scenes.scan_lines(plane, seed, flicker=0.05) for seed, plane in enumerate(clean)])
    images = [scenes.white_noise(each, 100) for each in (lined, clean)]
    restored = [deconvolve(image, kernel) for image in images]
    before, after = (np.subtract(*pair).mean(axis=-1).std() for pair in (images, restored))
    assert after < 3 * before
