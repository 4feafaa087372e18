"""The building blocks, against dense matrices and direct sums."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, linalg, ndimage

import scenes
from napari_surepsf._threads import Team
from napari_surepsf.restore import _bm3d
from napari_surepsf.restore._bm3d import _coefficient_covariance
from napari_surepsf.restore._compiled import box_mean
from napari_surepsf.restore._convolution import planewise, separate
from napari_surepsf.restore._periodic import PeriodicBlur, _levinson, apply_filter, complete, frequencies, pad
from napari_surepsf.restore._total_variation import Differences
from napari_surepsf.restore._wiener import Inverse


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def lopsided(ndim):
    kernel = np.random.default_rng(3).uniform(size=(3, 5, 3)[:ndim])
    return kernel / kernel.sum()


def matrix(operator, shape):
    units = np.eye(np.prod(shape), dtype=np.float32)
    return np.array([operator(unit.reshape(shape)).ravel() for unit in units], float).T


shapes = st.lists(st.integers(3, 9), min_size=2, max_size=3).map(tuple)


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(shapes)
def test_blur_is_convolution(shape):
    scene, kernel = noise(shape), lopsided(len(shape))
    expected = ndimage.convolve(scene, kernel, mode="wrap")
    np.testing.assert_allclose(PeriodicBlur(kernel, shape).forward(scene), expected, atol=1e-5)


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(shapes, st.sampled_from([1, 2]))
def test_the_adjoint_is_the_forward_blurs(shape, upsample):
    blur = PeriodicBlur(lopsided(len(shape)), shape, upsample)
    scene, image = noise(blur.fine), noise(shape, 1)
    assert np.mean(blur.forward(scene) * image) == pytest.approx(
        np.mean(scene * blur.adjoint(image)), abs=1e-6
    )


def convolved(blur, planes, source, target, adjoint):
    for z in source:
        blur.store(z, planes[z])
    blur.convolve(source, target, adjoint=adjoint)
    return np.array([blur.read(z, planes.shape[1]).copy() for z in target])


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("shape", [(3, 4), (30, 41)])
def test_separable_passes_are_convolution(shape, adjoint):
    kernel = ndimage.convolve(scenes.gaussian_kernel(2, 1.4, 20), [[0.2, 0.8, 0]], mode="wrap")
    scene = noise((1, *shape))
    expected = (ndimage.correlate if adjoint else ndimage.convolve)(scene[0], kernel, mode="wrap")
    found = convolved(separate(kernel, shape, Team(2)), scene, range(1), range(1), adjoint)
    # Up to 1% of the light may be misplaced.
    assert np.std(found[0] - expected) < 0.02 * np.sqrt(np.sum(kernel**2))


def test_a_kernel_that_does_not_separate_is_left_to_the_transforms():
    assert separate(np.eye(21) / 21, (64, 64), Team()) is None


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("depth", [3, 9, 25])
def test_planewise_blur_is_convolution_that_does_not_wrap_along_z(depth, symmetric, adjoint):
    kernel = np.random.default_rng(1).uniform(size=(depth, 3, 5))
    kernel = kernel + symmetric * kernel[:, ::-1, ::-1]
    kernel /= kernel.sum()
    planes, inner = noise((10, 12, 15)), range(2, 9)
    source, target = (inner, range(10)) if adjoint else (range(10), inner)
    padded = np.zeros((60, 12, 15))
    padded[source] = planes[source]
    expected = (ndimage.correlate if adjoint else ndimage.convolve)(padded, kernel, mode="wrap")[target]
    found = convolved(planewise(kernel, (12, 15), 10, Team(3)), planes, source, target, adjoint)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("side", [1, 3, 15])
@pytest.mark.parametrize("shape", [(1, 1), (4, 9), (33, 20)])
def test_the_box_mean_is_the_uniform_filter(shape, side):
    expected = ndimage.uniform_filter(noise(shape), side)
    np.testing.assert_allclose(box_mean(noise(shape), side), expected, atol=1e-5)


def test_a_kernel_several_times_as_wide_as_the_grid_wraps_around_it():
    scene, kernel = noise((4, 5)), np.random.default_rng(0).uniform(size=(15, 11))
    expected = ndimage.convolve(np.tile(scene, (5, 5)), kernel, mode="wrap")[:4, :5]
    np.testing.assert_allclose(PeriodicBlur(kernel, scene.shape).forward(scene), expected, atol=1e-4)


def test_the_upsampled_model_is_optics_then_binning():
    scene = noise((64, 60))
    expected = ndimage.gaussian_filter(scene, 3, mode="wrap").reshape(32, 2, 30, 2).mean(axis=(1, 3))
    sigma = np.sqrt(3**2 / 4 + 1 / 12)
    recorded = PeriodicBlur(scenes.gaussian_kernel(sigma, sigma), (32, 30), 2).forward(scene)
    np.testing.assert_allclose(recorded, expected, atol=0.01 * expected.std())


@pytest.mark.parametrize("upsample", [1, 2])
def test_the_inverse_matches_the_dense_estimate_and_knows_its_noise(upsample):
    blur = PeriodicBlur(lopsided(2), (6, 7), upsample)
    power = 1 / (0.05 + sum(axis**2 for axis in frequencies(blur.fine, upsample)))
    forward = matrix(blur.forward, blur.fine)
    prior = upsample**2 * matrix(lambda scene: apply_filter(scene, power), blur.fine)
    expected = prior @ forward.T @ np.linalg.inv(forward @ prior @ forward.T + np.eye(42))
    inverse = Inverse(blur, power)
    np.testing.assert_allclose(matrix(inverse, blur.shape), expected, atol=1e-4)
    variance = fft.irfft2(inverse.noise_power(), blur.fine)[0, 0]
    assert variance == pytest.approx(np.mean(np.sum(expected**2, axis=1)), rel=1e-3)


def test_levinson_solves_hermitian_toeplitz_systems():
    columns = fft.ifft(np.random.default_rng(0).uniform(0.1, 1, (3, 32)))[:, :9].astype(np.complex64)
    sides = noise((3, 9)) + 1j * noise((3, 9), 1)
    expected = [np.linalg.solve(linalg.toeplitz(c), side) for c, side in zip(columns, sides, strict=True)]
    _levinson(columns, sides)
    np.testing.assert_allclose(sides, expected, atol=1e-4)


@pytest.mark.parametrize("gap", [None, np.s_[8:10, 9:11], np.s_[:3, 4:9]])
def test_completing_the_image_equals_leaving_the_unknown_pixels_out(gap):
    frame, shape = (20, 19), (30, 30)
    blur = PeriodicBlur(scenes.gaussian_kernel(1.4, 0.9, 30), shape)
    power = 2 / (1e-3 + sum(axis**2 for axis in frequencies(shape)))
    image = (blur.forward(apply_filter(noise(shape), np.sqrt(power))) + noise(shape, 1))[:20, :19]
    gaps, known = np.zeros(frame, bool), np.zeros(shape, bool)
    if gap:
        gaps[gap] = True
    known[:20, :19] = ~gaps
    forward = matrix(blur.forward, shape)[known.ravel()]
    prior = matrix(lambda scene: apply_filter(scene, power), shape)
    weights = np.linalg.solve(forward @ prior @ forward.T + np.eye(known.sum()), image[~gaps])
    expected = (prior @ forward.T @ weights).reshape(shape)

    inverse, padded = Inverse(blur, power), pad(np.where(gaps, 0, image), shape)
    before = np.std((inverse(padded) - expected)[known])
    (complete(padded, frame, gaps if gap else None, inverse.precision))
    assert np.std((inverse(padded) - expected)[known]) < 0.15 * before


@pytest.mark.parametrize(("shape", "steps"), [((7, 8), (1, 1)), ((5, 6, 7), (2.5, 1, 1))])
def test_the_differences_have_the_spectrum_that_the_solver_assumes(shape, steps):
    differences, scene = Differences(shape, steps, 1), noise(shape)
    expected = apply_filter(scene, differences.power)
    tiny = np.full(shape, 1e-9, np.float32)
    np.testing.assert_allclose(
        differences.shrink(scene, differences.zeros(), tiny, True), expected, atol=1e-3
    )
    assert np.sum(differences.size(scene) ** 2) == pytest.approx(np.sum(scene * expected), rel=1e-4)


def test_blocks_are_cosine_transformed_and_put_back():
    image, basis = noise((12, 15)), _bm3d.spread_basis(_bm3d.COSINES)
    spectra = _bm3d.analyse(image, *basis)
    np.testing.assert_allclose(spectra[2, 5], fft.dctn(image[2:10, 5:13], norm="ortho").ravel(), atol=1e-5)
    cover = np.outer(np.convolve(np.ones(5), np.ones(8)), np.convolve(np.ones(8), np.ones(8)))
    np.testing.assert_allclose(_bm3d.synthesise(spectra, *basis), cover * image, atol=1e-3)


def test_matching_finds_the_nearest_blocks():
    image = noise((18, 22))
    places = _bm3d.match(image, 4, 5, 4, np.zeros((11, 11), np.float32))
    windows = np.lib.stride_tricks.sliding_window_view(image, (8, 8))
    distances = np.sum((windows[:, 4:] - windows[5, 9]) ** 2, axis=(2, 3))
    expected = np.transpose(np.unravel_index(np.argsort(distances, axis=None)[:4], distances.shape))
    np.testing.assert_array_equal(places[1], expected + np.array([0, 4]))


def test_a_groups_noise_allows_for_overlapping_blocks():
    gain = PeriodicBlur(scenes.gaussian_kernel(0.7, 0.5, 30), (64, 64)).transfer
    table = _coefficient_covariance(fft.irfft2(gain**2))
    members = np.array([(0, 0), (1, 0), (2, 5), (9, 3)], np.int32)
    predicted, group = np.empty((4, 64), np.float32), np.empty((4, 64), np.float32)
    _bm3d._group_noise(members, table, predicted, np.empty(64, np.float32))
    basis, samples = _bm3d.spread_basis(_bm3d.COSINES), []
    for seed in range(1500):
        _bm3d._gather(
            _bm3d.analyse(apply_filter(noise((64, 64), seed), gain)[:17, :13].copy(), *basis),
            members,
            group,
        )
        samples.append(group.copy())
    np.testing.assert_allclose(np.var(samples, axis=0), predicted, rtol=0.2)
