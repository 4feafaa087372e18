"""The pupil that need not be round, against the round one and against an independent simulation."""

import numpy as np
import pytest
from scipy import fft

import microscopes
import scenes
from microscopes import CONFOCAL, OIL, TWO_PHOTON, WIDEFIELD
from napari_surepsf._optics import MODALITIES
from napari_surepsf.optics import KNOTS, MODELS, ZERNIKE, Aberration, axis_widths, zernike
from napari_surepsf.psf import EstimateSettings, build_model

SPACING = {"spacing": (0.2, 0.07, 0.09)}
REACH = (8, 14, 14)
MICROSCOPES = [name for name in MODALITIES if name != "sted"]


def model_of(name, **stated):
    model = build_model(EstimateSettings.of(model=name, **OIL | SPACING | stated), 3, 24)
    return model, model.replaced(model.ideal(), blur=0.01)


def test_the_terms_are_orthonormal():
    radius, angle = np.sqrt((np.arange(2000) + 0.5) / 2000)[:, None], np.arange(32) * np.pi / 16
    terms = np.array([zernike(name, radius, angle).ravel() for name in ZERNIKE])
    np.testing.assert_allclose(terms @ terms.T / terms.shape[1], np.eye(len(terms)), atol=1e-4)


@pytest.mark.parametrize("name", MICROSCOPES)
def test_without_aberration_it_is_the_round_pupil(name):
    model, values = model_of(name)
    values = model.replaced(values, spherical=0.1, side=-1, blur=0.4)
    whole = model.aberrated(Aberration(terms=(("coma x", 0.0),))).kernel(values, within=REACH)
    np.testing.assert_allclose(whole, model.kernel(values, within=REACH), atol=0.02 * whole.max())


@pytest.mark.parametrize("name", MICROSCOPES)
def test_the_gradient_is_that_of_finite_differences(name):
    model, values = model_of(name)
    focus, rng = model.core(model.replaced(values, spherical=0.1, side=1)), np.random.default_rng(0)
    path = focus.pupil.path(dict(zip(ZERNIKE, rng.normal(0, 0.03, 14), strict=True)))
    light, steps = focus.light(path), 2e-3 * focus.pupil.terms(["astigmatism", "coma y", "spherical"])
    weights = rng.random(light.value.shape, np.float32) * light.value / light.value.max()
    changes = [np.vdot(focus.light(path + s).value - focus.light(path - s).value, weights) / 2 for s in steps]
    slopes = np.tensordot(steps, light.back(weights).real, 2)
    np.testing.assert_allclose(slopes, changes, atol=0.005 * np.linalg.norm(changes))


@pytest.mark.parametrize("name", MICROSCOPES)
def test_the_gradient_by_the_pupils_maps_is_that_of_finite_differences(name):
    model, values = model_of(name)
    focus, rng = model.core(model.replaced(values, spherical=0.1, side=1)), np.random.default_rng(0)
    heights, steps = (
        rng.normal(0, 0.1, (2, KNOTS**2)),
        rng.normal(0, 5e-3, (2, 2, KNOTS**2)) * np.eye(2)[..., None],
    )

    def departure(heights):
        return focus.pupil.departure(Aberration(ripples=tuple(heights[0]), shading=tuple(heights[1])))

    light = focus.light(departure(heights))
    weights = rng.random(light.value.shape, np.float32) * light.value / light.value.max()
    gradient = focus.pupil.by_knots(light.back(weights), departure(heights))
    for step in steps:
        above, below = (focus.light(departure(heights + side * step)).value for side in (1, -1))
        assert np.vdot(gradient, step) == pytest.approx(np.vdot(above - below, weights) / 2, rel=0.03)


@pytest.mark.parametrize("kind", [WIDEFIELD, CONFOCAL, TWO_PHOTON], ids=lambda kind: kind["modality"])
def test_the_kernel_is_that_of_an_independent_simulation(kind):
    stated, terms = (
        OIL | kind | {"spacing": (0.2, 0.08, 0.08)},
        {"oblique astigmatism": 0.09, "trefoil": -0.08},
    )
    truth = microscopes.fine_psf(stated, 0.2 * np.arange(-6, 7), 30, filling=1, wavefront=terms)
    truth = scenes.over_pixels(truth)[:, 18:-18, 18:-18]
    model, values = model_of(kind["modality"], **stated)
    paths = tuple((name, waves * model.waves_per_emitted) for name, waves in terms.items())
    model = model.aberrated(Aberration(terms=paths))
    kernel = model.kernel(values, within=(6, 12, 12))
    np.testing.assert_allclose(kernel / kernel.max(), truth / truth.max(), atol=0.025)
    assert model.wavefront(values) == pytest.approx(terms)


def test_the_widths_and_the_power_follow_the_aberration():
    plain, values = model_of("widefield", spacing=(0.2, 0.08, 0.08))
    model = plain.aberrated(Aberration(terms=(("astigmatism", 0.12),)), values)
    kernels = [each.kernel(values, within=(15, 40, 40)) for each in (model, plain)]
    assert model.widths(values) == pytest.approx(axis_widths(kernels[0]), rel=0.02)
    assert min(model.widths(values) / plain.widths(values)) > 1.08
    z, y, x = np.meshgrid(*map(fft.fftfreq, kernels[0].shape), indexing="ij")
    ring = (abs(np.hypot(y, x) - 0.2) < 0.02) & (abs(z) < 0.1)
    seen = [np.mean(abs(fft.fftn(kernel)[ring]) ** 2) for kernel in kernels]
    told = [np.exp(each.log_power(values, [z[ring], y[ring], x[ring]])).mean() for each in (model, plain)]
    assert seen[0] / seen[1] < 0.8
    assert told[0] / told[1] == pytest.approx(seen[0] / seen[1], rel=0.08)


@pytest.mark.parametrize("name", ["astigmatism", "coma y", "trefoil"])
def test_the_strehl_ratio_is_marechals_for_a_small_aberration(name):
    model, values = model_of("widefield", na=0.3)
    strehl = model.aberrated(Aberration(terms=((name, 0.06),))).strehl(values)
    assert strehl == pytest.approx(np.exp(-((2 * np.pi * 0.06) ** 2)), abs=0.01)


def test_round_terms_come_back_from_the_amount_and_side_that_they_make():
    model, values = model_of("widefield")
    profile, values = model.with_round(values, np.array([0, -0.1, 0.03]))
    assert model.named(values)["side"] == -1
    terms = model.aberrated(Aberration(profile=profile)).wavefront(values)
    assert terms == pytest.approx({"spherical": -0.1, "secondary spherical": 0.03})


def test_a_subclass_that_changes_the_round_pattern_alone_has_no_whole_pupil():
    class Squared(MODELS["confocal"]):
        def pattern(self, focus, defocus):
            return super().pattern(focus, defocus) ** 2

    model, _ = model_of("confocal")
    assert model.has_whole_pupil
    assert not Squared(model.optics, 3).has_whole_pupil
