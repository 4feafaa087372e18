"""The default method against a plain statement of what it minimises."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, optimize

import scenes
from napari_surepsf._threads import Team
from napari_surepsf.optics import KernelsByDepth
from napari_surepsf.restore._convolution import planewise
from napari_surepsf.restore._fused import Penalty, advance, high_pass, pack, reweigh, roots
from napari_surepsf.restore._iteration import DIRECTIONS, Objective, Step
from napari_surepsf.restore._observation import observe
from napari_surepsf.restore._pixels import first_pixels
from napari_surepsf.restore._settings import METHODS
from napari_surepsf.restore._statistics import measure_statistics

LEAST = 0.05
RNG = np.random.default_rng(0)


def penalty(light, offset, softness, axial):
    """Up to a factor that makes its gradient in a flat area the steps of the root, over the root."""
    root = np.sqrt(light + offset).reshape(len(light), -1)
    width = light.shape[2]
    steps = [(np.roll(root, -(y * width + x), 1) - root) / np.hypot(y, x) for y, x in DIRECTIONS]
    steps.append(np.diff(root, axis=0, append=root[-1:]) * axial**0.5)
    total = 0
    for step, share in zip(steps, (0.5, 0.5, 0.5, 0.5, 1), strict=True):
        mean = step**2
        for stride in (1, width):
            mean = sum((3 - abs(at)) / 9 * np.roll(mean, at * stride, 1) for at in range(-2, 3))
        total += share * np.sum((1 - LEAST) * 2 * softness * np.sqrt(softness**2 + mean) + LEAST * mean)
    return total


def test_a_step_follows_the_penaltys_gradient():
    shape, offset, softness, axial = (3, 9, 8), 0.5, 0.2, 0.3
    light = RNG.uniform(1, 4, shape).astype(np.float32)
    conductances, curvature = np.empty((3, 5, 11 * 8), np.uint8), np.empty(72, np.uint16)
    pack(np.full(72, 1024, np.float32), curvature)
    numbers = Step(*np.float32([offset, 0, 1, axial, 0, 0, 0, 0]))
    moved = light.copy()
    for z in range(3):
        for first, last in ((0, 4), (4, 9)):
            reweigh(
                light[z],
                light[min(z + 1, 2)],
                first,
                last,
                Penalty(*np.float32([offset, softness, LEAST, 1, axial])),
                conductances[z],
            )
        around = [roots(light[np.clip(z + side, 0, 2)], np.float32(offset)) for side in (-1, 0, 1)]
        gates = conductances[z], conductances[max(z - 1, 0), -1]
        advance(*around, 0 * light[z], *gates, curvature, curvature, 0, 9, numbers, moved[z], light[z].copy())
    gradient = optimize.approx_fprime(
        light.ravel().astype(float),
        lambda values: penalty(values.reshape(shape), offset, softness, axial),
        1e-6,
    )
    np.testing.assert_allclose(
        ((light - moved) / light * 1024).ravel(), gradient, atol=0.02 * abs(gradient).max()
    )


def test_the_high_pass_is_symmetric_positive_and_blind_to_what_is_unknown():
    weights = (RNG.uniform(0.5, 2, (5, 7)) * (RNG.random((5, 7)) > 0.2)).astype(np.float32)

    def weigh(residual):
        weighted = residual.reshape(5, 7) * weights
        high_pass(residual.reshape(5, 7), weights, np.array([1, 3]), np.float32(10), weighted)
        return weighted.ravel()

    matrix = np.array([weigh(unit) for unit in np.eye(35, dtype=np.float32)])
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-4)
    np.testing.assert_allclose(matrix.sum(axis=0), weights.ravel(), atol=1e-4)
    assert np.linalg.eigvalsh(matrix - np.diag(weights.ravel())).min() > -1e-4
    assert np.trace(matrix) > 20 * weights.sum()
    assert not matrix[weights.ravel() == 0].any()


def test_a_blur_by_depth_and_its_adjoint_are_those_of_the_dense_matrix():
    shape, kernels = (7, 6, 8), tuple(RNG.random((2, 5, 3, 3)))
    blur = KernelsByDepth((1.0, 4.5), kernels)
    shares = blur.shares(np.arange(7))

    def plainly(scene):
        weighted = (np.pad(scene * share[:, None, None], [(2, 2), (0, 0), (0, 0)]) for share in shares)
        return sum(
            ndimage.convolve(each, kernel, mode="wrap")
            for each, kernel in zip(weighted, kernels, strict=True)
        )[2:-2]

    matrix = np.array([plainly(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))]).T
    values, operator = RNG.normal(size=shape).astype(np.float32), planewise(blur, shape[1:], 7, Team())
    for adjoint in (False, True):
        for z, plane in enumerate(values):
            operator.store(z, plane)
        operator.convolve(range(7), range(7), adjoint=adjoint)
        found = np.ravel([operator.read(z, 6) for z in range(7)])
        np.testing.assert_allclose(found, (matrix.T if adjoint else matrix) @ values.ravel(), atol=1e-4)


def observed(image, kernel):
    screened = first_pixels(image, kernel)
    return observe(
        screened, kernel, measure_statistics(screened, kernel, (1.0,) * image.ndim), 1, (0,) * image.ndim
    )


def test_a_block_of_a_stack_is_restored_with_the_blur_of_its_own_depth():
    scene = scenes.points((24, 48, 48), 60)
    narrow, wide = scenes.gaussian_kernel(1.0, 1.0, 0, 1.0), scenes.gaussian_kernel(2.0, 2.0, 0, 2.0)
    narrow = np.pad(narrow, [((n - own) // 2,) * 2 for n, own in zip(wide.shape, narrow.shape, strict=True)])
    blur = KernelsByDepth((4.0, 20.0), (narrow, wide))
    shares = blur.shares(np.arange(24))[..., None, None]
    clean = sum(
        scenes.blur_periodic(scene * share, each) for share, each in zip(shares, blur.kernels, strict=True)
    )
    whole = observed(scenes.white_noise(clean, 20), blur.at(12))
    box = np.s_[12:24, 0:48, 0:48]

    def error(observation):
        found = (METHODS["richardson-lucy"].solve(observation.piece(box), 1.0, 40)).scene
        pair = (
            ndimage.gaussian_filter(each.astype(float), 0.8)[2:-3].ravel() for each in (found, scene[box])
        )
        return 1 - np.corrcoef(*pair)[0, 1] ** 2

    assert error(whole.with_blur(blur)) < 0.6 * min(
        error(whole), error(whole.with_blur(blur.counted_from(-12)))
    )


def test_the_weight_does_not_depend_on_the_images_units():
    image = scenes.photon_noise(
        scenes.blur(scenes.discs((80, 80)), kernel := scenes.gaussian_kernel(2, 2))[0], 500
    )
    first, second = (Objective.of(observed(each, kernel), 1.0) for each in (image, image * 1e-3 + 7))
    assert first.stiffness == pytest.approx(second.stiffness, rel=0.01)


def test_points_on_single_pixels_do_not_oscillate_under_even_noise():
    kernel, rng = scenes.gaussian_kernel(0.5, 0.5), np.random.default_rng(0)
    scene = 20 + 4000 * (rng.random((64, 64)) < 0.02)
    observation = observed(rng.normal(scenes.blur_periodic(scene.astype(float), kernel), 10), kernel)
    statistics = replace(observation.statistics, shot=0.0)
    found = (METHODS["richardson-lucy"].solve(replace(observation, statistics=statistics), 1.0, 60)).scene
    assert np.std(found * statistics.sigma - scene) < 0.1 * scene.std()
