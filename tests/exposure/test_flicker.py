import numpy as np
import pytest

from napari_surepsf.exposure._planes import find_flicker

RNG = np.random.default_rng(0)
GLOW = RNG.uniform(500, 1500, (1, 48, 48)) * 0.8 ** np.linspace(0, 1, 40)[:, None, None]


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
