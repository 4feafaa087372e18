import numpy as np
import pytest

import scenes
from napari_surepsf import InputError, deconvolve, estimate_psf
from napari_surepsf.restoration import as_optics
from napari_surepsf.restoration.operators._kernel import prepare_psf


def bead(shape, centre, sigmas):
    axes = np.ogrid[tuple(map(slice, shape))]
    return np.exp(-0.5 * sum(((a - c) / s) ** 2 for a, c, s in zip(axes, centre, sigmas, strict=True)))


def distance(kernel, sigmas):
    """The share of the light that lies elsewhere than in a centred Gaussian."""
    expected = bead(kernel.shape, np.array(kernel.shape) // 2, sigmas)
    return np.abs(kernel - expected / expected.sum()).sum() / 2


def test_a_computed_kernel_is_left_as_it_is():
    kernel = scenes.gaussian_kernel(2, 2)[3:-3, 3:-3]
    for each in (kernel / kernel.sum(), np.full((9, 9), 1 / 81)):
        np.testing.assert_allclose(prepare_psf(each, 2), each, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "centre", "sigmas"),
    [
        ((32, 32), (15.5, 15.5), (2, 1.5)),
        ((40, 64), (12.3, 41.8), (1.5, 2.5)),
        ((24, 30, 30), (10.4, 16, 13.5), (2, 1.5, 1.5)),
    ],
)
def test_a_bead_is_centred_and_freed_of_background_and_noise(shape, centre, sigmas):
    measured = np.random.default_rng(0).normal(300 + 2000 * bead(shape, centre, sigmas), 4).astype(np.uint16)
    kernel = prepare_psf(measured, len(shape))
    assert all(side % 2 for side in kernel.shape)
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)
    assert distance(kernel, sigmas) < 0.03


def test_a_second_bead_is_left_out():
    clean = bead((64, 64), (20, 20), (2, 2)) + 0.6 * bead((64, 64), (45, 50), (2, 2))
    assert distance(prepare_psf(np.random.default_rng(0).normal(clean, 0.003), 2), (2, 2)) < 0.03


@pytest.mark.parametrize("size", [0.04, 0.15])
def test_another_pixel_size_is_resampled(size):
    measured = bead((71, 70), (35, 33), (0.3 / size, 0.25 / size))
    assert distance(prepare_psf(measured, 2, spacing=(0.1, 0.1), psf_spacing=(size, size)), (3, 2.5)) < 0.02


def test_a_fit_follows_the_images_pixel_size(plane):
    fit = estimate_psf(plane.image, spacing=(0.1, 0.1))
    same, finer = (as_optics(fit, 2, (size, size), None).kernels[0] for size in (0.1, 0.05))
    assert same.max() == pytest.approx(fit.psf.max(), rel=1e-4)
    assert finer.max() == pytest.approx(same.max() / 4, rel=0.06)


def test_a_stack_gives_a_plane_its_sharpest_section():
    stack = np.array([bead((41, 41), (20, 20), (s, s)) / s**2 for s in (4, 3, 2, 3, 4, 5)])
    assert distance(prepare_psf(stack, 2), (2, 2)) < 0.01


def test_a_psf_larger_than_the_image_restores_it(plane):
    measured = 500 * np.pad(plane.kernel, [(100, 141), (130, 97)]) + 3
    assert plane.gain(deconvolve(plane.image, measured, method="wiener")) > 2.5


@pytest.mark.parametrize(
    ("psf", "message"),
    [
        (np.zeros((9, 9)), "no bright spot"),
        (-bead((15, 15), (7, 7), (1, 1)), "no bright spot"),
        (np.full((9, 9), np.nan), "NaN"),
        (np.ones(9), "shape"),
        (np.ones((20, 20, 3)), "colour"),
        (np.ones((5, 5), complex), "not real numbers"),
        ("gaussian", "not real numbers"),
        (None, "not real numbers"),
    ],
)
def test_an_unusable_psf_is_refused(plane, psf, message):
    with pytest.raises(InputError, match=message):
        deconvolve(plane.image, psf)
