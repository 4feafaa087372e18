"""Noise as detectors make it, pixels that are not data, and stacks."""

import numpy as np
import pytest
from scipy import fft, ndimage

import scenes
from napari_surepsf import estimate_psf


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_scan_lines_along_either_axis_do_not_narrow_the_psf(clean, fit, turn):
    found = estimate_psf(turn(scenes.photon_noise(scenes.scan_lines(clean, jitter=0.4, flicker=0.03), 3000)))
    assert found.fwhm == pytest.approx(fit.fwhm if turn is np.asarray else fit.fwhm[::-1], rel=0.08)
    assert not found.warnings


@pytest.mark.parametrize(
    "smooth",
    [
        lambda x: ndimage.shift(x, 0.4, order=1, mode="nearest"),
        lambda x: ndimage.gaussian_filter(x, 0.7),
        lambda x: ndimage.median_filter(x, 3),
    ],
    ids=["interpolated", "smoothed", "median"],
)
def test_correlated_noise_is_modelled_and_flagged(image, fit, smooth):
    found = estimate_psf(smooth(image.astype(float)))
    assert found.fwhm == pytest.approx(fit.fwhm, rel=0.15)
    assert any("correlated" in warning for warning in found.warnings)


def test_a_known_noise_spectrum_is_used(clean, fit):
    colour = 1e-5 * np.exp(-30 * np.add.outer(*(fft.fftfreq(side) ** 2 for side in clean.shape)))
    noise = fft.ifft2(fft.fft2(np.random.default_rng(0).normal(size=clean.shape)) * np.sqrt(colour)).real
    found = estimate_psf(clean + noise, noise=colour)
    assert found.fwhm == pytest.approx(fit.fwhm, rel=0.08)
    assert found.noise_sigma == pytest.approx(noise.std(), rel=0.03)
    assert not found.warnings


def test_an_image_without_noise_works(clean, fit):
    assert estimate_psf(clean).fwhm == pytest.approx(fit.fwhm, rel=0.08)


def test_gain_and_offset_are_read_from_one_image():
    ramp = np.linspace(0, 1, 512) ** 2 * np.ones((512, 1))
    fit = estimate_psf(scenes.photon_noise(ramp, 500, gain=3.0, offset=400, read=6))
    assert fit.gain == pytest.approx(3, rel=0.05)
    assert fit.offset == pytest.approx(400 - 6**2 / 3, abs=4)
    assert estimate_psf(scenes.white_noise(ramp, 20)).gain is None


def spoil(image, how):
    rng, spoilt = np.random.default_rng(1), image.astype(float)
    if how == "hot":
        spoilt.flat[rng.integers(0, image.size, 40)] = 65535
    elif how == "scattered NaN":
        spoilt.flat[rng.integers(0, image.size, 200)] = [np.nan, np.inf]
    elif how == "NaN block":
        spoilt[100:150, 60:130] = np.nan
    elif how == "saturated":
        spoilt = spoilt.clip(max=np.percentile(image, 99.7))
    elif how == "frame":
        spoilt = np.pad(spoilt, [(30, 2), (0, 11)])
    elif how == "rotated frame":
        spoilt *= ndimage.rotate(np.ones(image.shape), 10, reshape=False, order=0)
    return spoilt


@pytest.mark.parametrize(
    ("how", "tolerance"),
    [
        ("hot", 0.005),
        ("scattered NaN", 0.01),
        ("NaN block", 0.05),
        ("saturated", 0.08),
        ("frame", 1e-4),
        ("rotated frame", 0.02),
    ],
)
def test_pixels_that_are_not_data_do_not_steer_the_fit(image, fit, how, tolerance):
    assert estimate_psf(spoil(image, how)).fwhm == pytest.approx(fit.fwhm, rel=tolerance)


def test_a_mask_chooses_the_region(image, fit):
    other = scenes.photon_noise(
        scenes.blur(scenes.tissue((332, 312), 5), scenes.gaussian_kernel(1.2, 1.2))[0], 3000
    )
    both = np.hstack([image, other])
    mask = np.broadcast_to(np.arange(both.shape[1]) < image.shape[1], both.shape)
    assert estimate_psf(both, mask=mask).fwhm == pytest.approx(fit.fwhm)
    assert estimate_psf(np.ma.array(both, mask=~mask)).fwhm == pytest.approx(fit.fwhm)
    assert max(estimate_psf(both, mask=~mask).fwhm) < 3.2


@pytest.fixture(scope="module")
def cell():
    shape = (72, 170, 170)
    return scenes.filaments(shape, 50) + 3 * scenes.points(shape, 250)


def test_a_flickering_bleaching_stack(cell):
    kernel = scenes.gaussian_kernel(1.4, 2, 0, 2.2)
    clean, _ = scenes.blur(cell, kernel)
    brightness = np.random.default_rng(0).normal(1, 0.03, len(clean)) * np.exp(-np.arange(len(clean)) / 80)
    found = estimate_psf(
        scenes.photon_noise(clean * brightness[:, None, None], 1000), spacing=(0.2, 0.1, 0.1)
    )
    assert found.fwhm == pytest.approx(scenes.full_widths(kernel) * (0.2, 0.1, 0.1), rel=0.1)
    assert not found.warnings


def test_hot_pixels_do_not_swell_the_noise_of_a_small_image(image):
    small = image[:96, :96].copy()
    plain = estimate_psf(small)
    small.flat[np.random.default_rng(0).integers(0, small.size, 20)] = 65535
    assert estimate_psf(small).noise_sigma == pytest.approx(plain.noise_sigma, rel=0.05)


@pytest.mark.parametrize(("make", "sigma"), [(scenes.tissue, 2), (scenes.filaments, 1.5)])
def test_noise_that_a_filter_has_all_but_removed_does_not_narrow_the_psf(make, sigma):
    image = scenes.photon_noise(scenes.blur(make((260, 260)), scenes.gaussian_kernel(sigma, sigma))[0], 800)
    found = estimate_psf(ndimage.gaussian_filter(image.astype(float), 1.2).round())
    assert found.fwhm == pytest.approx([2.355 * np.hypot(sigma, 1.2)] * 2, rel=0.1)


def test_the_taper_of_a_short_stack_does_not_narrow_the_psf():
    kernel = scenes.gaussian_kernel(2, 2, 0, 2.5)
    clean, _ = scenes.blur(scenes.tissue(tuple(np.add((24, 64, 64), kernel.shape) - 1)), kernel)
    assert estimate_psf(scenes.photon_noise(clean, 2000)).fwhm[0] == pytest.approx(2.355 * 2.5, rel=0.06)


def test_bright_beads_with_a_halo_are_not_judged_by_their_finest_detail_alone():
    kernel = scenes.airy_kernel(4)
    kernel = 0.3 * kernel + 0.7 * ndimage.gaussian_filter(kernel, 3)
    image = scenes.photon_noise(scenes.blur(scenes.points((330, 330), 150), kernel)[0], 20000)
    assert estimate_psf(image, specimen="points").fwhm == pytest.approx(scenes.full_widths(kernel), rel=0.1)
