"""The bands of noise that are found in a spectrum, and what is concluded from them."""

import numpy as np
import pytest
from scipy import ndimage, signal

import scenes
from napari_surepsf.exposure._exposure import prepare
from napari_surepsf.exposure._sectors import find_band
from napari_surepsf.exposure._whittle import floor_falls
from napari_surepsf.psf._selection import is_scanned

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
