"""The noise and the background that the methods are given, against those of simulated images."""

import numpy as np
import pytest
from scipy import signal

import microscopes
import scenes
from napari_surepsf.exposure._whittle import PowerLaw
from napari_surepsf.restore._observation import observe
from napari_surepsf.restore._pixels import first_pixels
from napari_surepsf.restore._statistics import Statistics, measure_statistics


def statistics_of(image, kernel):
    return measure_statistics(first_pixels(image, kernel), kernel, (1, 1))


def background_of(image, kernel):
    found = statistics_of(image, kernel)
    return found.level + found.background * found.sigma


def test_detail_under_large_pixels_is_not_counted_as_noise():
    kernel = scenes.gaussian_kernel(0.6, 0.6)
    clean, _ = scenes.blur(microscopes.texture((200, 200)), kernel)
    image = scenes.white_noise(clean, 40)
    assert first_pixels(image, kernel).sensor.screening.detector.sigma > 1.5 * clean.mean() / 40
    assert statistics_of(image, kernel).sigma == pytest.approx(clean.mean() / 40, rel=0.4)


def test_the_background_lies_below_dark_parts_that_the_blur_has_lifted():
    kernel = scenes.gaussian_kernel(2.5, 2.5)
    clean, sharp = scenes.blur(
        2 - microscopes.fibres((200, 200)).clip(0, 1) + 0.3 * microscopes.texture((200, 200)), kernel
    )
    assert background_of(scenes.white_noise(clean, 200), kernel) < np.percentile(sharp, 1)


def test_a_few_dark_specks_lower_the_background():
    kernel, scene = scenes.gaussian_kernel(1.2, 1.2), np.ones((300, 300))
    scene[100:112, 100:112] = 0.2
    clean, _ = scenes.blur(scene, kernel)
    assert background_of(scenes.white_noise(clean, 100), kernel) < 0.3


def test_the_background_is_not_below_the_cameras_dark_level():
    kernel = scenes.gaussian_kernel(2.5, 2.5)
    clean, _ = scenes.blur(microscopes.texture((300, 300)) ** 2, kernel)
    assert background_of(scenes.photon_noise(clean, 20000), kernel) > 80


def test_no_pixel_is_taken_to_be_free_of_noise():
    counted = Statistics(level=1, sigma=1, shot=1, background=-1, power_law=PowerLaw(1, 1), steps=(1, 1))
    assert counted.variance(np.array([-2, -1, 3.0])) == pytest.approx([0.05, 0.05, 4])


@pytest.mark.parametrize(("sigma_z", "period", "kept"), [(0.7, 5, True), (12, 20, True), (12, 3, False)])
def test_only_changes_of_light_that_are_fast_and_that_the_psf_forbids_are_flicker(sigma_z, period, kept):
    kernel, wave = scenes.gaussian_kernel(1, 1, 0, sigma_z), np.cos(2 * np.pi * np.arange(60) / period)
    stack = np.random.default_rng(0).normal(1000 + 50 * wave[:, None, None], 1, (60, 24, 24))
    plain = Statistics(level=0, sigma=1, shot=0, background=0, power_law=PowerLaw(1, 1), steps=(1, 1, 1))
    light = observe(first_pixels(stack, kernel), kernel, plain, 1, (0, 0, 0)).data.mean(axis=(1, 2))
    assert light @ wave / (wave @ wave) == pytest.approx(50 * kept, abs=5)


def test_what_lies_far_beyond_the_optics_does_not_set_the_noise():
    """As after enlarging an image: no noise is left there, but all of it where the optics fade out."""
    kernel = scenes.gaussian_kernel(3, 3)
    clean, _ = scenes.blur(scenes.discs((228, 228)), kernel)
    noise = signal.resample(
        signal.resample(np.random.default_rng(0).normal(size=(100, 100)), 200), 200, axis=1
    )
    assert statistics_of(clean + 0.01 * noise, kernel).sigma == pytest.approx(0.02, rel=0.2)
