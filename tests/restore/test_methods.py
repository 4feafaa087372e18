"""What every method promises, on known blurs."""

import numpy as np
import pytest
from scipy import ndimage

import scenes
from napari_surepsf import deconvolve, estimate_psf


def test_a_plane_gets_sharper_right_up_to_its_border(plane, method):
    restored = deconvolve(plane.image, plane.kernel, method=method)
    border = np.ones(restored.shape, bool)
    border[4:-4, 4:-4] = False
    assert restored.dtype == np.float32
    assert plane.gain(restored) > 2.3
    assert plane.gain(restored, border) > 1.5


@pytest.mark.parametrize("method", ["auto", "wiener", "richardson-lucy", "tv"])
def test_a_volume_gets_sharper(volume, method):
    assert volume.gain(deconvolve(volume.image, volume.kernel, method=method)) > 1.5


def test_a_blind_restoration_gets_sharper(plane):
    assert plane.gain(deconvolve(plane.image, estimate_psf(plane.image))) > 2.3


def test_a_lopsided_psf_is_not_mirrored(acquire, method):
    kernel = scenes.gaussian_kernel(1.2, 1.2)
    kernel = np.pad(kernel, 5) * 0.85 + 0.15 * np.roll(np.pad(kernel, 5), 5, 1)
    case = acquire(scenes.discs((110, 110)), kernel)
    right, wrong = (case.gain(deconvolve(case.image, k, method=method)) for k in (kernel, kernel[:, ::-1]))
    assert right > max(2, wrong + 1)


def test_intensity_is_kept(spots, method):
    restored = deconvolve(spots.image, spots.kernel, method=method)
    assert (restored - 100).sum() == pytest.approx((spots.image - 100.0).sum(), rel=0.02)
    assert restored.max() > 1.5 * spots.image.max()


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e12, 0), (1, 3000), (1, -50)])
def test_the_units_do_not_matter(plane, method, scale, offset):
    image = plane.image + 10
    expected = deconvolve(image, plane.kernel, method=method)
    restored = deconvolve(image * scale + offset, plane.kernel, method=method).astype(float)
    assert np.std((restored - offset) / scale - expected) < 0.01 * expected.std()


def test_more_strength_gives_more_fine_detail(plane, method):
    results = [deconvolve(plane.image, plane.kernel, method=method, strength=s) for s in (0.1, 1, 10)]
    weak, usual, strong = (ndimage.laplace(each).std() for each in results)
    assert 1.1 * weak < usual < strong / 1.1


def binned(scene, sigma):
    """What pixels twice as large record of it, their PSF, and the scene in the same units."""
    clean = ndimage.gaussian_filter(scene, sigma).reshape(len(scene) // 2, 2, -1, 2).mean(axis=(1, 3))
    kernel = scenes.gaussian_kernel(*[np.sqrt(sigma**2 / 4 + 1 / 16)] * 2)
    return scenes.photon_noise(clean, 3000), kernel, 100 + scene * 6000 / clean.max()


def test_upsampling_lies_on_the_source_and_keeps_its_intensity(method):
    image, kernel, sharp = binned(scenes.discs((144, 160)), 1.6)
    fine = deconvolve(image, kernel, method=method, upsample=2)
    moves = [(0, 0), (0.25, 0), (-0.25, 0), (0, 0.25), (0, -0.25)]
    errors = [np.std(ndimage.shift(fine, move, mode="nearest") - sharp) for move in moves]
    assert fine.mean() == pytest.approx(image.mean(), rel=2e-3)
    assert np.argmin(errors) == 0


def test_upsampling_beats_interpolating_for_undersampled_points():
    image, kernel, sharp = binned(scenes.points((160, 160), 80), 1.6)
    interpolated = ndimage.zoom(deconvolve(image, kernel), 2, grid_mode=True, mode="reflect")
    assert np.std(deconvolve(image, kernel, upsample=2) - sharp) < 0.85 * np.std(interpolated - sharp)


def test_upsampling_leaves_z_alone(volume):
    depth, rows, columns = volume.image.shape
    restored = deconvolve(volume.image, volume.kernel, method="tv", iterations=10, upsample=2)
    assert volume.gain(restored.reshape(depth, rows, 2, columns, 2).mean(axis=(2, 4))) > 1.5


def test_total_variation_uses_the_voxel_spacing(acquire):
    case = acquire(scenes.discs((104, 50, 50))[::4], scenes.gaussian_kernel(1.2, 1.2, 0, 0.6), snr=10)
    right, wrong = (deconvolve(case.image, case.kernel, method="tv", spacing=(z, 1, 1)) for z in (4, 0.25))
    assert case.gain(right) > case.gain(wrong) + 0.5


def test_richardson_lucy_goes_further_when_there_is_less_noise(acquire):
    cases = [acquire(scenes.discs((128, 128)), scenes.gaussian_kernel(2, 2), peak=n) for n in (50, 20000)]
    dim, bright = (deconvolve(c.image, c.kernel, method="richardson-lucy", details=True) for c in cases)
    assert bright.iterations > 1.5 * dim.iterations
    assert max(bright.resolution) < 0.8 * min(dim.resolution)


def test_richardson_lucy_stays_above_the_cameras_offset(spots):
    restored = deconvolve(spots.image, spots.kernel, method="richardson-lucy")
    assert restored.min() > 90
    assert spots.gain(restored) > 5


def test_richardson_lucy_keeps_photon_counts_positive(spots):
    counts = np.random.default_rng(0).poisson((spots.image - 100.0).clip(0) / 200)
    assert deconvolve(counts, spots.kernel, method="richardson-lucy").min() >= 0


@pytest.mark.parametrize("name", ["plane", "spots"])
def test_auto_is_one_method_for_every_image_and_near_the_best(request, name):
    case = request.getfixturevalue(name)
    picked = deconvolve(case.image, case.kernel, details=True)
    results = {
        m: deconvolve(case.image, case.kernel, method=m) for m in ("wiener", "richardson-lucy", "tv", "bm3d")
    }
    assert picked.method == "richardson-lucy"
    np.testing.assert_array_equal(picked.image, results[picked.method])
    assert case.gain(picked.image) > max(map(case.gain, results.values())) - 0.5


def test_a_given_number_of_iterations_is_used(plane):
    picked = deconvolve(plane.image, plane.kernel, iterations=7, details=True)
    assert picked.iterations == 7
    assert plane.gain(picked.image) < plane.gain(deconvolve(plane.image, plane.kernel)) - 0.1


@pytest.mark.parametrize(
    ("make", "peak"),
    [(scenes.discs, 50), (scenes.discs, 5000), (lambda shape: scenes.points(shape, 200), 300)],
)
def test_the_chosen_strength_is_near_the_best_in_hindsight(acquire, make, peak):
    case = acquire(make((200, 200)), scenes.gaussian_kernel(1.8, 1.8), peak=peak)

    def error(strength):
        restored = deconvolve(case.image, case.kernel, strength=strength, iterations=30)
        return np.std(ndimage.gaussian_filter(restored - case.sharp, 0.8))

    assert 20 * np.log10(error(1) / min(map(error, (0.1, 0.3, 3, 10)))) < 0.7
