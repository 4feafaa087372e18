"""No dark holes open but those that the image shows."""

import numpy as np
import pytest

import microscopes
import scenes
from napari_surepsf import deconvolve, deconvolve_stack
from napari_surepsf.restore import _strength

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


def test_chunks_have_no_holes_either_and_are_restored_as_the_whole_is(cell):
    image, kernel = np.tile(cell[0], (3, 3)), scenes.gaussian_kernel(1.8, 1.8)
    whole, chunked = (deconvolve_stack(image, axes="YX", psf=kernel, memory=gb)[0] - 100 for gb in (1, 0.006))
    assert np.asarray(chunked)[np.tile(SPOT, (3, 3)) < 10].min() > 0.75 * 300
    assert 0 < np.std(chunked - whole) < 0.2 * np.sqrt(300)


def test_too_wide_a_psf_opens_no_holes_in_a_lit_ground_between_many_spots(acquire):
    scene = 0.02 * (np.arange(200) > 30) + scenes.points((200, 200), 600)  # a lit ground beside a dark one
    case = acquire(scene, scenes.gaussian_kernel(1.8, 1.8), peak=3000)
    restored, ground = (
        deconvolve(case.image, scenes.gaussian_kernel(2.1, 2.1)) - 100,
        np.median(case.sharp) - 100,
    )
    assert np.mean(restored[:, 35:] < ground / 2) < 0.02
    assert restored.max() > 1.5 * (case.image.max() - 100)


def test_gaps_that_the_specimen_has_do_not_end_the_search_for_the_strength():
    stated = microscopes.DRY | microscopes.WIDEFIELD | {"spacing": (0.34, 0.34)}
    case = microscopes.plane(stated, microscopes.fibres, seed=1)
    default, wiener = (
        np.corrcoef(deconvolve(case.image, case.psf, method=method).ravel(), case.sharp.ravel())[0, 1]
        for method in ("auto", "wiener")
    )
    assert default > wiener


@pytest.mark.parametrize("photons", [30, 3000])
def test_holes_that_barely_pass_their_limit_barely_change_the_strength(monkeypatch, photons):
    clean = scenes.blur_periodic(scenes.discs((128, 128)), KERNEL)
    part = _strength.observe_part(scenes.photon_noise(clean, photons), KERNEL, (1, 1))
    monkeypatch.setattr(_strength, "_PRICE_OF_HOLES", np.inf)

    def chosen(share):
        holes = iter([0, 0, share * _strength._MOST_HOLES, 1, 1, 1])
        monkeypatch.setattr(_strength, "_holes", lambda *_: (next(holes), 1))
        return _strength.choose_strength([part], _strength.RICHARDSON_LUCY)[0]

    assert chosen(1.01) == pytest.approx(chosen(0.99), rel=0.02)
