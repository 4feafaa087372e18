"""Stacks from simulated microscopes, restored with their true PSF."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import microscopes
from napari_surepsf import deconvolve
from napari_surepsf.restore._apply import apply_plan
from napari_surepsf.restore._settings import METHODS

WIDEFIELD = microscopes.OIL | microscopes.WIDEFIELD | {"spacing": (0.25, 0.1, 0.1)}
CONFOCAL = microscopes.OIL | microscopes.CONFOCAL | {"spacing": (0.2, 0.07, 0.07)}


def likeness(image, sharp):
    """In dB, whatever the scale and the offset, at the resolution that the voxels can hold."""
    image, sharp = (ndimage.gaussian_filter(each.astype(float), 0.8) for each in (image, sharp))
    return -10 * np.log10(1 - np.corrcoef(image.ravel(), sharp.ravel())[0, 1] ** 2)


def restore(case, box=..., image=None, **options):
    image = case.image if image is None else image
    return deconvolve(image[box], case.psf, spacing=case.stated["spacing"], **options)


def again(case, made, **changes):
    return (apply_plan(case.image, replace(made._plan, **changes))).restored


@pytest.fixture(scope="module")
def widefield():
    case = microscopes.stack(WIDEFIELD, microscopes.cells, shape=(24, 80, 80), peak=4000)
    return case, restore(case, details=True)


@pytest.fixture(scope="module")
def confocal():
    case = microscopes.stack(CONFOCAL, microscopes.cells, shape=(24, 80, 80), peak=150)
    return case, restore(case, details=True)


@pytest.mark.parametrize(("name", "gain"), [("widefield", 7), ("confocal", 8)])
def test_the_strength_is_near_the_best_in_hindsight(request, name, gain):
    """At gamma 0.5, or a few bright points would decide, and have more strength than the cytoplasm bears."""
    case, made = request.getfixturevalue(name)

    def at_gamma(image):
        return likeness(np.sqrt((image - 100).clip(0)), np.sqrt(case.sharp.clip(0)))

    best = max(at_gamma(again(case, made, automatic=(each,))) for each in (0.3, 1.5, 5))
    assert at_gamma(made.image) > best - 1
    assert likeness(made.image, case.sharp) > likeness(case.image, case.sharp) + gain
    assert not made.warnings


@pytest.mark.parametrize("name", ["widefield", "confocal"])
def test_the_iteration_settles(request, name):
    """At the resolution that the voxels can hold: a point source goes on shrinking within them."""
    case, made = request.getfixturevalue(name)
    scenes = (again(case, made, iterations=count) - 100 for count in (made.iterations, 160))
    usual, longer = (ndimage.gaussian_filter(each, 0.8) for each in scenes)
    assert np.linalg.norm(usual - longer) < 0.05 * np.linalg.norm(longer)


@pytest.mark.parametrize("name", ["widefield", "confocal"])
def test_the_light_is_kept(request, name):
    case, made = request.getfixturevalue(name)
    assert (made.image - 100.0).sum() == pytest.approx((case.image - 100.0).sum(), rel=0.005)


def test_the_missing_cone_does_not_add_iterations(widefield):
    _, made = widefield
    (statistics,), count = made._plan.statistics, METHODS["richardson-lucy"].iterations
    assert count(statistics, 0.5) == count(replace(statistics, attenuation=30), 0.5)
    assert statistics.attenuation > 100


def test_a_cameras_fixed_pattern_does_not_become_structure(widefield, monkeypatch):
    case, made = widefield
    pattern = np.random.default_rng(2).normal(0, 40, case.image.shape[1:])
    patterned, clean = replace(case, image=case.image + pattern), again(case, made)

    def imprint():
        return np.vdot((again(patterned, made) - clean).mean(axis=0), pattern)

    left = imprint()
    monkeypatch.setattr("napari_surepsf.restore._observation.find_fixed_pattern", lambda stack: None)
    assert abs(left) < 0.6 * imprint()


def test_noise_that_neighbours_share_does_not_become_structure(confocal):
    case, _ = confocal
    noise = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=case.image.shape), (0, 0.7, 0.7))
    image = case.image + 25 * noise / noise.std()
    made = restore(case, image=image, details=True)
    assert made._plan.statistics[0].sigma > 22
    assert likeness(made.image, case.sharp) > likeness(image, case.sharp) + 3


def test_weighting_the_residual_saves_most_iterations(widefield, monkeypatch):
    case, made = widefield
    monkeypatch.setattr("napari_surepsf.restore._iteration._LEAST_CONTRAST", np.inf)
    plain = again(case, made)
    assert likeness(made.image, case.sharp) > likeness(plain, case.sharp) + 1.5


def test_the_start_from_binned_planes_takes_the_veil_from_a_broad_layer(monkeypatch):
    def layer(shape, seed):
        z, y, x = np.ogrid[tuple(slice(-1, 1, side * 1j) for side in shape)]
        return (abs(z) < 0.15) * (np.hypot(y, x) < 0.6) * (1.0 + 3 * (np.hypot(y, x - 0.2) < 0.1))

    case = microscopes.stack(WIDEFIELD, layer, shape=(16, 128, 128), peak=4000)
    made = restore(case, details=True)
    monkeypatch.setattr("napari_surepsf.restore._richardson_lucy.binned", lambda _: None)
    assert likeness(made.image, case.sharp) > likeness(again(case, made), case.sharp) + 0.5


@pytest.mark.parametrize("name", ["widefield", "confocal"])
@pytest.mark.parametrize("box", [np.s_[:, 16:64, 8:56], np.s_[8:16]], ids=["sideways", "along z"])
def test_a_crop_through_the_specimen_is_restored_like_the_whole(request, name, box):
    case, made = request.getfixturevalue(name)
    crop, sharp = restore(case, box, details=True), case.sharp[box]
    assert crop.iterations == pytest.approx(made.iterations, rel=0.3)
    assert likeness(crop.image, made.image[box]) > 12
    assert likeness(crop.image, sharp) > likeness(case.image[box], sharp) + 3


def test_flicker_leaves_no_stripes(widefield):
    case, made = widefield
    gains = np.random.default_rng(1).normal(1, 0.04, (len(case.image), 1, 1))
    flickering = restore(case, image=100 + (case.image - 100.0) * gains)
    ratios = (flickering - 100).mean(axis=(1, 2)) / (made.image - 100).mean(axis=(1, 2))
    assert np.diff(ratios[5:-5], 2).std() < 0.02
    assert likeness(flickering, case.sharp) > likeness(made.image, case.sharp) - 0.6


def test_the_dark_level_changes_nothing(widefield):
    case, made = widefield
    assert np.std(restore(case, image=case.image + 2000) - 2000 - made.image) < 0.01 * made.image.std()


def test_the_light_does_not_depend_on_how_far_the_psf_was_computed(widefield):
    case, _ = widefield
    thin = case.image[8:16]
    long, short = (deconvolve(thin, psf / psf.sum()) - 100 for psf in (case.psf, case.psf[8:-8]))
    assert long.mean() == pytest.approx(short.mean(), rel=0.05)


def test_the_residual_holds_no_detail(widefield):
    case, made = widefield
    left = (apply_plan(case.image, made._plan, residual=True)).residual
    detail = left - ndimage.gaussian_filter(left, (0, 2, 2))
    assert detail.std() < 1.2 * np.sqrt(2 * (case.image.mean() - 100))


def test_the_number_of_threads_changes_nothing(confocal, monkeypatch):
    case, made = confocal
    monkeypatch.setattr("napari_surepsf.restore._fused.workers", lambda size: 3)
    np.testing.assert_allclose(restore(case), made.image, atol=1e-3)
