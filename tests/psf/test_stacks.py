"""z-stacks from simulated microscopes."""

from dataclasses import replace

import numpy as np
import pytest

import microscopes
import scenes
from microscopes import OIL, TWO_PHOTON, WATER, WIDEFIELD
from napari_surepsf import estimate_psf

CAMERA = OIL | WIDEFIELD | {"spacing": (0.25, 0.1, 0.1)}


def says(sentences, words):
    return any(words in sentence for sentence in sentences)


def tail(psf):
    """How much more light lies on the axis far above the peak than far below it, as a share."""
    axis = psf[:, psf.shape[1] // 2, psf.shape[2] // 2]
    later, earlier = axis[len(axis) // 2 + 5 :].sum(), axis[: len(axis) // 2 - 4].sum()
    return (later - earlier) / (later + earlier)


@pytest.fixture(scope="module")
def widefield():
    return microscopes.stack(CAMERA, microscopes.cells)


def test_the_effective_na_of_a_widefield_stack(widefield):
    fit = estimate_psf(widefield.image, model="auto", **widefield.stated)
    assert fit.model == "widefield"
    assert fit.derived["effective_na"] == pytest.approx(0.9 * 1.4, rel=0.03)
    assert fit.fwhm == pytest.approx(widefield.fwhm, rel=0.07)
    assert fit.params["side"] == 0
    assert (fit.wavefront, fit.strehl) == ({}, pytest.approx(1, abs=0.005))
    assert abs(fit.psf - fit.psf[::-1]).max() < 0.02 * fit.psf.max()
    assert not fit.warnings
    assert says(fit.notes, "effective NA is 1.2")


@pytest.mark.parametrize("name", ["widefield", "confocal"])
def test_with_nothing_stated_the_kind_is_recognised_and_fitted_in_pixels(name, request):
    case = request.getfixturevalue(name)
    fit = estimate_psf(case.image, model="auto")
    assert fit.model == name
    assert fit.fwhm == pytest.approx(case.fwhm / case.stated["spacing"], rel=0.12)
    assert says(fit.notes, f"{name} model was chosen because the stack")


def test_sectioned_stacks(confocal):
    scanned = microscopes.stack(
        WATER | TWO_PHOTON | {"spacing": (0.6, 0.2, 0.2)}, microscopes.fibres, peak=200
    )
    for case in (confocal, scanned):
        fit = estimate_psf(case.image, model="auto", **case.stated)
        assert fit.model == case.stated["modality"]
        assert fit.fwhm == pytest.approx(case.fwhm, rel=0.07)
        assert not fit.warnings


def test_the_side_of_an_aberration_turns_with_the_stack():
    case = microscopes.stack(CAMERA, microscopes.fibres, filling=1, specimen_index=1.38, depth=6)
    for order in (1, -1):
        fit = estimate_psf(case.image[::order], model="auto", **case.stated)
        assert tail(fit.psf) == pytest.approx(order * tail(case.psf), rel=0.4)
        assert fit.psf.argmax() == fit.psf.size // 2
        assert fit.fwhm == pytest.approx(case.fwhm, rel=0.15)
        assert says(fit.notes, "earlier planes" if order == 1 else "later planes")
        assert np.sign(fit.derived["signed_spherical"]) == -order


def test_the_stated_na_is_a_bound_and_a_plain_contradiction_is_told(widefield):
    stated = widefield.stated | {"na": 1.0}
    fit = estimate_psf(widefield.image, model="auto", **stated)
    assert fit.params["na"] <= 1.0
    ideal = {"na": 1.0, "blur": 0.01, "spherical": 0}
    perfect = estimate_psf(
        widefield.image[:, :32, :32], model="widefield", fixed=ideal, wavefront=False, **stated
    )
    assert np.all(np.array(fit.fwhm) >= np.array(perfect.fwhm) * 0.999)
    assert "sharper than the stated optics" in fit.warnings[0]


def test_a_wrongly_stated_modality_is_overruled_and_told(widefield):
    fit = estimate_psf(widefield.image, model="auto", **widefield.stated | {"modality": "confocal"})
    assert fit.model == "widefield"
    assert fit.warnings[0].remedy == {"modality": "widefield"}


def test_the_gaussian_points_to_auto_on_a_widefield_stack_only(widefield, confocal):
    assert estimate_psf(widefield.image).warnings[0].remedy == {"model": "auto"}
    assert not estimate_psf(confocal.image).warnings


def test_beads_in_eight_bits_on_an_almost_constant_background():
    case = microscopes.stack(CAMERA, microscopes.beads, peak=20000, shape=(28, 160, 160))
    fit = estimate_psf((case.image // 200 + 2).astype(np.uint8), model="auto", **case.stated)
    assert fit.specimen == "points"
    assert fit.fwhm == pytest.approx(case.fwhm, rel=0.06)


def test_bleaching_and_flicker_do_not_bias_the_fit(widefield):
    gains = 0.6 ** np.linspace(0, 1, 32) * np.random.default_rng(1).normal(1, 0.03, 32)
    unsteady = replace(widefield, image=(widefield.image - 100.0) * gains[:, None, None] + 100)
    steady, fit = (estimate_psf(case.image, model="auto", **case.stated) for case in (widefield, unsteady))
    assert fit.fwhm == pytest.approx(steady.fwhm, rel=0.04)


def test_a_gaussian_blur_is_left_to_the_gaussian():
    kernel = scenes.gaussian_kernel(1.4, 2.4, 0, 1.8)
    image = scenes.photon_noise(scenes.blur(microscopes.fibres((50, 140, 140)), kernel)[0], 1000)
    assert estimate_psf(image, model="auto").model == "gaussian"
