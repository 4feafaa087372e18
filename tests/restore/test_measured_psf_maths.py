"""The centring, resampling and averaging of a measured PSF, against Gaussians."""

import numpy as np
import pytest

import scenes
from napari_surepsf import estimate_psf, restore
from napari_surepsf.psf import kernel_grid
from scenes import bead, field_of_beads


def prepare_psf(*arguments, **options):
    return restore.prepare_psf(*arguments, **options).kernel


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
    same, finer = (kernel_grid(fit, 2, (size, size), None).kernels[0] for size in (0.1, 0.05))
    assert same.max() == pytest.approx(fit.psf.max(), rel=1e-4)
    assert finer.max() == pytest.approx(same.max() / 4, rel=0.06)


def test_a_stack_gives_a_plane_its_sharpest_section():
    stack = np.array([bead((41, 41), (20, 20), (s, s)) / s**2 for s in (4, 3, 2, 3, 4, 5)])
    assert distance(prepare_psf(stack, 2), (2, 2)) < 0.01


PLACES = [(20.3, 25.6), (64.5, 70.5), (100.8, 30.1), (90.4, 100.7), (25.1, 95.4), (58.6, 20.9)]


def test_beads_are_aligned_and_averaged_and_counted():
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.2 + 150 * field_of_beads((128, 128), PLACES, (1.5, 2)))
    all_six, one = (restore.prepare_psf(each, 2) for each in (counts, counts[45:85, 50:90]))
    assert all_six.notes == ("The PSF is the average of 6 beads.",)
    assert one.notes == ("The PSF is from one bead.",)
    assert not any(note.is_warning for note in all_six.notes)
    assert distance(all_six.kernel, (1.5, 2)) < min(0.03, 0.7 * distance(one.kernel, (1.5, 2)))


def test_beads_at_different_depths_are_aligned_along_z():
    centres = [(depth, *place) for depth, place in zip((9.5, 12, 14.3, 11.7), PLACES, strict=False)]
    clean = 100 + 2000 * field_of_beads((24, 128, 128), centres, (2, 1.5, 1.5))
    prepared = restore.prepare_psf(np.random.default_rng(0).normal(clean, 3), 3)
    assert "4 beads" in prepared.notes[0]
    assert distance(prepared.kernel, (2, 1.5, 1.5)) < 0.03


def test_clumps_neighbours_and_beads_at_the_border_are_left_out():
    spoilt = [(110, 65), (112, 69), (60, 110), (60, 120), (1, 60), (38, 58)]
    clean = field_of_beads((128, 128), PLACES + spoilt, (1.5, 1.5), [1] * 11 + [3])
    prepared = restore.prepare_psf(np.random.default_rng(0).normal(clean, 0.003), 2)
    assert "average of 6 beads" in prepared.notes[0]
    assert prepared.notes[0].endswith(": 5.")
    assert distance(prepared.kernel, (1.5, 1.5)) < 0.02


@pytest.mark.parametrize(
    "save",
    [
        np.fft.ifftshift,
        lambda psf: np.fft.ifftshift(psf, (1, 2)),
        lambda psf: np.fft.ifftshift(psf[:-1, :-1, :-1]),
        lambda psf: psf.T,
        lambda psf: psf[None, :, None, :, :, None],
        lambda psf: np.stack([psf] * 3, -1),
        lambda psf: (65535 * psf).round().astype(">u2"),
    ],
    ids=["FFT", "FFT in y and x", "FFT, even", "XYZ", "TZCYXS", "grey RGB", "16 bits"],
)
def test_other_programs_layouts_give_the_same_kernel(save):
    assert (
        distance(prepare_psf(save(bead((31, 21, 21), (15, 10, 10), (3.5, 1.3, 1.3))), 3), (3.5, 1.3, 1.3))
        < 0.005
    )


@pytest.mark.parametrize("scale", [1, 1000])
def test_a_computed_widefield_psf_keeps_its_cones(scale):
    kernel = scenes.widefield_kernel(1.2, (41, 63, 63), (0.25, 0.1, 0.1), 0.52, 1.515)[4:]
    kernel = np.pad(kernel, [(4, 0), (0, 0), (0, 0)]) / kernel.sum()
    assert (
        scenes.kernel_distance(prepare_psf(scale * kernel, 3)[:, 31], kernel[:, 31])
        < 0.02 * kernel[:, 31].sum()
    )


def test_planes_of_a_bead_stack_with_a_brighter_background_add_nothing_to_the_psf():
    bead = np.pad(scenes.gaussian_kernel(1.5, 1.5, 0, 2.5), [(2, 2), (24, 24), (24, 24)])
    stack = np.random.default_rng(0).normal(100 + 3000 * bead / bead.max(), 3)
    uneven = stack + np.linspace(8, 0, len(stack))[:, None, None] ** 2 / 4
    even, found = (prepare_psf(each, 3) for each in (stack, uneven))
    assert found.max() == pytest.approx(even.max(), rel=0.01)


def test_a_glow_that_touches_a_bead_is_not_part_of_its_psf():
    clean = bead((101, 201), (50, 50), (1.5, 1.5)) + 0.01 * bead((101, 201), (50, 80), (4, 25))
    kernel = prepare_psf(np.random.default_rng(0).normal(clean, 0.001), 2)
    assert kernel.shape[1] < 90


def test_a_normalised_bead_still_loses_its_background():
    measured = np.random.default_rng(0).normal(bead((41, 41), (20, 20), (2, 2)) + 0.1, 0.002)
    assert distance(prepare_psf(measured / measured.sum(), 2), (2, 2)) < 0.03


def test_a_small_kernel_is_taken_as_it_is():
    kernel = np.outer([1, 4, 9, 3, 1], [1, 3, 9, 3, 2]) / 324
    np.testing.assert_allclose(prepare_psf(kernel, 2), kernel)


def test_a_finished_kernel_with_a_tail_keeps_it_and_its_centre():
    kernel = bead((31, 31), (15, 15), (1.5, 1.5)) + 0.1 * bead((31, 31), (15, 19), (2, 2))
    assert scenes.kernel_distance(prepare_psf(kernel / kernel.sum(), 2), kernel / kernel.sum()) < 1e-4
