"""Stacks from simulated microscopes, restored with their true PSF."""

import numpy as np
import pytest
from scipy import ndimage

from napari_surepsf import deconvolve
from restorations import likeness, restore


@pytest.mark.parametrize(("name", "gain"), [("widefield", 7), ("confocal", 8)])
def test_the_strength_is_near_the_best_in_hindsight(request, name, gain):
    """At gamma 0.5, or a few bright points would decide, and have more strength than the cytoplasm bears."""
    case, made = request.getfixturevalue(name)

    def at_gamma(image):
        return likeness(np.sqrt((image - 100).clip(0)), np.sqrt(case.sharp.clip(0)))

    best = max(at_gamma(restore(case, strength=each)) for each in (0.3, 3))
    assert at_gamma(made.image) > best - 1
    assert likeness(made.image, case.sharp) > likeness(case.image, case.sharp) + gain
    assert not made.warnings


@pytest.mark.parametrize("name", ["widefield", "confocal"])
def test_the_iteration_settles(request, name):
    """At the resolution that the voxels can hold: a point source goes on shrinking within them."""
    case, made = request.getfixturevalue(name)
    scenes = (made.image - 100, restore(case, iterations=160) - 100)
    usual, longer = (ndimage.gaussian_filter(each, 0.8) for each in scenes)
    assert np.linalg.norm(usual - longer) < 0.05 * np.linalg.norm(longer)


@pytest.mark.parametrize("name", ["widefield", "confocal"])
def test_the_light_is_kept(request, name):
    case, made = request.getfixturevalue(name)
    assert (made.image - 100.0).sum() == pytest.approx((case.image - 100.0).sum(), rel=0.005)


def test_noise_that_neighbours_share_does_not_become_structure(confocal):
    case, _ = confocal
    noise = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=case.image.shape), (0, 0.7, 0.7))
    image = case.image + 25 * noise / noise.std()
    assert likeness(restore(case, image=image), case.sharp) > likeness(image, case.sharp) + 3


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
