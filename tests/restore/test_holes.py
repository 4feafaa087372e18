"""Dark holes are filled unless the image shows them, and the background is as high as the image proves."""

import numpy as np
import pytest
from scipy import signal

import scenes
from napari_surepsf import deconvolve
from napari_surepsf.restore._corrections import fill_holes, holes_reach
from napari_surepsf.restore._observation import observe
from napari_surepsf.restore._pixels import first_pixels
from napari_surepsf.restore._statistics import measure_statistics

KERNEL = scenes.gaussian_kernel(1.5, 1.5)
Y, X = np.indices((160, 160))
SPOT, VOID = np.hypot(Y - 50, X - 100), np.hypot(Y - 110, X - 100)


@pytest.fixture(scope="module")
def cell():
    """Even cytoplasm beside a dark ground, with a bright spot and a small void; and its restoration."""
    scene = 300.0 * (X > 30) * (VOID > 3) + 30000 * (SPOT == 0)
    image = np.random.default_rng(0).poisson(scenes.blur_periodic(scene, KERNEL).clip(0)) + 100.0
    return image, deconvolve(image, scenes.gaussian_kernel(1.8, 1.8)) - 100


def test_too_wide_a_psf_digs_no_hole_beside_a_bright_spot(cell):
    assert cell[1][SPOT < 10].min() > 0.75 * 300


def test_a_void_that_the_image_shows_gets_darker(cell):
    image, restored = cell
    assert restored[VOID < 3].mean() < 0.5 * (image[VOID < 3].mean() - 100)


def test_a_chunk_is_filled_as_the_whole_is(cell):
    screened = first_pixels(cell[0], KERNEL)
    whole = observe(screened, KERNEL, measure_statistics(screened, KERNEL, (1.0, 1.0)), 1, (0, 0))
    scene = whole.data - 20 * (np.random.default_rng(1).random(X.shape) < 0.05).astype(np.float32)
    box, reach = np.s_[13:160, 27:160], holes_reach(KERNEL)
    filled, piece = scene.copy(), scene[box].copy()
    fill_holes(filled, whole)
    fill_holes(piece, whole.piece(box))
    assert (filled > scene).mean() > 0.02
    np.testing.assert_allclose(
        piece[reach:-reach, reach:-reach], filled[box][reach:-reach, reach:-reach], atol=1e-4
    )


def test_a_flat_background_in_the_plane_of_focus_is_found_under_the_haze_of_the_others():
    z, y, x = np.ogrid[-12:13, -32:33, -32:33]
    planes = np.exp(-(y**2 + x**2) / (3 + 4.0 * z**2))
    kernel = planes / planes.sum(axis=(1, 2), keepdims=True) / len(planes)
    body = (z**2 + y**2 + x**2 < 25) * 8e4
    image = (
        np.random.default_rng(0).poisson(signal.fftconvolve(body, kernel, "same").clip(0) + 400).astype(float)
    )
    found = measure_statistics(first_pixels(image, kernel), kernel, (1.0,) * 3)
    assert 300 < found.level + found.background * found.sigma < 400
