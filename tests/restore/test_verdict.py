"""What is reported of a result: its resolution, how sure each place is, and its light."""

import numpy as np
import pytest
from scipy import ndimage, signal

import scenes
from napari_surepsf import InputError, deconvolve, deconvolve_stack, estimate_psf


def test_the_resolution_of_a_linear_result_is_the_width_of_its_points(acquire):
    scene = np.zeros((160, 160))
    scene[4::12, 4::12] = np.random.default_rng(0).uniform(0, 1, (13, 13)) ** 3
    case = acquire(scene + 0.002, scenes.gaussian_kernel(2.2, 1.6), snr=100)
    made = deconvolve(case.image, case.kernel, method="wiener", spacing=(0.1, 0.1), details=True)
    y, x = np.add(np.unravel_index(case.sharp[8:-8, 8:-8].argmax(), (112, 112)), 8)
    point = made.image[y - 6 : y + 7, x - 6 : x + 7] - np.median(made.image)
    assert made.resolution_before == pytest.approx(0.1 * scenes.full_widths(case.kernel), rel=0.05)
    # Splines would widen a point of so few pixels.
    lines = (signal.resample(line, 8 * len(line)) for line in (point[:, 6], point[6]))
    assert made.resolution == pytest.approx(
        [0.1 * scenes.full_widths(line)[0] / 8 for line in lines], rel=0.15
    )
    assert not made.notes


def test_little_gain_is_said(plane):
    made = deconvolve(plane.image, scenes.gaussian_kernel(0.3, 0.3), details=True)
    assert "Little resolution was gained" in " ".join(made.notes)


def test_pure_noise_has_no_resolution(plane):
    made = deconvolve(np.random.default_rng(0).normal(100, 5, (128, 128)), plane.kernel, details=True)
    assert made.resolution is made.resolution_before is None


def test_the_confidence_is_one_less_the_relative_error_between_exposures():
    kernel = scenes.gaussian_kernel(1.8, 1.8)
    clean, _ = scenes.blur(scenes.discs((128, 128)) * np.geomspace(0.02, 1, 128), kernel)
    images = np.random.default_rng(0).poisson(300 * clean.clip(0) / clean.max(), (2, *clean.shape))
    made, other = deconvolve(images[0], kernel, details=True, confidence=True), deconvolve(images[1], kernel)
    error = np.sqrt(ndimage.gaussian_filter((made.image - other) ** 2 / 2, 2)) / ndimage.gaussian_filter(
        other, 2
    )
    dim, bright = np.s_[:, :24], np.s_[:, -24:]
    assert made.confidence[dim].mean() < made.confidence[bright].mean()
    assert np.median(1 - made.confidence[bright]) == pytest.approx(np.median(error[bright]), rel=0.5)


def test_the_confidence_needs_the_details(plane):
    with pytest.raises(InputError, match="details=True"):
        deconvolve(plane.image, plane.kernel, confidence=True)


def test_frames_keep_their_ratio(spots):
    movie = np.stack([100 + (spots.image - 100.0) * share for share in (1, 0.5, 0.2)])
    restored, _ = deconvolve_stack(movie, axes="TYX", psf=spots.kernel)
    assert (restored - 100).sum(axis=(1, 2)) == pytest.approx((movie - 100).sum(axis=(1, 2)), rel=1e-3)


def test_each_channel_can_have_its_own_strength(plane):
    restored, _ = deconvolve_stack(
        np.stack([plane.image] * 2), axes="CYX", psf=plane.kernel, strength=[0.1, 1]
    )
    np.testing.assert_allclose(restored[0], deconvolve(plane.image, plane.kernel, strength=0.1), atol=1e-4)
    np.testing.assert_allclose(restored[1], deconvolve(plane.image, plane.kernel), atol=1e-4)


def test_an_image_in_chunks_keeps_its_light_and_its_frame(acquire):
    case = acquire(scenes.points((420, 420), 600), scenes.gaussian_kernel(1.2, 1.2), peak=40)
    image = np.pad(case.image, 12)
    restored, _ = deconvolve_stack(image, axes="YX", psf=case.kernel, memory=0.006)
    assert (restored[12:-12, 12:-12] - 100.0).sum() == pytest.approx((case.image - 100.0).sum(), rel=2e-3)
    assert not np.asarray(restored)[:12].any()


def test_scan_lines_that_lie_apart_are_aligned(acquire):
    case = acquire(scenes.points((224, 224), 400), scenes.gaussian_kernel(1.8, 1.8), peak=1000)
    image = case.image.copy()
    image[::2], image[1::2] = np.roll(image[::2], -1, axis=1), np.roll(image[1::2], 1, axis=1)
    made = deconvolve(image, case.kernel, details=True)
    assert "aligned" in made.notes[0]
    assert case.gain(made.image) > case.gain(deconvolve(case.image, case.kernel)) - 1


def test_a_very_wide_psf_is_still_checked(acquire):
    case = acquire(scenes.discs((330, 330)), scenes.gaussian_kernel(7.5, 7.5))
    assert deconvolve(case.image, case.kernel, details=True).resolution is not None


def test_a_plane_whose_finest_detail_is_dimmed_more_gets_more_iterations(acquire):
    cases = (acquire(scenes.discs((160, 160)), scenes.gaussian_kernel(2, 2), snr) for snr in (20, 2000))
    noisy, clean = (deconvolve(case.image, case.kernel, details=True).iterations for case in cases)
    assert clean > 1.5 * noisy


def test_an_image_a_few_widths_across_is_not_judged(plane):
    made = deconvolve(plane.image[:26, :26], plane.kernel, details=True)
    assert "too small" in made.notes[0]


def test_the_resolution_before_does_not_follow_a_noise_level_that_was_typed(plane):
    measured = estimate_psf(plane.image)
    fits = [measured, *(estimate_psf(plane.image, noise=times * measured.noise_sigma) for times in (0.5, 2))]
    first, *others = (deconvolve(plane.image, fit, details=True).resolution_before for fit in fits)
    assert others == [pytest.approx(first, rel=0.1)] * 2
