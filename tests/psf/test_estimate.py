"""Known blurs, invariances and options, through the public function."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft

import scenes
from napari_surepsf import InputError, deconvolve_stack, estimate_psf

TRUE_WIDTHS = scenes.full_widths(scenes.gaussian_kernel(2.6, 1.6, 25))
SPOTS = scenes.points((340, 340), 400)


def acquire(scene, kernel, peak=3000):
    return scenes.photon_noise(scenes.blur(scene, kernel)[0], peak)


def test_finds_a_known_blur_and_the_detector(fit, clean):
    assert [fit.params["sigma_x"], fit.params["sigma_y"]] == pytest.approx([2.6, 1.6], rel=0.08)
    assert fit.params["angle"] == pytest.approx(25, abs=4)
    assert all(low < true < high for true, (low, high) in zip(TRUE_WIDTHS, fit.fwhm_interval, strict=True))
    assert fit.noise_sigma == pytest.approx(np.sqrt(4 * 3000 * clean.mean() / clean.max() + 9), rel=0.04)
    assert fit.gain == pytest.approx(2, rel=0.2)
    assert fit.converged
    assert not fit.warnings


def test_fit_is_frozen_and_pickles(fit):
    assert fit.history[-1].params == fit.params
    with pytest.raises(TypeError):
        fit.history[0].params["angle"] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.history[0].sure = 0
    assert pickle.loads(pickle.dumps(fit)).history == fit.history


@pytest.mark.parametrize("turn", [np.transpose, np.fliplr, np.flipud, np.rot90])
def test_turning_the_image_turns_the_psf(image, fit, turn):
    np.testing.assert_allclose(estimate_psf(turn(image)).psf, turn(fit.psf), atol=0.005 * fit.psf.max())


def test_scale_and_offset_do_not_matter(image, fit):
    @settings(derandomize=True, max_examples=8, deadline=None)
    @given(power=st.integers(-30, 30), sign=st.sampled_from([1, -1]), offset=st.floats(-1e6, 1e6))
    def check(power, sign, offset):  # within, or Hypothesis would print the whole fit
        other = estimate_psf((image + offset) * sign * 10.0**power)
        assert other.fwhm == pytest.approx(fit.fwhm, rel=1e-3)
        assert other.noise_sigma == pytest.approx(fit.noise_sigma * 10.0**power, rel=1e-3)

    check()


@pytest.mark.parametrize("dtype", [">u2", "i4", "u8", "f4", ">f8", np.longdouble])
def test_dtype_does_not_matter(image, fit, dtype):
    given_image = image.astype(dtype)
    assert estimate_psf(given_image).fwhm == pytest.approx(fit.fwhm, rel=1e-4)
    np.testing.assert_array_equal(given_image, image)


def test_colour_uses_luminosity_and_ignores_alpha(image, fit):
    alpha = np.random.default_rng(0).uniform(0, 9000, image.shape)
    assert estimate_psf(np.dstack([image, image / 2, image * 2.0, alpha])).fwhm == pytest.approx(
        fit.fwhm, rel=1e-3
    )


def test_spacing_gives_micrometres(image, fit):
    scaled = estimate_psf(image, spacing=(0.1, 0.1))
    np.testing.assert_allclose(scaled.fwhm_interval, 0.1 * np.array(fit.fwhm_interval))
    assert scaled.params == pytest.approx(fit.params)


@pytest.mark.parametrize("solver", ["auto", "fixed-point", "newton"])
def test_solvers_agree_from_the_papers_start(image, fit, solver):
    other = estimate_psf(image, solver=solver, start={"sigma_x": 2, "sigma_y": 2, "angle": 0})
    assert other.converged
    assert other.fwhm == pytest.approx(fit.fwhm, rel=0.03 if solver == "fixed-point" else 1e-3)


@pytest.mark.parametrize(("sigma", "start"), [(0.6, 12), (1, 30), (5, 0.3), (12, 0.6)])
def test_auto_is_not_trapped_by_a_poor_start(sigma, start):
    transfer = np.exp(-2 * np.pi**2 * sigma**2 * np.add.outer(*[fft.fftfreq(640) ** 2] * 2))
    clean = fft.ifft2(fft.fft2(scenes.points((640, 640), 500)) * transfer).real[:600, :600]
    found = estimate_psf(
        np.random.default_rng(0).normal(clean, clean.max() / 100), start={"sigma_x": start, "sigma_y": start}
    )
    assert [found.params["sigma_x"], found.params["sigma_y"]] == pytest.approx([sigma, sigma], rel=0.08)


def test_constraints_hold(image):
    round_one = estimate_psf(image, symmetry="isotropic").params
    assert round_one["sigma_x"] == round_one["sigma_y"]
    assert 1.6 < round_one["sigma_x"] < 2.6
    assert estimate_psf(image, symmetry="axis-aligned").params["angle"] == 0
    held = estimate_psf(image, fixed={"sigma_x": 1.6, "angle": -65}).params
    assert held == {"sigma_x": 1.6, "sigma_y": pytest.approx(2.6, rel=0.08), "angle": -65}
    everything = {"sigma_x": 2.6, "sigma_y": 1.6, "angle": 25}
    for solver in ("newton", "fixed-point"):
        assert estimate_psf(image, fixed=everything, solver=solver).params == everything


def test_the_order_follows_the_specimen_when_optimised():
    kernel = scenes.gaussian_kernel(1.5, 1.5)
    spots, bodies = (
        estimate_psf(acquire(scene, kernel), order="optimize", fixed={"sigma_x": 1.5, "sigma_y": 1.5})
        for scene in (SPOTS, scenes.discs((340, 340)))
    )
    assert spots.order < 0.3 < 1 < bodies.order <= 3


@pytest.mark.parametrize(("model", "values"), [("laplacian", [20, 8, 20.0]), ("lorentzian", [200, 80, 20.0])])
def test_heavy_tails_are_found_with_the_ideal_prior_and_flagged_without(model, values):
    sharp = scenes.discs((256, 256))
    y, x = np.meshgrid(*map(fft.fftfreq, sharp.shape), indexing="ij")
    cos, sin = np.cos(np.radians(values[2])), np.sin(np.radians(values[2]))
    turned, alphas = np.array([x * cos + y * sin, y * cos - x * sin]), np.reshape(values[:2], (2, 1, 1))
    transfer = {
        "laplacian": 1 / np.prod(1 + alphas * np.sin(np.pi * turned) ** 2, axis=0),
        "lorentzian": 1 / (1 + np.sum(alphas * turned**2, axis=0)),
    }[model]
    image = scenes.white_noise(fft.ifft2(fft.fft2(sharp) * transfer).real, 60)
    ideal = estimate_psf(image, model=model, boundary="periodic", image_spectrum=abs(fft.fft2(sharp)) ** 2)
    assert list(ideal.params.values()) == pytest.approx(values, rel=0.12)  # α is a squared width
    assert not any("hard to tell" in warning for warning in ideal.warnings)
    assert any("hard to tell" in warning for warning in estimate_psf(image, model=model).warnings)


def test_the_mixture_beats_the_gaussian_on_a_core_with_a_halo():
    parts = np.array([np.pad(scenes.gaussian_kernel(1.5, 1.5), 14), scenes.gaussian_kernel(4.5, 4.5)])
    truth = np.tensordot([0.6, 0.4], parts, 1)
    image = acquire(SPOTS, truth)
    blend, single = estimate_psf(image, model="mixture"), estimate_psf(image)
    assert scenes.kernel_distance(blend.psf, truth) < scenes.kernel_distance(single.psf, truth) / 2
    weights = [value for name, value in blend.params.items() if name.startswith("weight")]
    assert min(weights) >= 0
    assert sum(weights) == pytest.approx(1)
    own = estimate_psf(image, model="mixture", kernels=parts)
    assert list(own.params.values()) == pytest.approx([0.6, 0.4], abs=0.05)


@pytest.mark.parametrize("model", ["airy", "gaussian"])
@pytest.mark.parametrize("scene", [scenes.tissue((380, 380)), SPOTS], ids=["tissue", "spots"])
def test_a_bright_airy_blur_is_measured_by_its_core(model, scene):
    found = estimate_psf(acquire(scene, scenes.airy_kernel(4.5), 10000), model=model)
    assert found.fwhm == pytest.approx((4.5, 4.5), rel=0.07)


@pytest.mark.parametrize(
    ("specimen", "scene"),
    [
        ("points", SPOTS),
        ("filaments", scenes.filaments((340, 340))),
        ("continuous", scenes.discs((340, 340))),
    ],
)
def test_specimens_are_told_apart_and_can_be_overridden(specimen, scene):
    kernel = scenes.gaussian_kernel(2.4, 1.5, -20)
    found = estimate_psf(acquire(scene, kernel))
    assert found.specimen == specimen
    assert found.fwhm == pytest.approx(scenes.full_widths(kernel), rel=0.1)
    assert estimate_psf(acquire(scene, kernel), specimen="filaments").specimen == "filaments"


def test_pooling_dim_frames_narrows_the_interval():
    kernel = scenes.gaussian_kernel(2, 2)
    movie = [
        scenes.photon_noise(scenes.blur(scenes.tissue((148, 148), seed), kernel)[0], 200, seed)
        for seed in range(8)
    ]
    one = estimate_psf(movie[0])
    ((pooled,),) = deconvolve_stack(np.stack(movie), axes="TYX", model="gaussian", method="wiener")[1].fits
    assert np.ptp(np.log(pooled.fwhm_interval[0])) < 0.8 * np.ptp(np.log(one.fwhm_interval[0]))
    assert pooled.fwhm == pytest.approx(scenes.full_widths(kernel), rel=0.1)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (np.empty((0, 5)), "empty"),
        (np.full((64, 64), 7), "constant"),
        (np.ones((64, 64), complex), "complex"),
        (np.eye(4), "only 4 × 4"),
        (np.full((64, 64), np.nan), "NaN"),
        (np.arange(99), "shape"),
        (np.ones((2, 64, 64)), "only 2 planes"),
        ("picture.tif", "not numbers"),
    ],
)
def test_a_hopeless_image_is_refused(bad, message):
    with pytest.raises(InputError, match=message):
        estimate_psf(bad)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"noise": level}, "noise level") for level in (0, -1, np.nan, "loud", None)],
        ({"noise": np.ones((5, 5))}, "image's shape"),
        ({"model": "gauss"}, "Choose one of: auto, gaussian"),
        ({"spacing": (0.1,)}, "one per axis"),
        ({"spacing": 0.1}, "per axis"),
        ({"spacing": (0.1, 0)}, "spacing"),
        ({"wavelength": 520}, "in µm"),
        ({"na": 1.4, "immersion_index": 1.33}, "refractive index"),
        ({"order": 7}, "from 0 to 3"),
        ({"fixed": {"sigma": 2}}, "no parameter 'sigma'"),
        ({"start": {"sigma_x": -2}}, "from 0.2 to 40"),
        ({"symmetry": "isotropic", "fixed": {"sigma_x": 1, "sigma_y": 2}}, "one width"),
        ({"mask": np.ones((3, 3))}, "mask has shape"),
        ({"axes": "ZYX"}, "do not describe"),
    ],
)
def test_a_wrong_option_is_refused(image, options, message):
    with pytest.raises(InputError, match=message):
        estimate_psf(image, **options)
