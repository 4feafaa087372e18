"""What is measured of an exposure where no result shows it, or shows it too slowly to count false alarms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

import scenes
from napari_surepsf.exposure import (
    find_band,
    find_fixed_pattern,
    find_flicker,
    find_saturated,
    find_scan_offset,
    floor_falls,
    pool,
    prepare,
    sheared_kernel,
    without_scan_offset,
)
from napari_surepsf.exposure._detector import find_noise_correlation, measure_detector
from napari_surepsf.exposure._planes import Succession, follow_planes
from napari_surepsf.exposure._screening import find_hot_pixels
from napari_surepsf.psf._selection import is_scanned
from scenes import blurred, recorded

LIGHT = ndimage.gaussian_filter(scenes.discs((200, 200)), 4)


def cells_of(image):
    measurement = prepare(image)
    return measurement.sectors


def white(seed=0, shape=LIGHT.shape):
    return np.random.default_rng(seed).normal(size=shape)


def streaks(seed=1):
    return ndimage.gaussian_filter1d(white(seed), 3, axis=1)


def test_white_noise_has_no_bands_and_no_signal():
    for seed in range(12):
        sectors = cells_of(white(seed, (96, 96)))
        assert len(sectors.noise_shapes) == 1
        assert not find_band(sectors, sectors.noise_shapes[0]).inside.any()


def test_the_best_of_many_kinds_of_band_is_not_found_by_chance():
    assert all(len(prepare(white(seed, (64, 64))).noise.shapes) == 1 for seed in range(80))


def test_an_offset_per_line_is_a_band_but_no_streak():
    for seed in range(6):
        noise = prepare(white(seed) + white(seed + 9, (200, 1))).noise
        assert noise.streaks == 0
        assert len(noise.shapes) > 1


def test_streaks_are_said_to_last_only_if_they_do():
    brief = (10 * LIGHT + white(50 + seed) + 2 * streaks(seed) for seed in range(10))
    assert all(prepare(each).noise.lasting_across is None for each in brief)
    lasting = signal.lfilter([1], [1, -0.6], streaks(), axis=0)
    assert prepare(100 * LIGHT + white() + 3 * lasting).noise.lasting_across == 0


@pytest.mark.parametrize(
    ("gain", "streaky", "expected"),
    [(1, 0, True), (3, 0, False), (3, 20, True)],
    ids=["counts", "camera", "streaks"],
)
def test_counted_photons_and_streaks_mark_a_scanner(gain, streaky, expected):
    image = gain * np.random.default_rng(0).poisson(20 * (LIGHT / LIGHT.max()) ** 4) + streaky * streaks()
    assert is_scanned(prepare(image), cells_of(image)) == expected


def test_the_floor_falls_only_if_the_noise_was_smoothed():
    image = 100 * LIGHT + white()
    assert [floor_falls(cells_of(each)) for each in (image, ndimage.gaussian_filter(image, 0.45))] == [
        False,
        True,
    ]


def test_hot_pixels_are_found_and_sharp_spots_are_not():
    image = scenes.photon_noise(
        scenes.blur(scenes.points((200, 200), 150), scenes.gaussian_kernel(0.65, 0.65))[0], 5000
    )
    assert not find_hot_pixels(image, measure_detector(image)).any()
    hot = np.zeros(image.shape, bool)
    hot[[0, 17, 90, 90], [0, 120, 44, 45]] = True
    spoilt = np.where(hot, 30000, image)
    np.testing.assert_array_equal(find_hot_pixels(spoilt, measure_detector(spoilt)), hot)


@pytest.mark.parametrize("background", [0.005, 0.05, 0.5])
def test_single_photons_are_not_hot_and_few_levels_are_not_saturation(background):
    counts = np.random.default_rng(0).poisson(background, (400, 400))
    assert not find_hot_pixels(counts, measure_detector(counts)).any()
    assert not find_hot_pixels(counts.astype(np.float32), measure_detector(counts.astype(np.float32))).any()
    assert find_saturated(counts, 0, counts.max()) is None


@pytest.mark.parametrize("masked", [False, True])
def test_of_a_large_stack_the_busiest_usable_part_is_measured(masked):
    rng = np.random.default_rng(0)
    stack = rng.integers(98, 103, (8, 1024, 4096), np.uint8)
    stack[..., -300:] = rng.integers(50, 151, (8, 1024, 300))
    mask = np.broadcast_to(np.arange(4096) < 2000, (1024, 4096)) if masked else None
    measurement = prepare(stack, mask=mask)
    assert np.prod([len(taper) for taper in measurement.spectrum.window.tapers]) <= stack.size / 2
    assert (measurement.span == 100) != masked


def test_neither_noise_nor_slanted_stripes_are_a_scan_offset():
    rng = np.random.default_rng(0)
    assert not any(find_scan_offset(rng.normal(size=(side, side))) for side in range(40, 140))
    slanted = np.stack([np.roll(blurred((1, 160), 2)[0], row) for row in range(160)])
    assert not find_scan_offset(recorded(slanted))


def test_aligning_lines_leaves_gaps_in_place_and_whole_counts_whole():
    image = recorded(blurred((64, 64), 1.5))
    image[20, 30] = np.nan
    aligned = without_scan_offset(image, 2)
    assert_array_equal(np.isnan(aligned), np.isnan(image))
    assert_array_equal(aligned[:20:2, 1:], image[:20:2, :-1])
    assert_array_equal(aligned[1::2, :-1], image[1::2, 1:])


def test_a_sheared_kernel_leans_as_the_stack_does():
    kernel = ndimage.gaussian_filter(np.pad([[[1.0]]], 6), 1.5, mode="constant")
    leaning = sheared_kernel(kernel, (-0.5, 2.25))
    centres = np.array([ndimage.center_of_mass(plane) for plane in leaning])
    assert_allclose(
        centres - np.array(leaning.shape[1:]) // 2, np.outer(range(-6, 7), (-0.5, 2.25)), atol=0.02
    )
    assert leaning.sum() == pytest.approx(kernel.sum())


def test_the_highest_of_a_few_grey_levels_is_saturation_only_if_pixels_pile_up_there():
    levels = np.random.default_rng(0).binomial(5, 0.5, (64, 64))
    assert find_saturated(levels, 0, 5) is None
    assert_array_equal(find_saturated(levels.clip(0, 3), 0, 3), levels >= 3)


def test_a_few_dim_spots_are_no_scan_offset():
    for seed in range(100):
        light = ndimage.gaussian_filter(scenes.points((48, 48), 6, seed), 2)
        assert not find_scan_offset(scenes.photon_noise(light, 60, seed))


@pytest.mark.parametrize("seed", [0, 1, 312, 340])
def test_noise_is_neither_skewed_nor_a_movie(seed):
    """With the last two, chance makes neighbouring planes alike."""
    assert follow_planes(np.random.default_rng(seed).normal(size=(8, 32, 32))) == Succession()


@pytest.mark.parametrize("drift", [0, 1])
def test_frames_of_one_specimen_count_once_where_it_outshines_the_noise(drift):
    specimen = blurred((128, 128), 1.8)
    frames = [prepare(recorded(np.roll(specimen, drift * frame, 0), frame)) for frame in range(8)]
    still, changing = pool(frames), pool(prepare(recorded(blurred((128, 128), 1.8, s), s)) for s in range(8))
    radius = np.hypot(*still.spectrum.bins.frequencies)
    assert still.spectrum.repeats[radius < 0.1].mean() > 5
    assert still.spectrum.repeats[radius > 0.4].mean() < 1.4 > changing.spectrum.repeats.mean()


GLOW = np.random.default_rng(0).uniform(500, 1500, (1, 48, 48)) * 0.8 ** np.linspace(0, 1, 40)[:, None, None]


def test_flicker_is_found_and_bleaching_is_left():
    gains = np.random.default_rng(1).normal(1, 0.03, 40)
    found = find_flicker(100 + GLOW * gains[:, None, None], 100, 0.1)
    assert np.diff(gains / found, 2).std() < 0.1 * np.diff(gains, 2).std()
    assert find_flicker(100 + GLOW, 100, 0.1) == pytest.approx(1, abs=1e-4)


def test_a_bright_layer_in_part_of_the_field_is_no_flicker():
    stack = 100 + GLOW
    stack[20, :8] *= 1.2
    assert find_flicker(stack, 100, 0.1) == pytest.approx(1, abs=5e-3)


def test_a_layer_far_brighter_than_any_lamp_flickers_is_kept():
    stack = GLOW * np.where(np.arange(40) == 20, 3, 1)[:, None, None]
    assert find_flicker(100 + stack, 100, 0.1) == pytest.approx(1)


def test_the_next_busiest_patches_are_kept_on_the_busiest_one_s_scale():
    rng = np.random.default_rng(0)
    images = [gain * rng.normal(size=(64, 64)) for gain in (1, 16, 4, 2, 8)]
    pooled = pool(map(prepare, images))
    for patch, image in zip((pooled.patch, *pooled.other_patches), (1, 4, 2, 3), strict=True):
        np.testing.assert_allclose(patch * pooled.span, images[image] - images[image].min(), atol=1e-4)


RNG = np.random.default_rng(0)
SPECIMEN = 3000 * ndimage.gaussian_filter((RNG.random((24, 96, 96)) < 0.002).astype(float), 1.5)


@pytest.mark.parametrize("sigmas", [(0, 0), (0, 0.55), (0.55, 0.55)])
def test_the_whole_variance_of_correlated_noise_is_found(sigmas):
    noise = ndimage.gaussian_filter(RNG.normal(size=SPECIMEN.shape), (0, *sigmas))
    stack = SPECIMEN + 4 * noise / noise.std()
    found = find_noise_correlation(stack, np.isfinite(stack))
    assert measure_detector(stack).sigma * found.hidden**0.5 == pytest.approx(4, rel=0.1)
    assert (found.down > 0.2, found.across > 0.2) == (sigmas[0] > 0, sigmas[1] > 0)


def test_a_fixed_pattern_is_found_and_the_specimen_is_not():
    stack, pattern = RNG.normal(SPECIMEN, 4), RNG.normal(0, 2, SPECIMEN.shape[1:])
    assert find_fixed_pattern(stack) is None
    assert np.std(find_fixed_pattern(stack + pattern) - pattern) < 0.6 * pattern.std()


def test_a_bright_crowded_specimen_is_not_taken_for_correlated_noise():
    spots = 1e5 * (RNG.random((20, 96, 96)) < 0.002)
    stack = RNG.poisson(ndimage.gaussian_filter(spots, (1.6, 1.4, 1.4)) + 20).astype(float)
    assert find_noise_correlation(stack, np.isfinite(stack)).hidden < 1.3
